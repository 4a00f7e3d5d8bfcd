import numpy as np
import pandas as pd
import pytest
from helpers import codes, estimates, faulty, flagged, linear_data

import robfit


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
