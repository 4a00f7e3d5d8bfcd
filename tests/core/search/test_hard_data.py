"""The subset search where random subsets fail, and at sizes that need its stages."""

import numpy as np
import pytest
from helpers import estimates, flagged, linear_data

import robfit


@pytest.mark.parametrize("method", ["s", "mm", "lts"])
@pytest.mark.parametrize(("n", "k", "share"), [(500, 30, 0.2), (3200, 40, 0.3)])
def test_tight_cluster_among_many_predictors(method, n, k, share):
    data, count = linear_data(n, k), int(share * n)
    rng = np.random.default_rng(1)
    centre = np.append(rng.normal(size=k) * 3 / k**0.5, 3000)
    data.iloc[:count] = centre + 0.1 * rng.normal(size=(count, k + 1))
    result = robfit.fit(data, "y", method)
    np.testing.assert_allclose(estimates(result), np.arange(1, k + 2), atol=0.5)


@pytest.mark.parametrize("method", ["mm", "lts", "telbs"])
def test_many_levels_with_sorted_outliers(method):
    n, rng = 20_000, np.random.default_rng(2)
    data, levels, effects = linear_data(n), rng.integers(30, size=n), rng.normal(size=30) * 10
    data = data.assign(g=[f"g{level:02}" for level in levels], y=data.y + effects[levels])
    data.loc[: n // 4, "y"] += 30
    expected = [1 + effects[0], 2, 3, *(effects[1:] - effects[0])]
    np.testing.assert_allclose(estimates(robfit.fit(data, "y", method)), expected, atol=0.3)


def test_rare_level_in_large_data_survives_subsampling():
    data = linear_data(30_000).assign(g="common")
    data.loc[100:104, "g"] = "rare"
    data.loc[100:104, "y"] += [50, 50, 50, 50, -70]
    assert estimates(robfit.fit(data, "y"))[-1] == pytest.approx(50, abs=2)


def test_large_data_has_its_planted_rows_classed():
    data = linear_data(70_000, 3)
    data.loc[:6999, "y"] += 30
    data.loc[7000:13_999, "x1"] += 10
    result = robfit.diagnose(data, "y")
    np.testing.assert_allclose(estimates(result), [1, 2, 3, 4], atol=0.02)
    assert flagged(result)[:14_000] == list(range(1, 14_001))
    assert set(result.rows["class"][7000:14_000]) == {"bad_leverage"}
    assert (result.rows["class"][14_000:] == "good_leverage").mean() < 0.04
