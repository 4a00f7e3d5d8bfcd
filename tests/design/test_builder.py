import numpy as np
import pytest
from helpers import codes, estimates, linear_data

import robfit
from robfit.core.methods.registry import METHODS


@pytest.mark.parametrize("method", METHODS)
def test_constant_and_aliased_columns_are_dropped_by_name(method):
    data = linear_data(30)
    extra = data.assign(flat=0.3, total=data.x1 + data.x2 + 4, level="same")
    extra.loc[::2, "flat"] = 0.1 + 0.2
    result = robfit.fit(extra, "y", method)
    np.testing.assert_allclose(estimates(result), estimates(robfit.fit(data, "y", method)), 1e-6)
    assert "'flat', 'total' and 'level[T.same]'" in result.warnings[0].message


def test_a_duration_is_aliased_with_its_timestamps():
    rng = np.random.default_rng(0)
    start, duration = 1.76e9 + rng.uniform(0, 1e3, 40), rng.uniform(0, 9, 40)
    data = {"start": start, "end": start + duration, "duration": duration, "y": rng.normal(size=40)}
    assert list(robfit.fit(data, "y").terms["term"]) == ["Intercept", "start", "end"]


def test_zero_and_missing_weights_drop_their_rows():
    data = linear_data(30).assign(w=[0, np.nan] + [1.5] * 28)
    result = robfit.diagnose(data, "y", weights="w")
    np.testing.assert_allclose(
        estimates(result), estimates(robfit.fit(linear_data(30)[2:], "y")), 1e-6
    )
    assert codes(result.warnings) == ["missing_rows", "zero_weights"]
    assert (result.to_dict()["n_dropped"], result.rows["row"][0]) == (2, 3)


def test_negative_weight_is_named():
    with pytest.raises(robfit.RobfitError, match="row 3: the weight -1 is negative"):
        robfit.fit(linear_data(9).assign(w=[1, 1, -1] * 3), "y", weights="w")


def test_values_beyond_floating_point_are_refused():
    data = linear_data(20)
    data.loc[4, "y"] = -1.7e308
    with pytest.raises(robfit.RobfitError, match=r"row 5.*too large.*na="):
        robfit.fit(data, "y")
    assert robfit.fit(data, "y", na=-1.7e308).to_dict()["n_dropped"] == 1
