import numpy as np
import pytest
from helpers import codes, estimates, flagged, linear_data

import robfit
from robfit.core.methods.registry import METHODS

RESISTANT = ["mm", "s", "lts", "telbs"]


@pytest.mark.parametrize("method", [*RESISTANT, "campbell2", "padua"])
@pytest.mark.parametrize("fill", [999999, 1e20, -9.97e36])
@pytest.mark.parametrize("columns", [["y"], ["x1"], ["x1", "x2", "y"]])
@pytest.mark.parametrize("count", [1, 4])
def test_fill_values_are_rejected(method, fill, columns, count):
    data = linear_data(60, noise=0.1)
    data.loc[: count - 1, columns] = fill
    result = robfit.diagnose(data, "y", method)
    np.testing.assert_allclose(estimates(result), [1, 2, 3], atol=0.12)
    assert set(range(1, count + 1)) <= set(flagged(result))
    assert "fill_value" in codes(result.notices)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fill", [999999, 1e20])
@pytest.mark.parametrize("column", ["y", "x1"])
def test_a_fill_value_never_spoils_a_fit_silently(method, fill, column):
    data = linear_data(40, noise=0.1)
    data.loc[:2, column] = fill
    result = robfit.fit(data, "y", method)
    is_right = np.allclose(estimates(result), [1, 2, 3], atol=0.5)
    assert is_right or "fill_value" in codes(result.warnings)


@pytest.mark.parametrize("options", [{}, {"formula": "y ~ abs(`lbs(net)`) + x2"}])
def test_a_columns_name_never_hides_a_fill_value(options):
    data = linear_data().rename(columns={"x1": "lbs(net)"})
    data.loc[0, "lbs(net)"] = 1e20
    assert "fill_value" in codes(robfit.fit(data, "y", **options).notices)


def test_a_splines_tiny_values_are_no_sign_of_one():
    x = np.linspace(0, 1, 201) ** 6
    result = robfit.fit({"x": x, "y": np.sin(40 * x)}, method="ols", formula="y ~ bs(x, degree=9)")
    assert "fill_value" not in codes(result.notices)
