"""The model of the spread: its columns, its estimating equations, and the range of a term."""

import numpy as np
import pytest
from scipy import stats

from robfit.core.estimators.local import local_m_fit
from robfit.core.fit import plain_fit
from robfit.core.problem import prepare
from robfit.data.categories import Categories
from robfit.messages import RobfitError
from robfit.model import spread
from robfit.model.spread import Spread, SpreadByAmount, SpreadByLevel, SpreadInput


def normal(n):
    return stats.norm.ppf((np.arange(n) + 0.5) / n)


def factor(*sizes):
    codes = np.repeat(np.arange(len(sizes)), sizes)
    return Categories(codes, tuple(map(str, range(len(sizes)))))


def problem_of(target):
    return prepare(np.empty((len(target), 0)), target)


def test_a_terms_shapes_are_flat_beyond_its_range():
    term = SpreadByAmount("x", 2, 10, False, ("straight", "bowed", "rising", "falling"))
    straight, bowed, rising, falling = term.columns(np.array([-5.0, 4, 10, 99])).T
    assert straight == pytest.approx([-1, -0.5, 1, 1])
    assert bowed == pytest.approx([1, 0.25, 1, 1])
    assert np.exp([rising[2] - rising[0], falling[0] - falling[2]]) == pytest.approx([9, 9])
    logged = SpreadByAmount("x", 10, 1000, True, ("straight",))
    assert logged.columns(np.array([0.0, 100, 1000]))[:, 0] == pytest.approx([-1, 0, 1])


def test_a_level_that_the_fit_did_not_see_has_no_spread():
    model = Spread((SpreadByLevel("g", ("0", "1")),), np.log([2, 1, 3]), np.empty(0), 9)
    assert model.of_rows([factor(1, 1, 1)]) == pytest.approx([2, 6, np.nan], nan_ok=True)


def test_working_residuals_measure_a_small_error_in_the_log_spread():
    errors = 3 * normal(20_000)
    means = [
        spread._working_residuals(errors, np.full(20_000, np.log(3) - miss)).mean()
        for miss in (-0.01, 0, 0.01)
    ]
    assert means[1] == pytest.approx(0, abs=1e-4)
    assert means[2] - means[0] == pytest.approx(0.02, rel=1e-3)
    assert spread._working_residuals(np.array([4.1, np.inf]), np.zeros(2)).tolist() == [0, 0]


def test_the_equations_recover_a_log_linear_spread_among_outliers():
    x = np.repeat([-1.0, 0, 1], 550)
    errors = np.exp(0.5 + 0.8 * x) * np.tile([*normal(500), *[50] * 50], 3)
    coef = spread._solve(np.column_stack([np.ones(1650), x]), errors, np.ones(1650))
    assert coef == pytest.approx([0.5, 0.8], abs=0.015)


@pytest.mark.parametrize(("size", "step"), [(2.0, 0.7), (1.0, None)])
def test_a_step_is_taken_whole_up_to_a_doubling(monkeypatch, size, step):
    monkeypatch.setattr(spread, "_MAX_STEPS", 1)
    errors, start = np.full(10, size), np.zeros(10)
    whole = spread._working_residuals(errors, start)[0]
    assert spread._solve(np.ones((10, 1)), errors, start) == pytest.approx([step or whole])


def test_the_ridge_is_half_a_row_and_spares_the_constant():
    assert spread._ridged(np.array([[1.0, 1], [1, 2]])).tolist() == [[2, 3], [3, 5.5]]


def test_a_level_starts_from_its_own_mad_if_that_is_wider():
    u = 0.6745 * np.repeat([3, 0.5, 3], [10, 10, 9])
    expected = np.repeat([np.log(3), 0, 0], [10, 10, 9])
    assert spread._log_spreads_by_level(u, factor(10, 10, 9)) == pytest.approx(expected)


@pytest.mark.parametrize("above", [0, 1, 2, 8, 9])
def test_a_far_group_on_one_side_of_the_line_is_off_it_and_not_wide(above):
    values = np.concatenate([normal(90), 20 + normal(10)])
    errors = np.where(np.arange(100) < 90 + above, 1.0, -1.0)
    expected = [] if above in (2, 8) else list(range(90, 100))
    assert np.flatnonzero(spread._one_sided_groups([values], errors)).tolist() == expected


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("copies", "reach"), [(20, 2.5), (200, stats.norm.isf(1 / 1002))])
def test_a_range_reaches_as_far_as_a_normal_sample_would(copies, reach, sign):
    """The quartiles are 1 below the median and 3 above it, so half their range is 2."""
    values = np.array([-1e3, *np.repeat([-30.0, -11, -10, -7, 0], copies), 1e3])
    term = spread._term_over_the_bulk("x", sign * values - 100, "number")
    ends = sign * (-10 + reach / 0.6745 * np.array([-2, 3])) - 100
    assert [term.low, term.high] == pytest.approx(sorted(ends))


@pytest.mark.parametrize(("zeros", "is_logged"), [(0, True), (4, True), (6, False)])
def test_a_long_tail_is_logged_unless_zeros_are_common(zeros, is_logged):
    values = np.concatenate([np.zeros(zeros), np.exp(np.linspace(0, 5, 100 - zeros))])
    term = spread._term_over_the_bulk("x", values, "number")
    assert (term.is_logged, term.low) == (is_logged, int(is_logged))
    assert not is_logged or term.high == pytest.approx(np.exp(5))


def test_tied_values_get_their_whole_range_and_constant_ones_none():
    term = spread._term_over_the_bulk("x", np.array([5.0] * 20 + [4, 9]), "number")
    assert (term.low, term.high) == (4, 9)
    assert spread._term_over_the_bulk("x", 1e6 + 1e-9 * np.arange(20), "number") is None


@pytest.mark.parametrize("shape", spread.SHAPES)
def test_the_shape_of_the_log_spread_is_found(shape):
    x = np.linspace(-1, 1, 200)
    term = SpreadByAmount("x", -1, 1, False, ("straight",))
    working = 2 + spread.SHAPES[shape](x)
    assert spread._best_shapes(term, x, np.ones((200, 1)), working).shapes == (shape,)


@pytest.mark.parametrize(("chi_squared", "count"), [(4, 1), (6, 2)])
def test_a_second_shape_must_gain_a_chi_squared_of_five(monkeypatch, chi_squared, count):
    """A working residual has variance 1 / (2 * 0.6), where 0.6 is the window's efficiency."""
    monkeypatch.setattr(spread, "SHAPES", {"straight": np.positive, "bowed": np.square})
    x = np.linspace(-1, 1, 2000)
    bow = (x**2 - np.mean(x**2)) / np.std(x**2) * np.sqrt(chi_squared / 1.2 / 2000)
    term = SpreadByAmount("x", -1, 1, False, ("straight",))
    assert len(spread._best_shapes(term, x, np.ones((2000, 1)), x + bow).shapes) == count


def test_a_bowed_spread_is_learnt_beside_a_factor():
    x = np.tile(np.repeat(np.linspace(-1, 1, 5), 100), 2)
    truth = np.exp(0.8 * x**2) * np.repeat([1, 3], 500)
    inputs = {"x": SpreadInput(x, "number"), "g": SpreadInput(factor(500, 500), "category")}
    model, found = spread.estimate_spread(problem_of(truth * np.tile(normal(100), 10)), inputs)
    assert model.terms[0].shapes == ("bowed",)
    assert found == pytest.approx(truth / np.median(truth), rel=0.03)
    assert model.df == pytest.approx(0.6 * 1000 / 4)


@pytest.mark.parametrize("scale", [0.01, 100])
def test_a_far_wider_level_is_not_taken_for_outliers(scale):
    truth = np.repeat([1.0, 50], [150, 50])
    problem = problem_of(scale * truth * np.concatenate([normal(150), normal(50)]))
    inputs = {"g": SpreadInput(factor(150, 50), "category")}
    learnt = spread.learn_spread(problem, local_m_fit(problem, 1.0 * (truth == 1)), inputs)
    assert learnt.spread.of_rows([factor(1, 1)]) == pytest.approx([1, 50], rel=0.1)


def test_the_spreads_start_from_each_levels_mad_and_weight_the_refit(monkeypatch):
    seen, solve = [], spread._solve
    monkeypatch.setattr(spread, "_solve", lambda *given: seen.append(given[2]) or solve(*given))
    monkeypatch.setattr(spread, "local_m_fit", lambda _, weights: seen.append(weights))
    u = np.concatenate([normal(300), normal(100)])
    problem = problem_of(np.repeat([1.0, 8], [300, 100]) * u)
    start = plain_fit(problem, problem.least_squares)
    spread.learn_spread(problem, start, {"g": SpreadInput(factor(300, 100), "category")})
    assert np.exp(seen[0][-1]) * problem.unit == pytest.approx(8, rel=0.01)
    assert seen[-1] == pytest.approx((1 - (u / 4) ** 2) ** 2, abs=0.02)


def test_the_shapes_are_compared_on_what_the_straight_term_leaves():
    x = np.repeat(np.linspace(-1, 1, 9), 200)
    errors = (1.25 + x) * np.tile(normal(200), 9)
    inputs = {"x": SpreadInput(x, "number")}
    (term,) = spread._chosen_terms(inputs, [x], errors, np.zeros(1800), np.zeros(1800, bool))
    assert term.shapes == ("rising",)


def test_residuals_are_inflated_for_their_leverage(monkeypatch):
    """In a level of four rows a residual keeps 3/4 of its error's variance."""
    seen = []
    monkeypatch.setattr(spread, "_chosen_terms", lambda *given: seen.append(given[2]))
    is_small = np.arange(24) < 4
    problem = prepare(1.0 * is_small[:, None], np.tile([1.0, -1], 12))
    fit = plain_fit(problem, problem.least_squares)
    assert spread.learn_spread(problem, fit, {None: None}) is None
    assert seen[0] == pytest.approx(fit.residuals / np.sqrt(np.where(is_small, 3 / 4, 19 / 20)))


def test_it_takes_ten_spare_rows_for_each_input_and_few_levels():
    inputs = {None: None, "g": SpreadInput(factor(10, 10), "category")}
    with pytest.raises(RobfitError, match="at least 21 rows here, and there are 20"):
        spread.estimate_spread(problem_of(normal(20)), inputs)
    inputs = {"g": SpreadInput(factor(*[1] * 201), "category")}
    with pytest.raises(RobfitError, match="too many levels"):
        spread.estimate_spread(problem_of(normal(201)), inputs)
