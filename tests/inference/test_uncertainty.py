"""Standard errors, intervals and p-values."""

import numpy as np
import pytest
from helpers import estimates, linear_data, reference
from scipy import stats

import robfit
from robfit.core.methods.registry import METHODS
from robfit.core.methods.spec import MethodSpec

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
