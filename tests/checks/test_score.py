"""The score test for added columns, against textbook regressions."""

from types import SimpleNamespace as Stub

import numpy as np
import pytest
from helpers import faulty
from scipy import stats

import robfit
from robfit.checks.score import added_to, score_test, serial_inflation

N = 60
ONES = np.ones(N)
CONSTANT = np.full((N, 1), N**-0.5)


def regression_on(x, y):
    """The F statistic, and White's with the factor n / (n - 2), for the slope of y on x."""
    x, y = x - x.mean(), y - y.mean()
    slope = x @ y / (x @ x)
    residuals = y - slope * x
    classical = slope**2 * (x @ x) / (residuals @ residuals / (N - 2))
    white = (x @ y) ** 2 / (np.sum((x * residuals) ** 2) * N / (N - 2))
    return classical, white, serial_inflation(residuals, slope * x)


@pytest.mark.parametrize("is_wide_at_the_ends", [True, False])
def test_the_statistic_is_the_lesser_of_the_classical_and_whites(is_wide_at_the_ends):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, N)
    y = 0.3 * x + rng.normal(size=N) * (abs(x) if is_wide_at_the_ends else 1 - abs(x))
    classical, white, inflation = regression_on(x, y)
    assert (white < classical) == is_wide_at_the_ends
    score = score_test(y - y.mean(), ONES, x[:, None], CONSTANT)
    expected = stats.f.sf(min(classical, white) / inflation, 1, N - 2)
    assert score.p_value == pytest.approx(expected, rel=1e-6)
    r = np.corrcoef(x, y)[0, 1]
    assert score.size == pytest.approx(abs(r) / np.sqrt(1 - r * r))


def test_serial_inflation_is_that_of_an_autoregression():
    values = np.array([1.0, 1, 1, -1, -1, -1])  # Its lag-one correlation is 3 / 6.
    assert serial_inflation(values) == pytest.approx(1.5 / 0.5)
    assert serial_inflation(values, values) == pytest.approx(1.25 / 0.75)
    assert serial_inflation(np.array([1.0, -1, 1, -1])) == 1


@pytest.mark.parametrize("fault", ["none", "interaction"])
def test_an_interactions_p_value_allows_for_every_pair(fault):
    data = faulty(fault, n=100, seed=1).assign(x3=np.sin(np.arange(100) ** 2))
    data[["x1", "x2", "x3"]] = data[["x1", "x2", "x3"]].clip(-1.5, 1.5)
    result = robfit.check(data, "y")
    pairs = [data.x1 * data.x2, data.x1 * data.x3, data.x2 * data.x3]
    least = min(
        added_to(result.checkup.examination.candidate, one.to_numpy()[:, None]).p_value
        for one in pairs
    )
    assert least < 1 / 3
    found = result.checks.set_index("check").p_value["interaction"]
    assert found == pytest.approx(3 * least, rel=1e-6, abs=0)


@pytest.mark.parametrize("is_wide_at_the_ends", [True, False])
def test_weighted_columns_are_tested_beside_the_basis_and_absorbed_effects(is_wide_at_the_ends):
    rng = np.random.default_rng(1)
    x, weights = rng.uniform(-1, 1, (N, 2)), rng.uniform(0.3, 1, N)
    x[:, 0] = np.sort(x[:, 0])
    size = np.abs(x).min(axis=1) ** 2 if is_wide_at_the_ends else 1 - np.abs(x).max(axis=1)
    y = 0.1 * x[:, 0] + size * np.repeat(rng.normal(size=N // 2), 2)
    y, centred = (one - np.average(one, axis=0, weights=weights) for one in (y, x))
    sums = (weights * y) @ centred
    explained = centred @ np.linalg.solve((centred.T * weights) @ centred, sums)
    psi, df = weights * (y - explained), weights.sum() - 1 - 3 - 2
    classical = weights @ explained**2 / (psi @ psi / df)
    white = sums @ np.linalg.solve((centred.T * psi**2) @ centred * weights.sum() / df, sums)
    assert (white < classical) == is_wide_at_the_ends
    statistic = min(classical, white) / serial_inflation(psi, weights * explained) / 2
    score = score_test(y, weights, x, ONES[:, None] / weights.sum() ** 0.5, absorbed=3)
    assert score.p_value == pytest.approx(stats.f.sf(statistic, 2, df), rel=1e-6)
    assert score.explained == pytest.approx(explained)


def test_the_p_value_does_not_depend_on_the_units():
    x, y = np.sin(np.arange(N))[:, None], np.cos(np.arange(N) ** 2)
    small, plain = (score_test(unit * y, ONES, x, CONSTANT).p_value for unit in (1e-9, 1))
    assert small == pytest.approx(plain)


def test_there_is_no_test_of_an_aliased_column_or_with_under_five_spare_rows():
    x = np.sin(np.arange(N))
    assert score_test(x, ONES, 1e6 * CONSTANT, CONSTANT) is None
    assert score_test(x, ONES, 1e-6 * x[::-1, None], CONSTANT, absorbed=N - 7) is not None
    assert score_test(x, ONES, x[::-1, None], CONSTANT, absorbed=N - 6) is None


def test_a_candidates_absorbed_effects_cost_degrees_of_freedom():
    x, y = np.sin(np.arange(N))[:, None], np.cos(np.arange(N) ** 2)
    problem, fit = Stub(p=31, scaling=Stub(width=1)), Stub(weights=ONES)
    candidate = Stub(problem=problem, fit=fit, u=y, basis=CONSTANT, weighted=np.positive)
    assert added_to(candidate, x).p_value == score_test(y, ONES, x, CONSTANT, absorbed=30).p_value
