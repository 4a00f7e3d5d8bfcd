import numpy as np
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
