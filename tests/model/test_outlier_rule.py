import numpy as np
import pytest
from helpers import flagged, linear_data
from scipy import stats

import robfit
from robfit.core.calibration import quantile_factors
from robfit.model import outlier_rule
from robfit.model.outlier_rule import OutlierRule


def max_t(count, df, alpha):
    """What the largest of so many absolute t variables exceeds with probability alpha."""
    return stats.t.isf((1 - (1 - alpha) ** (1 / count)) / 2, df)


@pytest.mark.slow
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


@pytest.mark.slow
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


def test_past_simulation_the_bound_allows_for_a_noisy_and_overfitted_scale():
    found = robfit.diagnose(linear_data(1501), "y", "huber", alpha=0.05).to_dict()["cutoff"]
    assert found == pytest.approx(max_t(1501, 0.3 * 1498, 0.05) * (1 + 2 * 3 / 1501))


def test_a_wide_model_is_simulated_on_more_rows(monkeypatch):
    monkeypatch.setattr(outlier_rule, "_simulated_cutoff", lambda *_: 99.0)
    cutoffs = [
        robfit.diagnose(linear_data(n, 39), "y", "huber", alpha=0.05).to_dict()["cutoff"]
        for n in (2000, 2001)
    ]
    assert cutoffs[0] == 99 > cutoffs[1]


def test_mm_takes_the_tabulated_factor_at_four_fifths_of_alpha():
    (factor,) = quantile_factors("gate", 60, 3, np.array([0.08]))
    found = robfit.diagnose(linear_data(60), "y", alpha=0.1).to_dict()["cutoff"]
    assert found == pytest.approx(max_t(60, np.inf, 0.08) * factor)


def test_the_simulated_cutoff_of_least_squares_is_the_exact_one():
    fit = robfit.fit(linear_data(12, noise=50), "y", "ols").regression
    simulated = outlier_rule._simulated_cutoff(fit.problem, fit.spec, fit.fit, 0.1)
    exact = np.sqrt(9 * stats.beta.isf(1 - 0.9 ** (1 / 12), 0.5, 4))
    assert simulated == pytest.approx(exact, rel=0.02)


def test_an_estimated_spread_widens_the_cutoff_as_t_is_wider_than_normal():
    fit, rule = robfit.fit(linear_data(30), "y", "ols").regression, OutlierRule(alpha=0.05)
    known, estimated = (
        rule.for_fitted_rows(fit.problem, fit.spec, fit.fit, 30, df).value for df in (np.inf, 12)
    )
    assert estimated / known == pytest.approx(max_t(30, 12, 0.05) / max_t(30, np.inf, 0.05))


@pytest.mark.parametrize(
    ("df", "is_least_squares", "used"), [(20, True, 20), (20, False, 6), (2, False, 1)]
)
def test_new_rows_get_a_t_bound_with_fewer_df_for_a_robust_scale(df, is_least_squares, used):
    cutoff = OutlierRule(alpha=0.05).for_new_rows(7, df, is_least_squares=is_least_squares)
    assert cutoff.value == pytest.approx(max_t(7, used, 0.05))


def test_an_alpha_too_small_to_simulate_is_refused():
    with pytest.raises(robfit.RobfitError, match=r"too small to calibrate.*alpha=0\.001"):
        robfit.diagnose("star", method="huber", alpha=1e-4)


@pytest.mark.parametrize("cutoff", [None, 1.0])
def test_a_fixed_cutoff_flags_by_studentized_residual(cutoff):
    rows = robfit.diagnose(linear_data(400), "y", cutoff=cutoff).rows
    assert rows["outlier"].any()
    assert (rows["outlier"] == (rows["studentized"].abs() > (cutoff or 2.5))).all()


def test_the_standard_errors_have_no_bearing_on_the_cutoff():
    usual, classic = (robfit.diagnose("stackloss", alpha=0.05, se=se) for se in (None, "classic"))
    assert classic.to_dict()["cutoff"] == usual.to_dict()["cutoff"]


def test_parts_share_alpha_but_keep_the_one_that_was_typed():
    shared = OutlierRule(alpha=0.19).shared_by(2)
    assert (shared.alpha, shared.keywords) == (pytest.approx(0.1), {"alpha": 0.19})
    assert OutlierRule(alpha=0.19).keywords == {"alpha": 0.19}
    assert OutlierRule(cutoff=3).shared_by(2) == OutlierRule(cutoff=3)


def test_the_simulated_errors_follow_the_weights():
    fit = robfit.fit(linear_data(12).assign(w=[1, 100] * 6), "y", "ols", weights="w").regression
    simulated = outlier_rule._simulated_cutoff(fit.problem, fit.spec, fit.fit, 0.2)
    exact = np.sqrt(9 * stats.beta.isf(1 - 0.8 ** (1 / 12), 0.5, 4))
    assert simulated == pytest.approx(exact, rel=0.03)
