"""Robust versions of R-squared, against their formulas."""

import numpy as np
import pytest
from helpers import estimates, linear_data
from scipy import stats

import robfit

DATA = linear_data(40, 1).eval("y = 500 + 30 * y").assign(w=[1.0, 4.0] * 20)


def residuals_of(result):
    return DATA.y - np.polyval(estimates(result)[::-1], DATA.x1)


def test_the_median_version_compares_weighted_median_deviations():
    result, roots = robfit.fit(DATA, "y", "huber", weights="w"), np.sqrt(DATA.w)
    unexplained = (roots * residuals_of(result)).abs().median()
    total = (roots * (DATA.y - DATA.y.median())).abs().median()
    assert result.summary["r_squared"] == pytest.approx(1 - (unexplained / total) ** 2)


@pytest.mark.parametrize(("method", "c"), [("huber", 4.685), ("s", 1.5476)])
def test_the_weighted_version_takes_the_fits_own_bisquare_or_else_that_of_mm(method, c):
    def weight(u):
        return np.maximum(1 - (u / c) ** 2, 0) ** 2

    result = robfit.fit(DATA, "y", method, weights="w")
    residuals, grid = residuals_of(result), np.linspace(-c, c, 2001)
    w = DATA.w * weight(np.sqrt(DATA.w) * residuals / result.summary["scale"])
    unexplained = w @ residuals**2
    explained = w @ (DATA.y - np.average(DATA.y, weights=w)) ** 2 - unexplained
    consistency = np.average(grid**2, weights=weight(grid) * stats.norm.pdf(grid))
    expected = explained / (explained + unexplained / consistency)
    assert result.summary["r_squared_weighted"] == pytest.approx(expected, rel=1e-3)


def test_a_target_that_is_constant_but_for_its_outliers_has_none():
    data = DATA.assign(y=[9.0] * 3 + [0.3, 0.1 + 0.2] * 18 + [0.3])
    assert robfit.fit(data, "y", predictors="x1").summary["r_squared_weighted"] is None
