"""Standard errors, intervals and p-values."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    estimates,
    linear_data,
    reference,
)
from scipy import stats

import robfit
from robfit.core.methods.registry import METHODS
from robfit.core.methods.spec import MethodSpec
from robfit.inference.uncertainty import margins

ERRORS = {name: MethodSpec.of(method).errors for name, method in METHODS.items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options"),
    [
        *((name, {}) for name, errors in ERRORS.items() if errors),
        ("mm", {"se": "classic"}),
        ("mm", {"init": "lts"}),
        ("s", {"se": "classic"}),
        ("lts", {"breakdown": 0.25}),
    ],
)
def test_errors_are_the_spread_of_the_estimates(method, options):
    fits = [robfit.fit(linear_data(400, seed=seed), "y", method, **options) for seed in range(80)]
    standardised = [(estimates(fit) - [1, 2, 3]) / fit.terms["std_error"] for fit in fits]
    assert np.sqrt(np.mean(np.square(standardised))) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("method", [name for name, errors in ERRORS.items() if not errors])
def test_other_methods_have_none(method):
    terms = robfit.fit("salinity", method=method).terms
    assert terms.drop(columns=["term", "estimate"]).isna().all(axis=None)


def test_raw_lts_has_none():
    assert robfit.fit("salinity", method="lts", raw=True).terms["std_error"].isna().all()


@pytest.mark.parametrize(
    ("method", "cutoff", "start_efficiency"), [("deletion", 2.5, 1), ("lts", 2.2414, 0.0713)]
)
def test_a_refit_to_kept_rows_has_its_large_sample_variance(method, cutoff, start_efficiency):
    # Johansen and Nielsen (2009); 7.13% is the efficiency of LTS on half the rows.
    share = 2 * stats.norm.cdf(cutoff) - 1
    edge = 2 * cutoff * stats.norm.pdf(cutoff)
    variance = (share - edge + 2 * edge + edge**2 / start_efficiency) / share**2
    result = robfit.fit(linear_data(40_000), "y", method)
    expected = result.summary["scale"] * np.sqrt(variance / 40_000)
    np.testing.assert_allclose(result.terms["std_error"], expected, rtol=0.015)


def test_classic_errors_are_those_of_rlm():
    found = robfit.fit("salinity", se="classic").terms["std_error"]
    np.testing.assert_allclose(found, reference("more_r")["classic"]["std_error"], rtol=1e-3)


@pytest.mark.parametrize("level", [0.5, 0.99])
def test_intervals_and_p_values_are_students(level):
    data = linear_data(12, 1, noise=3)
    theirs = stats.linregress(data.x1, data.y)
    slope = robfit.fit(data, "y", "ols", level=level).terms.iloc[1]
    assert slope["statistic"] == pytest.approx(theirs.slope / theirs.stderr)
    assert slope["p_value"] == pytest.approx(theirs.pvalue)
    bounds = stats.t.interval(level, 10, theirs.slope, theirs.stderr)
    assert (slope["conf_low"], slope["conf_high"]) == pytest.approx(bounds)


def test_r_squared_of_least_squares():
    data = linear_data(30, 1, noise=3)
    about_mean = robfit.fit(data, "y", "ols").summary["r_squared"]
    assert about_mean == pytest.approx(stats.pearsonr(data.x1, data.y)[0] ** 2)
    about_zero = robfit.fit(data, "y", "ols", no_intercept=True).summary["r_squared"]
    assert about_zero == pytest.approx(
        (data.x1 @ data.y) ** 2 / (data.x1 @ data.x1) / (data.y @ data.y)
    )


@pytest.mark.parametrize(
    ("odd", "undetermined"), [("z", ["g[T.z]"]), ("a", ["Intercept", "g[T.m]"])]
)
def test_a_level_without_a_weighted_row_has_no_error(odd, undetermined):
    data = linear_data(60).assign(g=[odd] * 2 + ["m"] * 58)
    data.loc[:1, "y"] += [200, -200]
    terms = robfit.fit(data, "y", "tukey").terms
    assert terms["term"][terms["std_error"].isna()].tolist() == undetermined


def with_a_level(shifts):
    data = linear_data(60, 1).assign(g=["z"] * len(shifts) + ["m"] * (60 - len(shifts)))
    data.loc[: len(shifts) - 1, "y"] = 1 + 2 * data.x1 + pd.Series(shifts)
    return data.eval("y = 7 * y")


def test_a_sandwich_gives_a_levels_only_row_an_error_of_one_scale():
    result = robfit.fit(with_a_level([3.0]), "y", se="sandwich")
    assert 1 < result.terms["std_error"][2] / result.summary["scale"] < 1.03


@pytest.mark.parametrize("shift", [40.0, -40.0])
def test_a_level_that_is_split_in_half_is_unsure_by_half_the_gap(shift):
    result = robfit.fit(with_a_level([-0.1, 0.1, shift, shift]), "y")
    assert result.terms["std_error"][2] == pytest.approx(7 * 20, rel=0.01)


def test_a_split_level_is_as_unsure_in_the_joint_test_of_an_inefficient_fit():
    estimate = robfit.fit(with_a_level([-0.1, 0.1, 40, 40]), "y", "s").estimate
    effect = estimate.scaling.to_user[2]
    variance = effect @ estimate.uncertainty.efficient.covariance @ effect
    assert variance == pytest.approx((7 * 20) ** 2, rel=0.02)


def test_a_sandwich_takes_no_notice_of_a_split_level():
    result = robfit.fit(with_a_level([-0.1, 0.1, 40, 40]), "y", se="sandwich")
    assert result.terms["std_error"][2] < 7


@pytest.mark.parametrize("count", [10, 3000])
def test_many_quantiles_of_t_are_good_to_six_digits(count):
    df = np.append(np.geomspace(20, 500, count), np.nan)
    np.testing.assert_allclose(margins(np.ones(count + 1), df, 0.9), stats.t.ppf(0.95, df), 1e-6)
    assert np.isnan(margins(np.ones(count), np.full(count, np.nan), 0.9)).all()


@pytest.mark.parametrize(("se", "expected"), [("classic", True), ("sandwich", False)])
def test_only_classic_errors_count_the_rejected_rows(se, expected):
    uncertainty = robfit.fit(linear_data(30), "y", se=se).estimate.uncertainty
    assert uncertainty.counts_rejected_rows is expected


def test_a_fit_without_errors_still_has_its_residual_df():
    uncertainty = robfit.fit(linear_data(30), "y", "theil-sen").estimate.uncertainty
    assert uncertainty.degrees_of_freedom.of_each(np.eye(3)).tolist() == [27] * 3
