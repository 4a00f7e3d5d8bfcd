from dataclasses import replace

import numpy as np
import pytest
from helpers import linear_data
from numpy.testing import assert_allclose

from robfit.core.problem import prepare
from robfit.core.search import engine
from robfit.core.search.candidates import Optimum
from robfit.core.search.engine import Effort, plan_effort
from robfit.core.search.sample import Sample
from robfit.core.search.trimmed import TrimmedSquares


# Each is worked out from the rules beside the constants.
@pytest.mark.parametrize(
    ("n", "p", "rough", "expected"),
    [
        (50, 2, False, Effort(50, 2000, 300, 10, 6, 0)),
        (25, 6, True, Effort(25, 2000, 2000, 30, 6, 0)),
        (200, 7, False, Effort(200, 2000, 1000, 10, 6, 250)),
        (500, 5, True, Effort(500, 2000, 125, 30, 6, 60)),
        (100, 32, False, Effort(100, 2000, 375, 10, 6, 195)),
        (3000, 8, False, Effort(250, 2000, 400, 10, 6, 200)),
        (3001, 7, True, Effort(250, 2000, 300, 10, 6, 0)),
        (10**5, 48, False, Effort(288, 2880, 25, 10, 6, 0)),
        (10**5, 120, False, Effort(720, 4200, 4, 10, 2, 0)),
        (10**5, 300, False, Effort(1800, 6000, 2, 10, 1, 0)),
    ],
)
def test_the_effort_for_each_size(n, p, rough, expected):
    assert plan_effort(n, p, rough=rough) == expected


def test_the_field_halves_and_then_shrinks_gently():
    effort = Effort(250, 2000, 300, 10, 6, 10)
    assert effort.plan(120) == [120, 60, 30, 19, 12, 7, 6]
    assert effort.plan(7) == [7, 6, 6, 6, 6]
    assert replace(effort, finalists=2).plan(40) == [40, 20, 10, 5, 2]
    assert (effort.restart_rounds, replace(effort, restarts=9).restart_rounds) == (4, 0)


def test_only_small_plain_problems_are_stacked():
    def made(n, k, dummy=False):
        data = linear_data(n, k).to_numpy()
        return prepare((data[:, :k] > 0) * 1.0 if dummy else data[:, :k], data[:, k])

    problems = [made(120, 9), made(121, 2), made(30, 10), made(30, 2, True), made(120, 9)]
    assert engine.stackable(problems) == [[problems[0], problems[4]]]


class Recorded(TrimmedSquares):
    """Lists the size of the sample in each call of `finish`, and whether it was final."""

    def finish(self, sample, params, *, final):
        self.calls.append((sample.n, final))
        return super().finish(sample, params, final=final)


def locations(n):
    """Two equal clusters, at 0 and at 50."""
    return Sample(
        np.ones((n, 1)), np.random.default_rng(0).normal(size=n) + 50 * (np.arange(n) % 2)
    )


@pytest.mark.parametrize(
    ("n", "trailing", "expected"),
    [
        (2900, 1.61, [(2900, True)] * 2),
        (2900, 1.63, [(2900, True)]),
        (3100, 1.63, [(pytest.approx(1000, rel=0.1), False), (3100, True)]),
    ],
)
def test_optima_within_sampling_error_are_carried_to_more_rows(n, trailing, expected):
    """On 100 rows and one term, the margin is 6 / sqrt(100) + 2 / 100."""
    Recorded.calls = []
    optima = [Optimum(np.zeros(1), 2.0), Optimum(np.full(1, 50.0), 2 * trailing)]
    engine._best_on_all_rows(
        locations(n), locations(100), Recorded(), optima, np.random.default_rng(0)
    )
    assert Recorded.calls == expected


def test_restarts_fit_a_few_of_the_rows_that_their_leader_fits_well():
    sample, rng = locations(200), np.random.default_rng(0)
    sample.y[:2] = 0  # So the first cluster has the h rows.
    found = engine._restarts(sample, TrimmedSquares(), [Optimum(np.zeros(1), 1.0)], 400, rng)
    assert np.abs(found).max() < 4
    assert 0.5 < found.std() < 0.8  # Each is the mean of about two standard normal values.


@pytest.mark.parametrize(
    ("objectives", "rounds"), [([9, 8, 7.995, 1, 1], 2), ([9, 10, 1], 1), ([9, 8, 7, 6, 5, 4], 4)]
)
def test_restarts_go_on_while_they_gain(monkeypatch, objectives, rounds):
    left = list(objectives)
    monkeypatch.setattr(
        engine, "_local_minima", lambda *args, final: [Optimum(np.zeros(1), left.pop(0))]
    )
    best = engine.search(locations(200), TrimmedSquares(), np.random.default_rng(0))
    assert (best.objective, left) == (min(objectives[: rounds + 1]), objectives[rounds + 1 :])


def test_polishing_frees_a_level_that_is_stuck_on_outliers():
    in_level = np.arange(100) < 10
    target = 5 * in_level + np.random.default_rng(0).normal(size=100) / 10
    target[:3] += 40
    problem = prepare(in_level[:, None].astype(float), target)
    stuck = problem.to_working(np.array([0.0, 45]))
    best = engine._polish(Sample.of(problem), TrimmedSquares(), stuck, final=False)
    assert_allclose(problem.scaling.coefficients(best.params), [0, 5], atol=0.2)
