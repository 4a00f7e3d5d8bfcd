from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import codes, linear_data
from scipy import stats

import robfit
from robfit.core.methods.spec import MethodSpec
from robfit.workflows.bootstrap import intervals

DATA = linear_data(40)
X = np.column_stack([np.ones(40), DATA.x1, DATA.x2])
BREAD = np.linalg.inv(X.T @ X)
RESIDUALS = DATA.y.to_numpy() - X @ BREAD @ X.T @ DATA.y.to_numpy()
LEVERAGE = np.diag(X @ BREAD @ X.T)


def test_jackknife_of_least_squares():
    moves = -(X @ BREAD) * (RESIDUALS / (1 - LEVERAGE))[:, None]
    terms = robfit.bootstrap(DATA, "y", "ols", kind="jackknife").terms
    np.testing.assert_allclose(terms["bias"], 39 * moves.mean(axis=0))
    np.testing.assert_allclose(terms["variance"], 39 * moves.var(axis=0))
    np.testing.assert_allclose(terms["mse"], terms["variance"] + terms["bias"] ** 2)
    np.testing.assert_allclose(terms["corrected"], terms["estimate"] - terms["bias"])


@pytest.mark.parametrize(
    ("kind", "variances"),
    [
        ("residual", np.full(40, RESIDUALS @ RESIDUALS / 37)),
        ("wild", RESIDUALS**2 / (1 - LEVERAGE)),
    ],
)
def test_fixed_design_bootstraps_of_least_squares(kind, variances):
    terms = robfit.bootstrap(DATA, "y", "ols", kind=kind, reps=4000, jobs=1).terms
    np.testing.assert_allclose(terms["variance"], variances @ (X @ BREAD) ** 2, rtol=0.07)
    assert (terms["bias"].abs() < 0.05 * terms["std_error"]).all()


@pytest.mark.parametrize("method", ["mm", "s"])
def test_fast_bootstrap_against_the_sandwich(method):
    data = linear_data(2000)
    data.loc[:199, "y"] += 4
    found = robfit.bootstrap(data, "y", method, kind="fast", reps=3000).terms["std_error"]
    sandwich = robfit.fit(data, "y", method, se="sandwich")
    np.testing.assert_allclose(found, sandwich.terms["std_error"], rtol=0.05)


def test_fast_bootstrap_follows_full_refits_resample_by_resample():
    data = linear_data(700)
    data.loc[:69, "y"] += 4
    fast, full = (
        robfit.bootstrap(data, "y", kind=k, reps=60).replicates for k in ("fast", "pairs")
    )
    assert ((fast - full).std() < 0.2 * full.std()).all()


def test_interval_kinds():
    results = {
        kind: robfit.bootstrap(DATA, "y", "ols", reps=200, interval=kind, level=0.9)
        for kind in ("percentile", "basic", "normal")
    }
    terms = results["normal"].terms
    low, high = np.quantile(results["basic"].replicates.iloc[:, 1:], [0.05, 0.95], axis=0)
    np.testing.assert_allclose(results["percentile"].terms["conf_low"], low)
    np.testing.assert_allclose(results["basic"].terms["conf_low"], 2 * terms["estimate"] - high)
    margin = stats.t.ppf(0.95, 37) * terms["variance"] ** 0.5
    np.testing.assert_allclose(terms["conf_high"], terms["estimate"] + margin)


def test_bca_against_scipy():
    y = np.random.default_rng(0).exponential(size=30)
    theirs = stats.bootstrap((y,), np.mean, n_resamples=2000)
    jackknife = (y.sum() - y)[:, None] / 29
    found = intervals.bca(
        y.mean(keepdims=True), theirs.bootstrap_distribution[:, None], jackknife, 0.95
    )
    np.testing.assert_allclose(found[:, 0], theirs.confidence_interval)
    terms = robfit.bootstrap({"y": y}, "y", "ols", interval="bca", reps=4000, jobs=1).terms
    np.testing.assert_allclose(terms[["conf_low", "conf_high"]].iloc[0], found[:, 0], rtol=0.08)


def test_failed_resamples_are_counted_and_written(cli):
    DATA.assign(g=["rare"] + ["a"] * 39).to_csv("rare.csv", index=False)
    options = ["-m", "ols", "--reps", 300, "--replicates", "all.csv", "--format", "json"]
    result = cli("bootstrap", "rare.csv", "-y", "y", *options).json
    written = pd.read_csv("all.csv")
    assert (len(written), written["x1"].count()) == (300, result["resamples"]["used"])
    assert result["resamples"]["used"] / 300 == pytest.approx(1 - (39 / 40) ** 40, abs=0.08)
    assert "failed_resamples" in [warning["code"] for warning in result["warnings"]]


def test_warnings():
    heavy = DATA.assign(y=DATA.y + 40 * (DATA.index < 15))
    assert "kind='fast'" in robfit.bootstrap(heavy, "y", reps=5).warnings[0].message
    assert not robfit.bootstrap(heavy, "y", kind="fast").warnings
    assert not robfit.bootstrap(DATA, "y", reps=5).warnings
    jackknife = robfit.bootstrap(DATA, "y", "lad", kind="jackknife")
    assert codes(jackknife.warnings) == ["jackknife_inconsistent"]


def test_findings_say_which_effects_are_clear():
    result = robfit.bootstrap(DATA.assign(y=DATA.y - 3 * DATA.x2), "y", kind="fast", level=0.99)
    assert result.findings == [
        "The 99% interval excludes zero for x1: a clear effect.",
        "The 99% interval includes zero for x2: no clear effect.",
    ]


def test_the_seed_chooses_the_resamples():
    first, again, other = (
        robfit.bootstrap(DATA, "y", "ols", reps=5, seed=seed).replicates for seed in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first.equals(other)


def test_progress_counts_up_to_the_total():
    seen = []
    robfit.bootstrap(DATA, "y", "ols", reps=3, progress=lambda *counts: seen.append(counts))
    assert seen == [(1, 3), (2, 3), (3, 3)]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA, {"method": "lad", "quantile": 0.2, "kind": "wild"}, "suits only quantile=0.5"),
        (DATA, {"kind": "jackknife", "interval": "bca"}, "gives only interval='normal'"),
        (DATA, {"jobs": 2, "scheduler": "tcp://127.0.0.1:1"}, "so drop `jobs`"),
        (linear_data(noise=0), {"kind": "fast"}, "the fit is exact"),
        (linear_data(14, 12), {"method": "ols", "reps": 9}, "9 of 9 resamples were singular"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(robfit.RobfitError, match=message):
        robfit.bootstrap(data, "y", **options)


def test_outliers_do_not_bias_a_robust_residual_bootstrap():
    data = linear_data(100)
    data.loc[:9, "y"] += 100
    terms = robfit.bootstrap(data, "y", "tukey", kind="residual", reps=60).terms
    assert abs(terms.bias[0]) < 0.2


def test_refits_that_do_not_converge_are_left_out(monkeypatch):
    fit = MethodSpec.fit
    monkeypatch.setattr(
        MethodSpec,
        "fit",
        lambda spec, problem: replace(fit(spec, problem), converged=problem.seed % 4 != 1),
    )
    result = robfit.bootstrap(DATA, "y", "huber", reps=40)
    (failures,) = (one for one in result.notices if one.code == "failed_resamples")
    assert "10 of 40" in failures.message


@pytest.mark.parametrize(("k", "reps"), [(1, 1e8), (20, 1e7)])
def test_resamples_that_could_not_be_held_are_refused(k, reps):
    with pytest.raises(robfit.RobfitError, match="reps"):
        robfit.bootstrap(linear_data(k=k), "y", "ols", reps=reps)
