from types import SimpleNamespace as Stub

import numpy as np
import pytest
from helpers import panel
from numpy.testing import assert_allclose

from robfit.core.estimators.s import MScale, fit_s
from robfit.core.factors import AbsorbingMatrix, Factor
from robfit.core.losses import Bisquare
from robfit.core.problem import prepare
from robfit.core.search import absorbed
from robfit.core.search.candidates import Optimum
from robfit.core.search.within import WithinLevels

CRITERION = MScale(Bisquare(1.54764), 0.5, 0.0)


def without_other_starts(monkeypatch):
    for name in ("_start_from_dummies", "_start_from_least_squares"):
        monkeypatch.setattr(absorbed, name, lambda *args: [])


def made(units=30, periods=9, outliers=0.1):
    data = panel(units, periods, outliers=outliers)
    factor = Factor.of(np.arange(len(data)) // periods)
    matrix = AbsorbingMatrix.of(data[["x1", "x2"]].to_numpy(), [factor])
    return prepare(matrix, data.y.to_numpy(), intercept=False)


def test_the_sample_has_rare_dummies_and_no_singletons(monkeypatch):
    monkeypatch.setattr(absorbed, "_SEARCHED_ROWS", 10)
    rows = np.arange(1000)
    dense = np.column_stack([np.sin(rows), rows < 5])
    matrix = AbsorbingMatrix.of(dense, [Factor.of(np.where(rows == 0, 3, rows % 3))])
    problem = prepare(matrix, np.cos(rows), intercept=False)
    found = absorbed._informative_rows(problem, problem.absorbed)
    assert found[:4].tolist() == [1, 2, 3, 4]
    assert 120 <= len(found) <= 225  # 60 for each column, and up to 100 of the baseline.


@pytest.mark.parametrize(("gain", "converged"), [(0.04, True), (0.06, False)])
def test_rounds_go_on_while_they_gain_a_twentieth_of_a_standard_error(monkeypatch, gain, converged):
    problem, calls = made(), []
    monkeypatch.setattr(absorbed, "_starts", lambda *args: [problem.least_squares])
    without_other_starts(monkeypatch)
    monkeypatch.setattr(absorbed, "relocate_absorbed", lambda *args: None)

    def descend(coef, final, steps):
        calls.append(final)
        return Optimum(coef, 5 * (1 - gain / 270**0.5) ** len(calls))

    assert absorbed.search_absorbed(problem, CRITERION, descend).converged is converged
    assert calls == [False] + [True] * (1 if converged else 30)


@pytest.mark.parametrize(("moved", "expected"), [(1.0, 1.0), (3.0, 2.0)])
def test_the_best_start_wins_and_is_relocated_only_if_that_gains(monkeypatch, moved, expected):
    """Here a candidate is its own objective."""
    monkeypatch.setattr(absorbed, "_starts", lambda *args: [2.1, 2.0])
    without_other_starts(monkeypatch)
    monkeypatch.setattr(absorbed, "relocate_absorbed", lambda *args: moved)
    best = absorbed.search_absorbed(made(), CRITERION, lambda coef, *args: Optimum(coef, coef))
    assert best.objective == expected


def test_the_first_start_and_the_fit_resist_both_kinds_of_outlier():
    problem = made()
    fit, starts = fit_s(problem, 0.5), absorbed._starts(problem, problem.absorbed, CRITERION)
    for coef in (fit.coef, starts[0]):
        assert_allclose(problem.scaling.coefficients(coef), [1, 1], atol=0.35)
        assert np.median(np.abs(problem.residuals(coef))) * problem.unit < 1
    assert fit.converged


def with_leverage_points(n, counts, k, shifted, seed=0):
    """All slopes are 2, and the first quarter of the rows are off in the `shifted` predictors."""
    rng = np.random.default_rng(seed)
    x, factors = rng.normal(size=(n, k)), [Factor.of(rng.permutation(n) % one) for one in counts]
    effects = sum(rng.normal(0, 3, one.count)[one.codes] for one in factors)
    y = 2 * x.sum(axis=1) + effects + rng.normal(size=n)
    x[: n // 4, :shifted] += 4
    return AbsorbingMatrix.of(x, factors), y


@pytest.mark.parametrize(
    ("n", "counts", "k", "shifted"),
    [(1200, (12, 6), 3, 1), (1500, (150, 10), 3, 1), (1800, (300,), 8, 8), (12_000, (2000,), 3, 3)],
)
def test_leverage_points_that_shift_the_levels_medians_are_rejected(n, counts, k, shifted):
    problem = prepare(*with_leverage_points(n, counts, k, shifted), intercept=False)
    assert_allclose(problem.scaling.coefficients(fit_s(problem, 0.5).coef), 2, atol=0.3)


@pytest.mark.parametrize("seed", range(3))
def test_on_few_rows_the_scale_is_as_low_as_among_dummies(seed):
    x, y = with_leverage_points(120, (15,), 8, 1, seed)
    ours, theirs = (prepare(matrix, y, intercept=False) for matrix in (x, x[:]))
    assert fit_s(ours, 0.5).objective < 1.001 * fit_s(theirs, 0.5).objective


def test_contenders_trail_by_less_than_the_margin_and_the_share_of_terms():
    bound = 2 * (1.03 + 32 / 270)
    optima = [Optimum(None, size) for size in (bound + 0.01, 2, bound - 0.01)]
    assert absorbed._contenders(made(), optima) == optima[1:]


def test_candidates_near_a_better_one_or_far_behind_the_best_are_dropped():
    """The best objective is 2, and a slope moves the fitted values by as much as it changes."""
    slopes = np.array([[0.0], [1.4], [1.6], [9], [-9]])
    criterion = Stub(assess=lambda *_: (np.array([2, 2.1, 2.2, 2.55, 2.65]), None))
    kept = absorbed._best_distinct(Stub(x=np.ones((4, 1))), criterion, slopes)
    assert kept.ravel().tolist() == [0, 1.6, 9]


def test_many_levels_are_sampled_whole(monkeypatch):
    monkeypatch.setattr(absorbed, "_SEARCHED_ROWS", 200)
    problem = made(units=400, periods=5)
    sizes = np.bincount(absorbed._informative_rows(problem, problem.absorbed) // 5)
    assert (set(sizes), sizes.sum()) == ({0, 5}, 200)


@pytest.mark.parametrize(("outliers", "count"), [(0, 1), (0.15, 0)])
def test_least_squares_is_a_start_unless_outliers_have_pulled_it(outliers, count):
    problem = made(outliers=outliers)
    assert len(absorbed._start_from_least_squares(problem, fit_s(problem, 0.5).coef)) == count


def test_a_candidate_near_a_better_one_is_dropped():
    problem = made(outliers=0)
    x = problem.absorbed
    within = WithinLevels.of_columns(x.dense, problem.y, x)
    best = problem.least_squares[:2]
    assert len(absorbed._best_distinct(within, CRITERION, np.array([best, best * 1.001]))) == 1


@pytest.mark.parametrize(("units", "count"), [(10, 1), (59, 0)])
def test_only_few_levels_are_searched_as_dummies(units, count):
    problem = made(units, 5)
    assert len(absorbed._start_from_dummies(problem, problem.absorbed, CRITERION)) == count
