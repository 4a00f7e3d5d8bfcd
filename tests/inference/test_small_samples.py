"""Errors, tests and predictions that hold on few rows."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, codes, dataset, estimates, linear_data, reference
from scipy import stats

import robfit
from robfit.core.estimators.s import tau_factors
from robfit.core.losses import Lqq, with_efficiency

R = reference("inference")
NEARLY_LEAST_SQUARES = {"efficiency": 0.999, "loss": "optimal"}  # Its weights are all 1 here.


def fit_as_in_r(name, case, **options):
    factors = ["region"] if "region" in case["formula"] else []
    return robfit.fit(dataset(name), formula=case["formula"], categorical=factors, **options)


def groups(sizes, seed=0):
    g = np.repeat([*"abcdefgh"[: len(sizes)]], sizes)
    return pd.DataFrame({"g": g, "y": np.random.default_rng(seed).uniform(size=len(g))})


@pytest.mark.parametrize("key", R["smdm"])
def test_smdm_is_lmrobs(key):
    (name, loss), theirs = key.split(), R["smdm"][key]
    result = fit_as_in_r(name, theirs, method="smdm", loss=None if loss == "bisquare" else loss)
    np.testing.assert_allclose(estimates(result), theirs["coef"], rtol=3e-4)
    np.testing.assert_allclose(result.terms["std_error"], theirs["se"], rtol=1e-4)
    np.testing.assert_allclose(result.terms["p_value"], theirs["p_value"], rtol=3e-3)
    assert result.summary["scale"] == pytest.approx(theirs["d_scale"], rel=1e-4)
    assert result.summary["r_squared_weighted"] == pytest.approx(theirs["r2"], abs=1e-5)


def test_residual_sizes_at_another_tuning_follow_rs_integral():
    sizes = tau_factors(with_efficiency(Lqq, 0.9501), np.array(R["tau"]["h"]))
    np.testing.assert_allclose(sizes[:-2], R["tau"]["by_integral"][:-2], atol=0.005)


@pytest.mark.parametrize("name", R["mm"])
def test_r_squared_is_lmrobs(name):
    summary, theirs = fit_as_in_r(name, R["mm"][name]).summary, R["mm"][name]
    assert summary["r_squared_weighted"] == pytest.approx(theirs["r2"], abs=1e-5)
    assert summary["r_squared_weighted_adjusted"] == pytest.approx(theirs["adj_r2"], abs=1e-5)


@pytest.mark.parametrize("method", ["huber", "lad", "lts", "theil-sen", "telbs"])
def test_r_squared_of_other_methods_ignores_outliers(method):
    data = linear_data(1500, 1, noise=2)  # The line explains half.
    data.loc[:29, "y"] = 1e6
    summary = robfit.fit(data, "y", method).summary
    assert summary["r_squared_weighted"] == pytest.approx(0.5, abs=0.05)


def test_r_squared_without_predictors_or_intercept(cli):
    assert robfit.fit(linear_data(), formula="y ~ 1").summary["r_squared_weighted"] == 0
    data = linear_data().assign(y=lambda d: d.y + 9, x1=lambda d: d.x1 + 5)
    fit = robfit.fit(data, formula="y ~ x1 - 1", **NEARLY_LEAST_SQUARES)
    uncentred = (data.x1 @ data.y) ** 2 / (data.x1 @ data.x1) / (data.y @ data.y)
    assert fit.summary["r_squared_weighted"] == pytest.approx(uncentred, abs=0.002)
    assert "uncentred robust R-squared" in cli("fit", "star", "--no-intercept").out


def test_two_groups_get_welchs_error():
    data = groups([5, 5])
    slope = robfit.fit(data, "y", **NEARLY_LEAST_SQUARES).terms.iloc[1]
    assert slope["std_error"] == pytest.approx(np.sqrt(data.groupby("g").y.var().sum() / 5))
    assert slope["df"] == pytest.approx(8)


@pytest.mark.parametrize("sizes", [[4, 30], [4, *[3000] * 3]])
def test_a_small_group_has_few_degrees_of_freedom_however_large_the_others(sizes):
    data = groups(sizes)
    fit = robfit.fit(data, "y", **NEARLY_LEAST_SQUARES)
    small = data.y[:4]
    low, high = stats.t.interval(0.95, 3, small.mean(), small.sem())
    for table in (fit.terms, fit.predict(data[:1]).rows):
        assert [table["conf_low"][0], table["conf_high"][0]] == pytest.approx([low, high], 1e-4)


def test_a_lone_row_errs_as_any_other():
    fit = robfit.fit(groups([40, 1]), "y")
    assert fit.terms["std_error"][1] == pytest.approx(fit.summary["scale"], rel=0.02)


@pytest.mark.parametrize("method", ["mm", "s"])
def test_a_divided_level_has_an_interval_that_holds_both_sides(method):
    data = groups([30, 4])
    data.loc[30:31, "y"] += 50
    effect = robfit.fit(data, "y", method).terms.iloc[1]
    assert effect["conf_low"] < 0 < 50 < effect["conf_high"]


@pytest.mark.parametrize("method", ["mm", "s"])
def test_on_many_rows_the_errors_are_the_sandwich(method):
    data = linear_data(5000).assign(y=lambda d: d.y + d.x1 * np.sin(d.index))
    ours, theirs = (robfit.fit(data, "y", method, se=se) for se in (None, "sandwich"))
    np.testing.assert_allclose(ours.terms["std_error"], theirs.terms["std_error"], rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mm", "s"])
def test_intervals_hold_on_twenty_rows(method):
    """The sandwich covers 90% for mm, and 57% for s."""
    slopes, rows = [], []
    for seed in range(100):
        data = linear_data(40, 4, seed)
        fit = robfit.fit(data[:20], "y", method)
        truth = np.arange(1, 6)
        slopes += list((fit.terms.conf_low < truth) & (fit.terms.conf_high > truth))
        if seed < 50:
            new = fit.predict(data[20:]).rows
            rows += list(data.y[20:].between(new.pred_low.values, new.pred_high.values))
    assert 0.92 < np.mean(slopes) < 0.98
    assert 0.92 < np.mean(rows) < 0.98


@pytest.mark.parametrize("method", ["mm", "s", "smdm", "ols"])
def test_eight_groups_of_noise_show_no_effect(method):
    test = robfit.fit(DATA / "wald_null.csv", "y", method, test="k").test
    assert test.p_value > 0.05
    if method == "ols":
        assert test.p_value == pytest.approx(0.234, abs=5e-4)


def test_a_test_of_one_coefficient_is_its_t_test():
    fit = robfit.fit("stackloss", test="water_temp")
    assert fit.test.p_value == pytest.approx(fit.terms["p_value"][2])


def test_a_quantile_predicts_and_flags_about_the_median(tmp_path):
    data = linear_data(200, 1)
    high, middle = (robfit.fit(data, "y", "lad", quantile=one) for one in (0.99, 0.5))
    assert high.summary["scale"] == middle.summary["scale"]
    assert high.rows["outlier"].equals(middle.rows["outlier"])
    assert high.terms["std_error"].isna().all()
    assert codes(high.warnings) == ["extreme_quantile"]
    high.save(tmp_path / "model.json")
    new = robfit.predict(tmp_path / "model.json", {"x1": [0.0, 0.0], "y": [-1.0, 5.0]}).rows
    assert [new.pred_low[0], new.pred_high[0]] == pytest.approx([-0.96, 2.96], abs=0.3)
    assert new.outlier.tolist() == [False, True]
    assert new.fitted[0] > 2.8
