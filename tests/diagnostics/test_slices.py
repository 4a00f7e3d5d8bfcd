"""What plots draw."""

from types import SimpleNamespace as Stub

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


def test_the_other_predictors_are_held_at_a_typical_height():
    data = linear_data(41).assign(x1=lambda d: 5 + d.x1 / 100, x2=lambda d: 3 + d.x2)
    regression = robfit.fit(data, "y", "ols").regression
    change = np.array([1, 10, 0.5])  # Over its own spread, x2 changes more than x1.
    view = line_slice(regression, regression.problem.to_working(regression.coef + change))
    offsets = (data.x2 - data.x2.median()).to_numpy()
    ours = np.median(regression.fitted) + regression.coef[2] * offsets
    theirs = ours + 1 + 10 * data.x1.median() + 0.5 * data.x2.to_numpy()
    np.testing.assert_allclose(view.lines, [ours, theirs])
    np.testing.assert_allclose(view.target - ours, data.y - regression.fitted)


def test_where_no_slope_differs_the_strongest_measured_predictor_is_shown():
    data = linear_data(60, noise=0.1).assign(g=[*"abc"] * 20, h=[*"pq"] * 30)
    data["y"] += 50 * (data.g == "c")
    for predictors, name in [("x1,x2,g", "x2"), ("h,g", "g[T.c]")]:
        regression = robfit.fit(data, "y", "ols", predictors=predictors).regression
        assert line_slice(regression).axis.name == name


def test_a_slope_that_differs_is_shown_before_a_stronger_one():
    regression = robfit.fit(linear_data(), "y", "ols").regression
    other = regression.problem.to_working(regression.coef + np.array([0, 0.01, 0]))
    assert line_slice(regression, other).axis.name == "x1"


def test_a_components_line_is_at_the_median_of_its_other_terms():
    data = linear_data(21) + 3
    design = robfit.fit(data, "y", "ols").regression.design
    coef, members = np.array([[1.0, 2, 3], [4, -5, 6]]), np.arange(21) % 2
    fit = Stub(coef=coef, assignments=members, residuals=np.full(21, 0.5))
    (view,) = mixture_slices(design, fit, most=1)
    lines = [a + b * data.x1 + c * data.x2.median() for a, b, c in coef]
    np.testing.assert_allclose(view.lines, lines)
    np.testing.assert_allclose(view.target, np.where(members, lines[1], lines[0]) + 0.5)
    assert view.is_adjusted


def test_a_model_without_predictors_is_shown_along_the_rows():
    view = line_slice(robfit.fit(linear_data(9, k=0), "y", "ols").regression)
    assert (view.axis.name, view.axis.values.tolist()) == ("row", list(range(1, 10)))
