"""A fit's figures, and the rows that took no part in it."""

import numpy as np
import pytest
from helpers import linear_data, panel
from scipy import stats

import robfit

LONE = panel(6, 5)[:-4]  # The last unit has one row.


def regression_of(data, method="ols", **options):
    return robfit.fit(data, "y", method, **options).regression


def test_a_singleton_is_fitted_exactly_and_informs_nothing():
    regression = regression_of(LONE, absorb="unit")
    assert (regression.n, regression.p, regression.n_singletons) == (26, 8, 1)
    assert (regression.informative_size, regression.model.df) == ((25, 7), 18)
    assert regression.residuals[-1] == 0


def test_the_residuals_are_in_the_targets_units_whatever_the_weights():
    data = linear_data(20, 1, noise=50).assign(w=[1, 9] * 10)
    line = np.polyfit(data.x1, data.y, 1, w=np.sqrt(data.w))
    residuals = regression_of(data, weights="w").residuals
    np.testing.assert_allclose(residuals, data.y - np.polyval(line, data.x1))


def test_a_refit_to_some_rows_is_their_own_fit_and_still_judges_the_others():
    data, kept = linear_data(30, 1), np.arange(30) >= 5
    data.loc[:4, "y"] += 50
    refit = regression_of(data).refitted_to(kept)
    np.testing.assert_allclose(refit.coef[::-1], np.polyfit(data.x1[5:], data.y[5:], 1))
    assert refit.outliers[:5].all()


def test_a_method_with_its_own_flags_rejects_the_rows_that_its_refit_left_out():
    refit = regression_of(linear_data(30, 1), "campbell2").refitted_to(np.arange(30) >= 3)
    assert refit.outliers[:3].all()


@pytest.mark.parametrize(("method", "noise"), [("ols", 0), ("lad", 1)])
def test_a_line_through_rows_has_no_slope_from_rounding_alone(method, noise):
    x = np.arange(30) / 7
    data = {"x": x, "z": np.cos(x), "y": 0.1 + 0.3 * x + noise * (np.arange(30) % 7 == 3)}
    assert regression_of(data, method).coef[2] == 0


def test_a_tiny_slope_is_no_rounding_error_if_its_units_are_tiny():
    x = np.arange(30.0)
    assert regression_of({"x": 1e20 * x, "y": x}).coef[1] == pytest.approx(1e-20, abs=0)


def test_a_quantile_has_its_own_errors_and_not_those_of_the_median():
    """In normal data a decile's error is 1.36 times the median's. The kernel smooths that down."""
    data = {"y": stats.norm.ppf((np.arange(1001) + 0.5) / 1001)}
    decile, median = (regression_of(data, "lad", quantile=share) for share in (0.1, 0.5))
    ratio = decile.uncertainty.std_errors / median.uncertainty.std_errors
    assert 1.1 < ratio[0] < 1.4


def test_a_level_without_an_error_leaves_new_rows_without_intervals():
    data = linear_data(40, 1).assign(g=["z"] * 2 + ["m"] * 38)
    data.loc[:1, "y"] += [200, -200]
    assert robfit.fit(data, "y", "tukey").predict(data[:1]).rows["conf_low"].isna().all()


def test_a_median_line_among_tied_rows_has_no_slope_from_rounding_alone():
    data = {"g": [*"abc"] * 21, "y": np.repeat(np.arange(21) / 7 + 0.1, 3)}
    assert regression_of(data, "lad").coef[1:].tolist() == [0, 0]
