"""What plots draw."""

import numpy as np
from helpers import linear_data
from scipy import stats

import robfit
from robfit.diagnostics.slices import line_slice, mixture_slices, normal_scores


def slope(view, line):
    return np.polyfit(view.axis.values, view.lines[line], 1)[0]


def test_the_line_is_shown_where_least_squares_differs_most():
    data = linear_data(200, noise=0.01)
    data.loc[:9, "x2"] += 20
    view = line_slice(robfit.fit(data, "y").regression)
    assert (view.axis.name, view.is_adjusted) == ("x2", True)
    theirs = np.linalg.lstsq(np.column_stack([np.ones(200), data.x1, data.x2]), data.y)[0][2]
    np.testing.assert_allclose([slope(view, 0), slope(view, 1)], [3, theirs], atol=0.01)
    assert np.abs(view.target - view.lines[0])[10:].max() < 0.05


def test_a_curve_in_one_column_is_shown_whole():
    data = linear_data(30, 1).assign(y=lambda frame: frame.x1**2)
    data.loc[0, "y"] = np.nan
    view = line_slice(robfit.fit(data, formula="y ~ poly(x1, 2)").regression)
    assert (view.axis.name, view.is_adjusted) == ("x1", False)
    np.testing.assert_allclose(view.lines[0], view.axis.values**2, atol=1e-9)


def test_a_mixture_is_shown_along_each_predictor():
    data = linear_data(200, noise=0.01)
    data.loc[:59, "y"] *= -1
    result = robfit.fit_mixture(data, "y", "mle")
    views = mixture_slices(result.design, result.fit, most=9)
    found = [[slope(view, line) for line in (0, 1)] for view in views]
    np.testing.assert_allclose(found, [[2, -2], [3, -3]], atol=0.01)


def test_normal_scores():
    expected = [*stats.norm.ppf([5 / 6, 1 / 6]), np.nan, 0]
    np.testing.assert_allclose(normal_scores(np.array([9, -4, np.nan, 1])), expected, atol=1e-12)
