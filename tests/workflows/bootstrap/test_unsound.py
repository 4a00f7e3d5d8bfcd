"""Resamples that would mislead."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, linear_data

import robfit
from robfit.report.plots.figures import bootstrap_figure
from robfit.workflows.bootstrap.cautions import bootstrap_cautions, unsound_resamples
from robfit.workflows.bootstrap.draws import Scheme, Units

LONE = linear_data(41, 1).assign(g=[*"ab" * 20, "c"])


def test_a_wild_bootstrap_gives_a_lone_row_an_error():
    found = robfit.bootstrap(LONE, "y", "ols", kind="wild", jobs=1).terms["std_error"]
    expected = robfit.fit(LONE, "y", "ols").terms["std_error"]
    assert found[3] == pytest.approx(expected[3], rel=0.05)


@pytest.mark.parametrize(("kind", "reps"), [("pairs", 50), ("fast", 50), ("jackknife", None)])
def test_resampled_rows_cannot_vary_a_lone_row(kind, reps):
    result = robfit.bootstrap(LONE, "y", kind=kind, reps=reps, jobs=1)
    assert result.terms["conf_low"].isna().tolist() == [False, False, False, True]
    assert "unsound_resamples" in codes(result.warnings)


def test_rounding_among_ties_is_no_effect():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": [*"ab"] * 40, "y": rng.poisson(3, 80) * (rng.random(80) < 0.6) / 3})
    result = robfit.bootstrap(data, "y", "lad", quantile=0.2, interval="bca", reps=100, jobs=1)
    assert (result.terms[["estimate", "conf_low", "conf_high"]] == 0).all(axis=None)
    assert "a clear effect" not in " ".join(result.findings)


def cautions(regression, kind="pairs", interval="percentile", requested=1000, used=1000):
    found = bootstrap_cautions(regression, Scheme(kind, requested, interval), requested, used)
    return {notice.code: notice for notice in found}


@pytest.mark.parametrize(("used", "is_warning"), [(991, False), (989, True)])
def test_failures_are_a_warning_past_one_in_a_hundred(used, is_warning):
    regression = robfit.fit(linear_data(), "y").regression
    assert cautions(regression, used=used)["failed_resamples"].is_warning is is_warning


@pytest.mark.parametrize(
    ("interval", "reps", "is_rough"),
    [("basic", 99, True), ("basic", 101, False), ("normal", 9, False)],
)
def test_percentiles_need_five_resamples_outside_them(interval, reps, is_rough):
    regression = robfit.fit(linear_data(), "y").regression
    found = cautions(regression, interval=interval, requested=reps, used=reps)
    assert ("few_resamples" in found) is is_rough


@pytest.mark.parametrize(
    ("n", "outliers", "is_near"),
    [(20, 4, False), (20, 5, True), (1000, 349, False), (1000, 351, True)],
)
def test_breakdown_is_near_by_chance_on_few_rows_and_by_share_on_many(n, outliers, is_near):
    """Over 9 outliers in 20 draws have a chance of 0.3% at 4 in 20, and of 1.4% at 5."""
    rows = np.arange(n)
    data = {"x": rows % 10, "y": (-1.0) ** rows + 100 * (rows < outliers)}
    regression = robfit.fit(data, "y").regression
    assert regression.outlier_count == outliers
    assert ("near_breakdown" in cautions(regression)) is is_near
    assert "near_breakdown" not in cautions(regression, "wild")


@pytest.mark.parametrize(
    ("n", "times", "is_wild"), [(45, 2.1, True), (45, 1.9, False), (46, 2.1, False), (9, 1, True)]
)
def test_refits_are_wild_on_few_rows_if_they_vary_twice_as_much_as_the_formula(n, times, is_wild):
    fit = robfit.fit(linear_data(n), "y")
    terms = fit.terms.assign(std_error=fit.terms["std_error"] * times)
    found = unsound_resamples(fit.regression, Scheme("pairs", 99, "basic"), Units(n), terms)
    assert codes(found) == ["unsound_resamples"] * is_wild


@pytest.mark.parametrize(("count", "expected"), [(9, ["few_clusters"]), (10, [])])
def test_under_ten_clusters_are_few(count, expected):
    fit, units = robfit.fit(linear_data(), "y"), Units(count, np.arange(60) % count, "cluster")
    found = unsound_resamples(fit.regression, Scheme("pairs", 99, "basic"), units, fit.terms)
    assert codes(found) == expected


def test_enough_rows_get_no_warning():
    assert not robfit.bootstrap(linear_data(40), "y", reps=100, jobs=1).warnings


def test_a_term_without_an_interval_is_plotted_without_its_lines():
    result = robfit.bootstrap(LONE, "y", "ols", reps=50, jobs=1)
    panels = bootstrap_figure(result).axes
    assert [len(axes.lines) for axes in panels[:4]] == [3, 3, 3, 1]
    assert sum(bar.get_height() for bar in panels[3].patches) == len(result.resamples.used)


@pytest.mark.parametrize(
    ("times", "shift", "is_warned"), [(4.1, 30, True), (3.9, 30, False), (4.1, 0, False)]
)
def test_errors_far_above_the_fits_own_show_resamples_that_follow_outliers(times, shift, is_warned):
    data = linear_data(100, noise=0)
    data["y"] += np.random.default_rng(0).uniform(-1, 1, 100) + shift * (data.index < 9)
    fit = robfit.fit(data, "y")
    terms = fit.terms.assign(std_error=fit.terms["std_error"] * [1, times, 1])
    found = unsound_resamples(fit.regression, Scheme("pairs", 99, "basic"), Units(100), terms)
    assert codes(found) == ["unsound_resamples"] * is_warned
