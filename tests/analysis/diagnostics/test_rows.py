import numpy as np
import pytest
from helpers import codes, linear_data

import robfit


@pytest.mark.parametrize("method", ["mm", "campbell1", "campbell2"])
@pytest.mark.parametrize("tied", [0.6, 0.95])
def test_mostly_tied_predictor(method, tied):
    data = linear_data(100)
    data.loc[: int(tied * 100), "x2"] = 7.0
    data["y"] = 1 + 2 * data.x1 + 3 * data.x2 + linear_data(100, 0, seed=9).y
    data.loc[0, "x1"] = 40
    result = robfit.diagnose(data, "y", method)
    assert np.isfinite(result.rows["robust_distance"]).all()
    assert result.rows["class"][0] == "bad_leverage"
    assert "tied_distances" in codes(result.notes)
    assert method == "mm" or "tied_predictor" in codes(result.warnings)


def test_s_h_is_null_in_a_balanced_design():
    result = robfit.diagnose(linear_data(20, 0).assign(g=list("ab") * 10), "y")
    assert {row["s_h"] for row in result.to_dict()["rows"]} == {None}
