from dataclasses import replace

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

CRITERION = MScale(Bisquare(1.54764), 0.5, 0.0)


def made(units=30, periods=9, outliers=0.1):
    data = panel(units, periods, outliers=outliers)
    factor = Factor.of(np.arange(len(data)) // periods)
    matrix = AbsorbingMatrix.of(data[["x1", "x2"]].to_numpy(), [factor])
    return prepare(matrix, data.y.to_numpy(), intercept=False)


def test_the_starts_and_the_fit_resist_both_kinds_of_outlier():
    problem = made()
    fit, starts = fit_s(problem, 0.5), absorbed._starts(problem, problem.absorbed, CRITERION)
    for coef in (fit.coef, *starts):
        assert_allclose(problem.scaling.coefficients(coef), [1, 1], atol=0.35)
        assert np.median(np.abs(problem.residuals(coef))) * problem.unit < 1
    assert fit.converged


def test_median_polish_recovers_additive_effects():
    first, second = np.divmod(np.arange(15), 3)
    scales, spike = np.linspace(1, 2, 15), 99.0 * (np.arange(15) == 4)
    x = AbsorbingMatrix.of(np.empty((15, 0)), [Factor.of(first), Factor.of(second)], scales)
    effects, rest = absorbed._median_polish(x, scales * (first**2 - 5 * second + spike))
    assert_allclose(rest, scales * spike, atol=1e-12)
    assert_allclose(effects[0][first] + effects[1][second], first**2 - 5 * second, atol=1e-12)


def test_contenders_trail_by_less_than_the_margin_and_the_share_of_terms():
    bound = 2 * (1.03 + 32 / 270)
    assert absorbed._contenders(made(), list("abc"), [bound + 0.01, 2, bound - 0.01]) == ["b", "c"]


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
    monkeypatch.setattr(absorbed, "relocate_absorbed", lambda *args: moved)
    best = absorbed.search_absorbed(made(), CRITERION, lambda coef, *args: Optimum(coef, coef))
    assert best.objective == expected


def test_candidates_within_half_a_scale_of_a_better_one_are_dropped(monkeypatch):
    problem = made()
    problem = replace(problem, y=problem.y * 50)

    def minima(sample, criterion, rng):
        """Moving one slope changes the fitted values by 0.6 scales, and the other by 0.4."""
        steps = 3 / np.quantile(np.abs(sample.x), 0.75, axis=0)
        return [Optimum(0.5 + steps * shares, 3.0) for shares in ([0, 0], [0, 0.4], [0.6, 0])]

    monkeypatch.setattr(absorbed, "rival_minima", minima)
    monkeypatch.setattr(absorbed, "_contenders", lambda problem, starts, sizes: (starts, sizes))
    (first, second), sizes = absorbed._starts(problem, problem.absorbed, CRITERION)
    assert second[1] == pytest.approx(first[1])
    assert sizes[0] == pytest.approx(np.sort(np.abs(problem.residuals(first)))[(270 + 32) // 2])
