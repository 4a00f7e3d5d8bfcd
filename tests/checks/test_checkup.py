"""How the outcomes of the checks add up, and when checks are skipped."""

from dataclasses import replace
from types import SimpleNamespace as Stub

import numpy as np
import pandas as pd
import pytest
from helpers import faulty, linear_data, panel

import robfit
from robfit.checks import checkup
from robfit.checks.checkup import Checkup, DeferredCheckup, Examination, Skipped, run_checks
from robfit.checks.outcome import Harm, Outcome

CURVE = Outcome("curvature", "", failed=True, is_repairable=True)
SERIAL = Outcome("serial", "", failed=True, harm=Harm.INTERVALS)
TAILS = Outcome("heavy_tails", "", failed=True, harm=Harm.NOTHING)
BINARY = Outcome("discrete_target", "", failed=True)
SEARCHABLE = Stub(repair_search=lambda allows_spread: allows_spread)


def checkup_of(*outcomes, examination=SEARCHABLE, rival=None, no_weights=""):
    return Checkup(Stub(method=Stub(no_weights=no_weights)), 1, examination, outcomes, rival)


def fitted(data, **options):
    return robfit.fit(data, "y", "ols", **options).regression


def test_the_status_and_what_it_puts_in_doubt():
    assert checkup_of(TAILS).status == "passed"
    assert checkup_of(SERIAL).status == checkup_of(rival=Stub()).status == "failed"
    assert checkup_of(examination=Skipped("so")).status == "not run"
    assert not checkup_of(SERIAL, TAILS).doubts_the_flags
    assert checkup_of(SERIAL, CURVE).doubts_the_flags


def test_a_repair_is_looked_for_unless_a_fault_is_beyond_it():
    assert checkup_of(CURVE, SERIAL).repair_search() is True
    assert checkup_of(CURVE, no_weights="it has its own").repair_search() is False
    assert checkup_of(CURVE, BINARY).repair_search() is None
    assert checkup_of(examination=Skipped("so")).repair_search() is None
    assert (
        Examination(None, None, None, [Outcome("skew", "")]).repair_search(allows_spread=True)
        is None
    )


def test_groups_share_the_false_alarms_and_too_many_go_unchecked(monkeypatch):
    seen, regression = [], fitted(linear_data())
    monkeypatch.setattr(checkup, "check_candidate", lambda _, alpha: seen.append(alpha) or [])
    assert DeferredCheckup(regression, groups=8).checkup.status == "passed"
    assert seen == [0.004 / 8]
    assert DeferredCheckup(regression, is_wanted=False).checkup.status == "not run"


@pytest.mark.parametrize(("k", "starts_from_the_fit"), [(59, False), (60, True)])
def test_a_model_too_wide_for_a_search_starts_from_its_own_weights(
    monkeypatch, k, starts_from_the_fit
):
    monkeypatch.setattr(checkup, "_examine_from", lambda weights, *_: weights)
    found = checkup._examine(fitted(linear_data(190, k)), Stub(places=[0], n=1), 0.001)
    assert (found is not None) == starts_from_the_fit


def test_without_residuals_only_the_columns_are_checked():
    outcomes = run_checks(fitted(linear_data(noise=0))).outcomes
    assert [one.check for one in outcomes if one.ran] == ["collinearity", "discrete_target"]
    assert all(one.ran for one in run_checks(fitted(linear_data())).outcomes)


def test_beside_a_rival_the_residuals_are_not_checked(monkeypatch):
    rival = checkup.Rival(None, None, None, 0.0)
    monkeypatch.setattr(checkup, "find_rival", lambda *_: rival)
    monkeypatch.setattr(checkup.Rival, "_difference", lambda _: "")
    found = run_checks(fitted(faulty("curvature")))
    assert [one.check for one in found.outcomes if one.failed] == ["rival_line"]


@pytest.mark.parametrize(("periods", "obstacle"), [(3, "each level has too few rows"), (4, None)])
def test_a_sample_takes_three_rows_for_each_absorbed_effect(periods, obstacle):
    regression = fitted(panel(30, 4), absorb="unit")
    sample = checkup.CheckSample.of_fit(regression)
    sample = sample.on(sample.places % 4 < periods)
    assert getattr(checkup._examine_from(None, sample, 0.004), "reason", None) == obstacle


@pytest.mark.parametrize(("failed", "finding"), [(False, "of the scale"), (True, "of the skew")])
def test_the_log_scale_is_tested_only_if_the_test_of_skew_passes(monkeypatch, failed, finding):
    outcomes = [Outcome("curvature", "none"), Outcome("skew", "of the skew", failed)]
    monkeypatch.setattr(checkup, "check_candidate", lambda *_: outcomes)
    monkeypatch.setattr(checkup, "check_scale", lambda *_: Outcome("skew", "of the scale"))
    found = run_checks(fitted(linear_data()), groups=2).outcomes
    assert [one.finding for one in found[:2]] == ["none", finding]


def borderline(slope, n=9000):
    """The scatter is exp(3.2 slope) times as wide in the highest fifth of x1 as in the lowest."""
    rng = np.random.default_rng(0)
    x1 = rng.uniform(-2, 2, n)
    return pd.DataFrame({"x1": x1, "y": x1 + np.exp(slope * x1) * rng.normal(size=n)})


@pytest.mark.parametrize(("slope", "rows"), [(0, 2500), (0.15, 9000), (0.4, 2500)])
def test_a_close_call_is_settled_on_more_rows(slope, rows):
    assert run_checks(fitted(borderline(slope))).examination.candidate.sample.n == rows


@pytest.mark.parametrize("slope", [0.14, 0.16])
def test_a_close_call_does_not_depend_on_the_seed_or_the_order(slope):
    data = borderline(slope)
    runs = [(data, 0), (data, 1), (data.sample(frac=1, random_state=0), 2)]
    results = [robfit.fit(table, "y", auto=True, seed=seed).to_dict() for table, seed in runs]
    assert (
        len({str((one["spread"], one["transform"], one["model_checks"])) for one in results}) == 1
    )


def test_a_pile_of_ties_is_not_called_an_exact_fit():
    data = linear_data(300, noise=3).assign(y=lambda rows: rows.y.clip(0.8))
    result = robfit.fit(data, "y", "ols", auto=True)
    assert "as too many rows are tied" in result.notes[0].message


@pytest.mark.parametrize(
    ("outcomes", "is_close"),
    [
        ([replace(CURVE, is_close=True)], True),
        ([Outcome("skew", "", is_close=True)], True),
        ([replace(CURVE, is_close=True), SERIAL], False),
        ([Outcome("skew", "")], False),
    ],
    ids=range(4),
)
def test_a_close_call_matters_only_if_no_other_check_fails_clearly(outcomes, is_close):
    assert Examination(None, None, None, outcomes).is_close is is_close


def test_a_larger_sample_is_examined_if_it_is_asked_for(monkeypatch):
    monkeypatch.setattr(checkup, "SAMPLED_ROWS", 100)
    monkeypatch.setattr(checkup, "_MAX_SAMPLED_ROWS", 100)
    regression = fitted(faulty("none", 400))
    sizes = [
        run_checks(regression, sampled_rows=n).examination.candidate.sample.n
        for n in (50, 100, 200)
    ]
    assert sizes == [100, 100, 200]


def test_a_wrong_model_is_not_also_said_to_be_pulled():
    data = faulty("curvature", 200).eval("y = y + 2 * x1**2")
    data.loc[:9, "x2"] += 30
    found = run_checks(fitted(data))
    assert (found.doubts_the_flags, found.pulled) == (True, None)
