"""The figures of all of a stream's rows."""

import numpy as np
import pytest
from helpers import estimates, flagged, linear_data

import robfit

DATA = linear_data(400, 1)


def test_least_squares_is_that_of_all_the_complete_rows(written):
    data = DATA.assign(y=DATA.y.mask(DATA.index % 100 == 7))
    result = robfit.fit(written(data), "y", "ols", stream=True, jobs=1)
    slopes, (squares,), *_ = np.polyfit(*data.dropna().to_numpy().T, 1, full=True)
    np.testing.assert_allclose(estimates(result), slopes[::-1])
    np.testing.assert_allclose(result.estimate.least_squares_coef, slopes[::-1])
    assert result.summary["objective"] == pytest.approx(squares)
    assert (result.estimate.n, result.estimate.n_dropped) == (396, 4)


def test_the_robust_r_squared_compares_the_medians_of_all_the_rows(written):
    data = DATA.assign(y=1e6 + 1000 * DATA.y)
    result = robfit.fit(written(data), "y", "huber", stream=True, jobs=1)
    residuals = data.y - np.polyval(estimates(result)[::-1], data.x1)
    ratio = residuals.abs().median() / (data.y - data.y.median()).abs().median()
    assert result.summary["r_squared"] == pytest.approx(1 - ratio**2, abs=0.005)


def test_an_exact_fit_flags_the_rows_that_are_off_it(written):
    data = linear_data(400, 1, noise=0)
    data.loc[[30, 350], "y"] += [5, 9]
    result = robfit.diagnose(written(data), "y", stream=True, jobs=1)
    assert flagged(result) == [31, 351]
    assert result.regression.outliers.sum() <= 2


def test_the_worst_rows_are_kept_wherever_they_are(written, monkeypatch):
    monkeypatch.setattr("robfit.workflows.streaming.fitting.MAX_SEARCHED_ROWS", 80)
    data = DATA.copy()
    data.loc[::5, "y"] += np.linspace(20, 40, 80)
    result = robfit.diagnose(written(data), "y", stream=True, jobs=1)
    assert sorted(result.held.flagged["row"]) == list(range(1, 401, 5))
