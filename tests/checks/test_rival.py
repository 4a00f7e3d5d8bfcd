import re
from types import SimpleNamespace as Stub

import numpy as np
import pandas as pd
import pytest
from helpers import codes, estimates, faulty, flagged, linear_data, panel

import robfit
from robfit.checks import rival as rivals
from robfit.core.methods.registry import METHODS


def in_wrong_units():
    data = linear_data(200)
    data.loc[:79, "x1"] *= 1000
    return data, 80


def with_a_tight_group():
    data = linear_data(200)
    near = data.iloc[:40] / 10
    data.loc[:39, "x1"] = 5 + near.x1
    data.loc[:39, "y"] = 1 + 3.2 * data.x1 + 3 * data.x2 + near.y / 4
    return data, 40


@pytest.mark.parametrize("make", [in_wrong_units, with_a_tight_group])
def test_a_captured_fit_shows_the_true_line(make):
    data, spoilt = make()
    result = robfit.fit(data, "y")
    assert abs(estimates(result)[1] - 2) > 0.75
    assert codes(result.warnings) == ["rival_line"]
    assert result.rival.estimate.tolist() == pytest.approx([1, 2, 3], abs=0.25)
    rows = np.array(result.to_dict()["rival"]["rows"])
    assert np.mean(rows <= spoilt) > 0.9
    assert "No outliers" not in " ".join(result.findings)

    rival = robfit.diagnose(data, "y", rival=True)
    assert np.array_equal(estimates(rival), result.rival.estimate)
    assert set(flagged(rival)) >= set(rows)


def test_good_leverage_points_are_no_rival():
    data = linear_data(200)
    data.loc[:39, ["x1", "y"]] += [8, 16]
    result = robfit.fit(data, "y")
    assert result.rival is None
    assert result.to_dict()["model_checks"] == "passed"


@pytest.mark.parametrize("fault", ["curvature", "skew"])
def test_a_stretch_of_a_curve_is_no_rival(fault):
    assert codes(robfit.fit(faulty(fault), "y").warnings) == ["misfit"]


def test_check_examines_the_rivals_own_rows():
    data, _ = in_wrong_units()
    result = robfit.check(data, "y", rival=True)
    assert np.array_equal(estimates(result), estimates(robfit.fit(data, "y", rival=True)))
    assert result.to_dict()["model_checks"] == "passed"
    assert result.checks.set_index("check").p_value["curvature"] > 0.004
    assert result.repair is None


def test_a_rival_with_a_fault_of_its_own_is_repaired_as_the_rival():
    data = linear_data(400)
    data["y"] += 0.3 * data.x2**2
    data.loc[:159, "x1"] *= 1000
    repair = robfit.check(data, "y", rival=True).repair
    assert repair == {"formula": "y ~ x1 + x2 + I(x2^2)", "rival": True}
    repaired = robfit.fit(data, **repair)
    assert estimates(repaired) == pytest.approx([1, 2, 3, 0.3], abs=0.2)
    assert "misfit" not in codes(repaired.warnings)
    automatic = robfit.fit(data, "y", rival=True, auto=True)
    assert np.array_equal(estimates(automatic), estimates(repaired))


@pytest.mark.parametrize("kind", ["pairs", "residual", "wild", "fast", "jackknife"])
def test_the_bootstrap_resamples_the_rivals_own_rows(kind):
    data, _ = in_wrong_units()
    options = {"kind": kind} | ({} if kind == "jackknife" else {"reps": 30})
    result = robfit.bootstrap(data, "y", rival=True, **options)
    own_rows = data[result.regression.part.kept]
    alone = robfit.bootstrap(own_rows, "y", **options)
    assert len(own_rows) == pytest.approx(120, abs=3)
    pd.testing.assert_frame_equal(result.terms, alone.terms, rtol=1e-3, atol=1e-4)
    assert result.title.startswith("rival mm fit")


@pytest.mark.parametrize("function", [robfit.fit, robfit.check, robfit.bootstrap])
def test_asking_for_a_rival_that_is_not_there(function):
    options = {"kind": "fast"} if function is robfit.bootstrap else {}
    (warning,) = function(linear_data(100), "y", rival=True, **options).warnings
    assert warning.message == "There is no rival line, so `rival` changed nothing."


@pytest.mark.parametrize(
    ("own_faults", "gain", "repair_gain", "repair_faults", "wins"),
    [
        (False, 0.21, None, None, True),
        (False, 0.19, None, None, False),
        (False, 0.9, 0.21, True, True),
        (False, 0.9, 0.19, True, False),
        (False, 0.9, 0.41, False, True),  # Choosing two rows in three can gain log(3 / 2).
        (False, 0.9, 0.40, False, False),
        (True, 0.71, None, None, True),
        (True, 0.69, None, None, False),
    ],
)
def test_a_rival_must_gain_more_over_any_repair_if_it_has_faults_itself(
    monkeypatch, own_faults, gain, repair_gain, repair_faults, wins
):
    def fit(loss):
        return Stub(log_likelihoods=np.array([-2, -2, 50]) - loss, sample=Stub(on=len))

    own = Stub(log_likelihoods=np.array([-1, -3]))
    monkeypatch.setattr(rivals, "CandidateFit", Stub(of=lambda *_: own))
    monkeypatch.setattr(rivals, "check_candidate", lambda *_: [Stub(failed=own_faults)])
    best = repair_gain and Stub(candidate=fit(repair_gain), faults=repair_faults)
    search = Stub(start=Stub(candidate=fit(gain)), best=lambda: best)
    contender = Stub(followers=np.array([True, True, False]))
    assert rivals._beats_any_repair(contender, np.ones(3, bool), search) == wins


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (0.11, "2 instead of 1 for a and 5.11 instead of 5 for b"),
        (0.09, "2 instead of 1 for a"),
        (-0.5, "4.5 instead of 5 for b"),
    ],
)
def test_the_slopes_that_differ_most_in_their_predictors_spreads_are_named(change, words):
    scaling = Stub(first_slope=1, spreads=np.array([2.0, 10]))
    problem = Stub(scaling=scaling, compact_places=np.arange(2))
    design = Stub(problem=problem, terms=["Intercept", "a", "b"], name_rows=str)
    first, second = Stub(design=design, coef=np.array([0, 1, 5])), Stub(coef=[90, 2, 5 + change])
    size = rivals.Rival(first, second, np.array([7]), 0.0).outcome().size
    assert size == f"it has {words}, and rejects 1 row that this fit accepts ([7])"


@pytest.mark.parametrize("options", [{}, {"absorb": "g"}])
def test_a_rival_keeps_the_rows_within_three_scales_and_any_level_that_has_none(options):
    data = linear_data(60, k=1, noise=0).assign(g=[*"aabbcc"] * 9 + ["d"] * 6)
    data["y"] += np.resize([0.1, -0.1], 60) + np.where(data.g == "d", 50, 0)
    data.loc[:9, "y"] += 4
    data.loc[0, "y"] += 20  # The first fit rejects this row too.
    first = robfit.fit(data, "y", "ols", **options).regression
    searched = Stub(residuals=lambda _: (data.y - 1 - 2 * data.x1).to_numpy())
    rival = rivals.Rival.of(first, searched, Stub(coef=None, scale=0.5, p_value=0.0))
    assert np.flatnonzero(~rival.regression.part.kept).tolist() == list(range(10))
    assert rival.dividing.tolist() == list(range(1, 10))


def test_a_large_factors_effects_are_taken_out_before_the_search():
    data = linear_data(60, k=1).assign(g=[*"abc"] * 20)
    data["y"] += np.resize([0, 30, 70], 60)
    data.loc[data.x1.idxmax(), "y"] += 40
    regression = robfit.fit(data, "y", absorb="g").regression
    within, coef = rivals._within_levels(regression, ~regression.outliers)
    residuals = pd.Series(regression.fit.residuals)
    centred = residuals - residuals.mask(regression.outliers).groupby(data.g).transform("mean")
    np.testing.assert_allclose(within.residuals(coef) * within.unit, centred, atol=1e-6)
    assert within.scaling.coefficients(coef)[1] * regression.problem.unit == pytest.approx(
        regression.coef[0] * regression.problem.scaling.spreads[0], rel=1e-3
    )


@pytest.mark.parametrize(("method", "accepted"), [("mm", [1, 2, 3]), ("huber", [2, 3])])
@pytest.mark.parametrize(("sets", "apart"), [([[True] * 4], []), ([], [3]), ([], [])])
def test_the_search_is_of_accepted_rows_and_needs_a_set_to_try(
    monkeypatch, method, accepted, sets, apart
):
    seen = []
    monkeypatch.setattr(rivals, "majorities", lambda _: sets)
    monkeypatch.setattr(rivals, "_within_levels", lambda *_: (Stub(subset=len), None))
    monkeypatch.setattr(rivals, "contenders", lambda *given: seen.extend(given[2::2]) or [])
    rows = np.arange(4)
    problem = Stub(compact=Stub(absorbed=None))
    regression = Stub(outliers=rows == 0, method=METHODS[method], problem=problem)
    rivals.find_rival(regression, Stub(places=rows), 1.0 * (rows != 1), ~np.isin(rows, apart), None)
    expected = [accepted, apart] if sets or apart else []
    assert [np.flatnonzero(one).tolist() for one in seen] == expected


@pytest.mark.parametrize("method", ["mm", "s"])
def test_leverage_points_in_the_level_means_do_not_hide_the_rival(method):
    """A tenth of the rows are 10 off in x1, and noise is so large that the fit follows them."""
    data = panel(150, 16, outliers=0.1)
    data["y"] += np.random.default_rng(1).normal(size=len(data))
    result = robfit.fit(data, "y", method, absorb="unit")
    assert result.terms["estimate"][0] < 0.2
    assert result.rival["estimate"][0] == pytest.approx(1, abs=0.15)


def test_half_of_a_skewed_table_is_no_rival_to_its_logs():
    rng = np.random.default_rng(5)
    logs = rng.normal(size=(180, 3))
    data = pd.DataFrame(np.exp(logs), columns=["a", "b", "c"])
    data["y"] = np.exp(logs @ [-0.5, 0.3, 0.6] + 0.6 * rng.normal(size=180))
    result = robfit.fit(data, "y", auto=True)
    assert (result.rival, result.to_dict()["transform"]) == (None, "log")


@pytest.mark.parametrize(("columns", "named"), [(["unit"], "unit[T.u005]"), (["unit", "x1"], "x1")])
def test_a_large_factors_levels_are_named_only_if_it_is_alone(columns, named):
    data = panel(70, 3)
    moved = data.assign(y=data.y + 90 * (data.unit == "u005") + data.x1 * (named == "x1"))
    fits = (robfit.fit(one, "y", "ols", predictors=columns).regression for one in (data, moved))
    assert re.findall(r"for (\S+)", rivals.changed_slopes(*fits)) == [named]
