import numpy as np
import pytest
from helpers import linear_data

import robfit


def judged(data):
    return robfit.compare(data, "y", "ols").to_dict()


def test_s_is_preferred_when_leverage_points_pull_mm():
    data = linear_data(1000, 1)
    data.loc[:199, "x1"] = 2.5 + 0.1 * np.random.default_rng(1).normal(size=200)
    data.loc[:199, "y"] = 0.0
    result = robfit.compare(data, "y", "s,mm")
    slopes = {name: fit.terms["estimate"][1] for name, fit in result.fits.items()}
    assert abs(slopes["s"] - 2) < 0.3 < abs(slopes["mm"] - 2)
    assert result.to_dict()["recommended"] == "s"
    assert "Prefer s" in result.verdict


def test_mm_is_preferred_when_only_least_squares_is_pulled():
    data = linear_data(200)
    data.loc[:9, "y"] += 20
    result = judged(data)
    assert result["recommended"] == "mm"
    assert [(test["test"], test["df"]) for test in result["tests"]] == [
        ("ols_vs_mm", 3),
        ("mm_vs_s", 2),
    ]


def test_too_few_rows_give_no_verdict():
    result = judged(linear_data(8, 4))
    assert result["recommended"] is None
    assert [test["p_value"] for test in result["tests"]] == [None, None]


@pytest.mark.parametrize(("shift", "recommended"), [(0, "ols"), (5, "mm")])
def test_exact_fits_need_no_test(shift, recommended):
    data = linear_data(30, noise=0)
    data.loc[:2, "y"] += shift
    result = judged(data)
    assert result["recommended"] == recommended
    assert [test["statistic"] for test in result["tests"]] == [None, None]
