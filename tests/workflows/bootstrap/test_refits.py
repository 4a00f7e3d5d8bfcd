"""The fast and robust bootstrap, against refits."""

import numpy as np
import pytest
from helpers import linear_data

import robfit
from robfit.workflows.bootstrap import refits
from robfit.workflows.bootstrap.refits import LinearisedFit


@pytest.mark.parametrize("method", ["mm", "s"])
def test_a_little_more_of_one_row_moves_the_fit_by_its_influence(method):
    data = linear_data(50, noise=0)
    data["y"] += np.random.default_rng(3).exponential(size=50)
    regression = robfit.fit(data, "y", method).regression
    fit, linearised = regression.fit, LinearisedFit.of(regression.problem, regression.fit)
    moves = linearised.refit(1 + 1e-4 * np.eye(50)) - linearised.refit(np.ones((1, 50)))
    influences = fit.equations.scores() @ fit.equations.bread()
    np.testing.assert_allclose(moves / 1e-4, influences, atol=1e-4)
    np.testing.assert_allclose(linearised.refit(np.ones((1, 50)))[0], fit.coef, atol=1e-5)


def test_a_resample_of_too_few_distinct_rows_has_no_fit():
    regression = robfit.fit(linear_data(50), "y").regression
    counts = np.zeros((2, 50))
    counts[0, :2], counts[1, :3] = 25, 17
    coef = LinearisedFit.of(regression.problem, regression.fit).refit(counts)
    assert np.isnan(coef).all(axis=1).tolist() == [True, False]


def test_the_resamples_are_limited_by_their_coefficients_in_all(monkeypatch):
    monkeypatch.setattr(refits, "_MAX_KEPT_VALUES", 30)
    assert len(robfit.bootstrap(linear_data(20), "y", "ols", reps=10, jobs=1).replicates) == 10
    with pytest.raises(robfit.RobfitError, match="11 resamples of 3 coefficients are too many"):
        robfit.bootstrap(linear_data(20), "y", "ols", reps=11, jobs=1)


def test_on_few_rows_the_acceleration_leaves_out_each_in_turn():
    y = linear_data(12).y
    options = {"formula": "y ~ 1", "interval": "bca", "reps": 10, "jobs": 1}
    jackknife = robfit.bootstrap({"y": y}, method="ols", **options).resamples.jackknife
    np.testing.assert_allclose(jackknife[:, 0], (y.sum() - y) / 11)
