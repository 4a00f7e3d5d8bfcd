"""Each doubt about a bootstrap needs both of its conditions."""

import pytest
from helpers import codes, linear_data

import robfit
from robfit.workflows.bootstrap.cautions import bootstrap_cautions, unsound_resamples
from robfit.workflows.bootstrap.draws import Scheme, Units


def doubts(fit, kind, interval="normal", reps=1000):
    return codes(bootstrap_cautions(fit.regression, Scheme(kind, reps, interval), reps, reps))


def unsound(fit, terms):
    scheme, units = Scheme("pairs", 99, "basic"), Units(fit.regression.n)
    return codes(unsound_resamples(fit.regression, scheme, units, terms))


def test_the_jackknife_is_inconsistent_only_for_a_rough_method():
    smooth, rough = (robfit.fit(linear_data(30), "y", method) for method in ("ols", "lad"))
    assert doubts(rough, "jackknife") == ["jackknife_inconsistent"]
    assert doubts(rough, "wild") == doubts(smooth, "jackknife") == []


def test_only_reshuffled_residuals_make_bad_leverage_points_good():
    data = linear_data(30, 1)
    data.loc[:2, "x1"] += 30
    fit = robfit.fit(data, "y")
    assert "optimistic_errors" in doubts(fit, "residual")
    assert "optimistic_errors" not in doubts(fit, "pairs")


def test_only_intervals_from_the_tails_need_many_resamples():
    fit = robfit.fit(linear_data(30), "y", "ols")
    assert doubts(fit, "pairs", "basic", 99) == ["few_resamples"]
    assert doubts(fit, "pairs", "basic", 101) == doubts(fit, "pairs", "normal", 99) == []


def test_least_squares_has_no_breakdown_to_be_near():
    data = linear_data(30)
    data.loc[0, "y"] += 50
    assert doubts(robfit.fit(data, "y", "ols"), "pairs") == []


@pytest.mark.parametrize(("noise", "expected"), [(1, ["unsound_resamples"]), (0, [])])
def test_an_interval_of_no_width_is_unsound_unless_the_fit_is_exact(noise, expected):
    fit = robfit.fit(linear_data(30, noise=noise), "y", "ols")
    assert unsound(fit, fit.terms.assign(std_error=0.0, conf_low=1.0, conf_high=1.0)) == expected


@pytest.mark.parametrize(("method", "expected"), [("mm", ["unsound_resamples"]), ("ols", [])])
def test_only_a_resistant_method_follows_a_few_repeated_rows(method, expected):
    fit = robfit.fit(linear_data(45), "y", method)
    assert unsound(fit, fit.terms.eval("std_error = 3 * std_error")) == expected


@pytest.mark.parametrize(("method", "expected"), [("mm", ["unsound_resamples"]), ("huber", [])])
def test_only_a_resistant_fit_varies_far_more_by_following_its_outliers(method, expected):
    data = linear_data(100, 1)
    data.loc[:2, "y"] += 30
    fit = robfit.fit(data, "y", method)
    assert unsound(fit, fit.terms.eval("std_error = 50 * std_error")) == expected
