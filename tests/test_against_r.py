import numpy as np
import pandas as pd
import pytest
from helpers import dataset, estimates, reference

import robfit
from robfit.core.distances import mcd

R, MORE = reference("r")["data"], reference("more_r")


def assert_agrees(result, estimate, std_error):
    assert np.abs((estimates(result) - estimate) / std_error).max() < 0.002
    np.testing.assert_allclose(result.terms["std_error"], std_error, rtol=0.01)


@pytest.mark.parametrize("method", ["ols", "huber", "tukey", "mm"])
@pytest.mark.parametrize("name", R)
def test_estimates_and_standard_errors(name, method):
    result, theirs = robfit.fit(dataset(name), R[name]["target"], method), R[name][method]
    assert list(result.terms["term"]) == list(theirs["estimate"])
    errors = list(theirs["std_error"].values())
    if method == "mm" and name in MORE["mm"]:  # See data/README.md.
        errors = MORE["mm"][name]["std_error"]
    assert_agrees(result, list(theirs["estimate"].values()), errors)
    assert result.summary["scale"] == pytest.approx(theirs["scale"], rel=1e-4)


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize(("method", "slack"), [("s", 1e-3), ("lts", 1e-2), ("lad", 1e-8)])
@pytest.mark.parametrize("name", R)
def test_objectives_reach_the_best_of_long_searches(name, method, slack, seed):
    result = robfit.fit(dataset(name), R[name]["target"], method, seed=seed)
    assert result.summary["objective"] == pytest.approx(R[name][method]["objective"], rel=slack)


@pytest.mark.parametrize("name", R)
def test_s_estimates(name):
    result = robfit.fit(dataset(name), R[name]["target"], "s")
    gaps = estimates(result) - list(R[name]["s"]["estimate"].values())
    assert np.abs(gaps / list(R[name]["mm"]["std_error"].values())).max() < 0.002


@pytest.mark.parametrize("loss", MORE["losses"])
def test_other_losses(loss):
    assert_agrees(robfit.fit("salinity", loss=loss), **MORE["losses"][loss])


@pytest.mark.parametrize("method", MORE["weighted"])
def test_weights(method):
    data = dataset("salinity").assign(w=[1, 2, 0.5, 4] * 7)
    assert_agrees(robfit.fit(data, "salinity", method, weights="w"), **MORE["weighted"][method])


@pytest.mark.parametrize("quantile", MORE["quantiles"])
def test_regression_quantiles(quantile):
    result = robfit.fit("salinity", method="lad", quantile=quantile)
    assert_agrees(result, **MORE["quantiles"][quantile])


def test_wald_test_is_anova_on_lmrob():
    test = robfit.fit("stackloss", test="water_temp,acid_conc").to_dict()["test"]
    assert test["df"] == 2
    assert test["statistic"] == pytest.approx(MORE["wald"]["statistic"], rel=1e-4)
    assert test["p_value"] == pytest.approx(MORE["wald"]["p_value"], rel=1e-3)


def test_intervals_are_predict_on_lmrob():
    theirs = MORE["predict"]
    rows = robfit.fit("stackloss").predict(pd.DataFrame(theirs["new"])).rows
    np.testing.assert_allclose(
        rows[["fitted", "conf_low", "conf_high"]], theirs["confidence"], 1e-4
    )
    np.testing.assert_allclose(
        rows[["fitted", "pred_low", "pred_high"]], theirs["prediction"], 1e-4
    )


@pytest.mark.parametrize("formula", MORE["formulas"])
def test_formulas_span_the_same_model(formula):
    result = robfit.fit(dataset("education"), method="ols", formula=formula)
    np.testing.assert_allclose(result.rows["fitted"], MORE["formulas"][formula], rtol=1e-9)
    assert not result.warnings


@pytest.mark.parametrize("name", MORE["mcd_subsets"])
def test_mcd_determinant(name):
    x = dataset(name).to_numpy(float)[:, :-1]
    inside = mcd.raw_subset(np.column_stack([np.ones(len(x)), x]), 0.5, np.random.default_rng(0))
    theirs = x[np.array(MORE["mcd_subsets"][name]) - 1]
    assert inside.sum() == len(theirs)
    assert np.linalg.det(np.cov(x[inside > 0].T)) <= np.linalg.det(np.cov(theirs.T)) * (1 + 1e-9)
