import numpy as np
import pytest
from helpers import codes, estimates, linear_data

import robfit
from robfit.core.methods.registry import METHODS

RESISTANT = ["mm", "s", "lts", "telbs"]


@pytest.mark.parametrize("method", ["ols", "huber", "lad", *RESISTANT])
def test_a_level_with_one_row_has_leverage_one(method):
    data = linear_data(40).assign(g=["lone"] + ["a", "b"] * 19 + ["a"])
    result = robfit.diagnose(data, "y", method)
    first = result.to_dict()["rows"][0]
    assert first["leverage"] == pytest.approx(1)
    assert (first["studentized"], first["outlier"]) == (None, False)
    assert "leverage_one" in codes(result.warnings)
    # The effect carries that one row's whole error.
    assert result.terms["std_error"].iloc[-1] > 0.6 * result.summary["scale"]


@pytest.mark.parametrize("method", [*RESISTANT, "huber", "tukey", "lad", "campbell2"])
def test_a_level_of_outliers_is_named(method):
    data = linear_data(60).assign(g=["odd"] * 2 + ["a", "b"] * 29)
    data.loc[:1, "y"] += [200, -200]
    result = robfit.fit(data, "y", method)
    assert any(w.code == "level_rejected" and "g[T.odd]" in w.message for w in result.warnings)
    np.testing.assert_allclose(estimates(result)[1:3], [2, 3], atol=0.6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [5, 6])
def test_barely_enough_rows(method, n):
    if method == "deletion":
        with pytest.raises(robfit.RobfitError, match="Too few rows"):
            robfit.fit(linear_data(n, 3), "y", method)
    else:
        result = robfit.diagnose(linear_data(n, 3), "y", method)
        assert np.isfinite(estimates(result)).all()
        assert method == "ols" or "few_rows" in codes(result.warnings)


def test_telbs_warns_when_it_drifts_onto_the_giant_stars():
    assert "masking" in codes(robfit.fit("star", method="telbs").warnings)
    assert "masking" not in codes(robfit.fit("brain", method="telbs").warnings)


def test_mm_warns_when_its_efficient_step_takes_in_leverage_points():
    data = linear_data(1000, 1)
    data["y"] -= data["x1"]
    data.loc[:149, "x1"] += 9
    data.loc[150:249, "y"] += 30
    assert estimates(robfit.fit(data, "y", "s"))[1] == pytest.approx(1, abs=0.3)
    assert "masking" in codes(robfit.fit(data, "y", efficiency=0.99).warnings)
    assert not robfit.fit(data, "y", efficiency=0.6).warnings


def test_a_target_that_is_mostly_zero():
    events = np.tile([0, 0, 0, 1, 0, 3], 10)
    data = linear_data().assign(events=events, y=events * np.linspace(20, 90, 60))
    result = robfit.fit(data, "y")
    assert codes(result.warnings) == ["exact_fit", "misfit"]
    assert "the target is mostly 0" in result.warnings[0].message
    assert result.terms.estimate[:3].tolist() == [0, 0, 0]


def test_a_number_is_not_called_a_level():
    events = np.tile([0, 0, 0, 0, 0, 3.5], 10)
    data = linear_data().assign(events=events)
    data["y"] += events * np.linspace(20, 900, 60)
    (caution,) = robfit.fit(data, "y").warnings
    assert caution.code == "level_rejected"
    assert "level" not in caution.message
