import math

import numpy as np
import pytest
from helpers import linear_data
from numpy.testing import assert_allclose
from scipy import stats

from robfit.core import calibration
from robfit.core.calibration import quantile_factors
from robfit.core.equations import MEquations
from robfit.core.fit import Fit
from robfit.core.losses import Welsh
from robfit.core.problem import prepare


def test_small_samples_keep_heavy_tails_beyond_the_table():
    factors = quantile_factors("gate", 20, 4, np.array([1e-2, 1e-6, 1e-8]))
    assert 1 < factors[0] < factors[1] < factors[2]


@pytest.fixture
def table(monkeypatch):
    """Entries are (1, 2, 4) times the sum of 0.1 for each step in p and 0.01 in spare rows."""
    grid = np.add.outer([0.1, 0.2, 0.3], [0.01, 0.02, 0.03])
    made = {
        "terms": [1, 9, 81],
        "spare_rows_per_term": [1, 4, 16],
        "breakdowns": [0.2, 0.4, 0.5],
        "tails": [0.1, 0.01, 0.001],
        "log_ratios": np.multiply.outer(grid, [1, 2, 4]).tolist(),
    }
    falling = made | {"log_ratios": np.negative(made["log_ratios"]).tolist()}
    monkeypatch.setattr(calibration, "_tables", lambda: {"made": made, "falling": falling})


@pytest.mark.parametrize(
    ("n", "p", "expected"),
    [
        (57, 9, 0.22),  # On the grid.
        (15, 3, 0.165),  # Halfway on both logarithmic axes.
        (267, 27, 0.275),
        (2, 9, 0.21),  # Before the grid.
        (777, 9, 0.23 / 4),  # Four times as far as it goes.
    ],
)
def test_tables_are_interpolated_on_log_axes(table, n, p, expected):
    assert calibration.cutoff_factor("made", n, p) == pytest.approx(math.exp(expected))


@pytest.mark.parametrize(("h", "multiple"), [(57, 0), (45, 1.25), (33, 4)])
def test_scale_factors_are_interpolated_in_the_breakdown_point(table, h, multiple):
    assert calibration.scale_factor("made", 57, 9, h) == pytest.approx(math.exp(0.22 * multiple))


def test_quantile_factors_may_grow_beyond_the_table_but_not_fall(table):
    tails = np.array([0.5, 0.01, 1e-5])
    assert_allclose(np.log(quantile_factors("made", 57, 9, tails)) / 0.22, [1, 2, 7])
    assert_allclose(np.log(quantile_factors("falling", 57, 9, tails)) / 0.22, [-1, -2, -4])


@pytest.mark.parametrize(("n", "p", "covers"), [(21, 9, True), (20, 9, False), (3, 0, False)])
def test_a_table_needs_spare_rows(table, n, p, covers):
    assert calibration.table_covers("made", n, p) is covers


def test_p_values_undo_the_tables_factor(table):
    statistic = stats.chi2.isf(0.01, 3) * math.exp(0.44)
    hausman = calibration.HausmanStatistic("made", statistic, 3)
    assert hausman.p_value(57, 9) == pytest.approx(0.01, rel=0.01)
    assert hausman.p_value(20, 9) is None


LEVERAGE = np.array([0.25, 0.25, 0.25, 0.25, 1])


def ending_in(last):
    return np.array([1.5, -0.5, 0, 0.5, last])


def test_studentized_residuals():
    found = calibration.studentized_residuals(ending_in(0.00095), LEVERAGE)
    assert_allclose(found, np.array([3, -1, 0, 1, np.nan]) / 3**0.5)
    assert calibration.studentized_residuals(ending_in(-0.00105), LEVERAGE)[4] < -1e4


@pytest.mark.parametrize(("resistant", "power"), [(True, 0.5), (False, -0.5)])
def test_adjusted_residuals(resistant, power):
    found = calibration.adjusted_abs_residuals(ending_in(0.5), LEVERAGE, resistant=resistant)
    assert_allclose(found, np.array([3, 1, 0, 1, 0]) / 2 * 0.75**power, atol=1e-7)


def test_s_scale_bias():
    assert calibration.s_scale_bias(40, 5, 0.25) == pytest.approx(1.2 * 0.25 * 4 / 40)


def test_the_largest_of_n_normal_values():
    tails = np.array([0.5, 0.01])
    inside = stats.halfnorm.cdf(calibration.max_normal_quantile(20, tails))
    assert_allclose(1 - inside**20, tails)


def welsh_fit(problem, coef, c):
    residuals, loss = problem.residuals(coef), Welsh(c)
    equations = MEquations(problem, residuals, loss, 0.7)
    return Fit(coef, residuals, 0.7, loss.weight(residuals / 0.7), equations=equations)


def influence_product(a, b):
    """E[IF IF] for two Welsh losses, in closed form."""
    return ((1 + a**-2) * (1 + b**-2) / (1 + a**-2 + b**-2)) ** 1.5


def test_hausman_statistic_of_least_squares_against_mm():
    data = linear_data(30).to_numpy()
    problem, shift = prepare(data[:, :2], data[:, 2]), np.array([0.1, -0.2, 0.3])
    found = calibration.hausman_ols_mm(
        problem, welsh_fit(problem, problem.least_squares + shift, 2)
    )
    expected = np.sum((problem.x @ shift / 0.7) ** 2) / (influence_product(2, 2) - 1)
    assert (found.statistic, found.df) == (pytest.approx(expected), 3)


@pytest.mark.parametrize(("intercept", "k", "df"), [(True, 2, 2), (False, 2, 2), (True, 0, 1)])
def test_hausman_statistic_of_mm_against_s(intercept, k, df):
    data, weights = linear_data(30).to_numpy(), np.linspace(0.5, 3, 30)
    problem = prepare(data[:, :k], data[:, 2], intercept, weights)
    shift = np.array([0.4, -0.2, 0.3])[: problem.p]
    mm = welsh_fit(problem, problem.least_squares, 2)
    found = calibration.hausman_mm_s(problem, mm, welsh_fit(problem, mm.coef + shift, 1))
    weighted = problem.x * np.sqrt(mm.weights)[:, None]
    squares = np.sum((weighted @ shift) ** 2)
    if intercept and k:
        squares = np.linalg.lstsq(weighted[:, :1], weighted @ shift)[1][0]
    variance = influence_product(1, 1) - 2 * influence_product(1, 2) + influence_product(2, 2)
    expected = squares / 0.7**2 / (variance * 1.25**-0.5)
    assert (found.statistic, found.df) == (pytest.approx(expected), df)


def test_a_table_needs_four_spare_rows_however_few_the_terms():
    assert [calibration.table_covers("gate", n, 1) for n in (4, 5)] == [False, True]
