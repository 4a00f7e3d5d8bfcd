import numpy as np
import pytest
from helpers import dataset, estimates, reference

import robfit

R, MORE = reference("r")["data"], reference("more_r")


AS_IN_R = {"mm": "sandwich"}


def assert_agrees(result, estimate, std_error):
    assert np.abs((estimates(result) - estimate) / std_error).max() < 0.002
    np.testing.assert_allclose(result.terms["std_error"], std_error, rtol=0.01)


@pytest.mark.parametrize("method", ["ols", "huber", "tukey", "mm"])
@pytest.mark.parametrize("name", R)
def test_estimates_and_standard_errors(name, method):
    result = robfit.fit(dataset(name), R[name]["target"], method, se=AS_IN_R.get(method))
    theirs = R[name][method]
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
    assert_agrees(robfit.fit("salinity", loss=loss, se="sandwich"), **MORE["losses"][loss])


@pytest.mark.parametrize("method", MORE["weighted"])
def test_weights(method):
    data = dataset("salinity").assign(w=[1, 2, 0.5, 4] * 7)
    result = robfit.fit(data, "salinity", method, weights="w", se=AS_IN_R.get(method))
    assert_agrees(result, **MORE["weighted"][method])


@pytest.mark.parametrize("quantile", MORE["quantiles"])
def test_regression_quantiles(quantile):
    result = robfit.fit("salinity", method="lad", quantile=quantile)
    assert_agrees(result, **MORE["quantiles"][quantile])
