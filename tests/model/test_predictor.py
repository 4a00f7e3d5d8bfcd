"""The linear predictor."""

import numpy as np
import pytest

import robfit


def test_rounding_grows_with_the_distance_from_the_targets_centre():
    y = 1000 + 50 * np.arange(21.0)
    predictor = robfit.fit({"x": np.arange(21.0), "y": y}, "y", "ols").regression.model.predictor
    spread = predictor.scaling.y_spread
    tolerance = predictor.rounding_tolerance(1500 + spread * np.array([0, -1, 9]), 1e-3)
    assert tolerance == pytest.approx(100 * 1e-3 * spread * np.array([1, 2, 10]))
