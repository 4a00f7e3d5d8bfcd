"""Intervals from given replicates."""

import numpy as np
import pytest
from helpers import linear_data
from scipy import stats

import robfit
from robfit.workflows.bootstrap import intervals

GRID = np.linspace(0, 1, 101)[:, None]  # Each quantile of these replicates is its own level.


def test_few_clusters_widen_the_variance_and_the_percentiles():
    data = linear_data(36, 1).assign(site=np.arange(36) // 6)
    options = {"formula": "y ~ 1", "method": "ols", "cluster": "site", "level": 0.9}
    result = robfit.bootstrap(data, reps=50, jobs=1, **options)
    means, term = result.replicates["Intercept"], result.terms.iloc[0]
    assert term["df"] == pytest.approx(5)
    assert term["variance"] == pytest.approx(means.var() * 6 / 5)
    stretch = stats.t.ppf(0.95, 5) / stats.norm.ppf(0.95) * np.sqrt(6 / 5)
    expected = data.y.mean() + stretch * (means.quantile([0.05, 0.95]) - data.y.mean())
    np.testing.assert_allclose([term["conf_low"], term["conf_high"]], expected)


def test_rows_keep_the_residual_df_and_the_sample_variance():
    result = robfit.bootstrap(linear_data(20), "y", "ols", reps=10, jobs=1)
    assert result.terms["df"].tolist() == [17] * 3
    np.testing.assert_allclose(result.terms["variance"], result.replicates.iloc[:, 1:].var())


@pytest.mark.parametrize(
    ("estimate", "below"), [(0.5, 50.5), (0.305, 31), (-1.0, 0.5), (2.0, 100.5)]
)
@pytest.mark.parametrize(("jackknife", "acceleration"), [([-1, 1], 0), ([1, 1, -2], 6**-1.5)])
def test_bca_is_efrons_formula(estimate, below, jackknife, acceleration):
    bias = stats.norm.ppf(below / 101)
    z = bias + stats.norm.ppf([0.1, 0.9])
    expected = stats.norm.cdf(bias + z / (1 - acceleration * z))
    found = intervals.bca(np.array([estimate]), GRID, np.array(jackknife, float)[:, None], 0.8)
    np.testing.assert_allclose(found[:, 0], expected)


def test_a_variance_needs_two_replicates():
    draws = np.array([[1.0], [np.nan], [2.0]])
    assert intervals.successes(draws).tolist() == [[1], [2]]
    with pytest.raises(robfit.RobfitError, match="1 of 2 resamples"):
        intervals.successes(draws[:2])
