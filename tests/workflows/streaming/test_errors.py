"""A stream's standard errors are those of the same rows in memory."""

import numpy as np
import pytest
from helpers import linear_data

import robfit

DATA = linear_data(400, 1)
DATA.loc[:2, "x1"] *= 6
DATA["y"] = 1 + 2 * DATA.x1 + np.random.default_rng(1).normal(size=400) * (1 + abs(DATA.x1) / 4)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "ols"},
        {"method": "mm"},
        {"method": "mm", "se": "sandwich"},
        {"method": "mm", "efficiency": 0.7},
        {"method": "s"},
    ],
    ids=str,
)
def test_the_errors_and_their_degrees_of_freedom(written, options):
    streamed = robfit.fit(written(DATA), "y", stream=True, jobs=1, **options)
    held = robfit.fit(DATA, "y", **options)
    assert streamed.is_streamed
    np.testing.assert_allclose(streamed.terms["std_error"], held.terms["std_error"], rtol=0.02)
    np.testing.assert_allclose(streamed.terms["df"], held.terms["df"], rtol=0.002)


def test_rows_of_negligible_leverage_need_no_correction(written, monkeypatch):
    monkeypatch.setattr("robfit.workflows.streaming.errors.NEGLIGIBLE_LEVERAGE", 0.5)
    streamed = robfit.fit(written(DATA), "y", stream=True, jobs=1).terms
    sandwich = robfit.fit(DATA, "y", se="sandwich").terms
    assert streamed["df"].tolist() == [398, 398]
    np.testing.assert_allclose(streamed["std_error"], sandwich["std_error"], rtol=0.005)


def test_an_inefficient_fit_is_tested_through_its_efficient_refit(written):
    options = {"formula": "y ~ x1 + I(x1**2)", "method": "s", "test": "x1,I(x1**2)"}
    streamed = robfit.fit(written(DATA), stream=True, jobs=1, **options).test
    held = robfit.fit(DATA, **options).test
    assert streamed.statistic == pytest.approx(held.statistic, rel=0.01)
    assert streamed.denominator_df == pytest.approx(held.denominator_df, rel=0.01)


def test_an_efficient_fit_needs_no_refit(written):
    result = robfit.fit(written(DATA), "y", stream=True, jobs=1)
    assert result.estimate.uncertainty.efficient is None
