import numpy as np
import pytest
from helpers import flagged, linear_data
from scipy import stats

import robfit


@pytest.mark.parametrize(("n", "k"), [(20, 1), (20, 4), (100, 2)])
def test_clean_files_seldom_alarm(n, k):
    results = (robfit.diagnose(linear_data(n, k, seed), "y", alpha=0.05) for seed in range(200))
    assert 2 <= sum(result.summary["n_outliers"] > 0 for result in results) <= 18


@pytest.mark.parametrize("method", ["mm", "lts"])
def test_hbk_keeps_its_ten_outliers(method):
    assert flagged(robfit.diagnose("hbk", method=method, alpha=0.1)) == list(range(1, 11))


@pytest.mark.parametrize("k", [1, 10])
@pytest.mark.parametrize("seed", range(5))
def test_one_8_sigma_error_is_found(k, seed):
    data = linear_data(100, k, seed)
    data.loc[17, "y"] = linear_data(100, k, seed, noise=0).y[17] + 8
    assert 18 in flagged(robfit.diagnose(data, "y", alpha=0.05))


def test_least_squares_gets_the_exact_cutoff():
    # A squared studentized residual over n - p has a beta distribution.
    expected = np.sqrt(27 * stats.beta.isf(1 - 0.95 ** (1 / 30), 0.5, 13))
    found = robfit.diagnose(linear_data(30), "y", "ols", alpha=0.05).to_dict()["cutoff"]
    assert found == pytest.approx(expected)


def test_other_methods_are_calibrated_on_the_design():
    design = linear_data(25, noise=0)
    cutoff = robfit.diagnose(linear_data(25), "y", "huber", alpha=0.1).to_dict()["cutoff"]
    noises = np.random.default_rng(1).normal(size=(300, 25))
    fits = (
        robfit.diagnose(design.assign(y=noise), "y", "huber", cutoff=cutoff) for noise in noises
    )
    assert np.mean([fit.summary["n_outliers"] > 0 for fit in fits]) == pytest.approx(0.1, abs=0.06)


def test_groups_share_the_files_alpha():
    result = robfit.diagnose(linear_data(80).assign(g=list("ab") * 40), "y", by="g", alpha=0.19)
    assert result.groups["a"].to_dict()["alpha"] == pytest.approx(0.1)


@pytest.mark.parametrize("method", ["huber", "lts"])
def test_large_samples_get_a_cautious_bound_near_the_normal_one(method):
    normal = stats.norm.isf((1 - 0.95 ** (1 / 3000)) / 2)
    result = robfit.diagnose(linear_data(3000), "y", method, alpha=0.05)
    assert normal < result.to_dict()["cutoff"] < 1.02 * normal
    assert flagged(result) == []


def test_an_alpha_too_small_to_simulate_is_refused():
    with pytest.raises(robfit.RobfitError, match="too small to calibrate"):
        robfit.diagnose("star", method="huber", alpha=1e-4)


@pytest.mark.parametrize("cutoff", [None, 1.0])
def test_a_fixed_cutoff_flags_by_studentized_residual(cutoff):
    rows = robfit.diagnose(linear_data(400), "y", cutoff=cutoff).rows
    assert rows["outlier"].any()
    assert (rows["outlier"] == (rows["studentized"].abs() > (cutoff or 2.5))).all()


def test_the_standard_errors_have_no_bearing_on_the_cutoff():
    usual, classic = (robfit.diagnose("stackloss", alpha=0.05, se=se) for se in (None, "classic"))
    assert classic.to_dict()["cutoff"] == usual.to_dict()["cutoff"]
