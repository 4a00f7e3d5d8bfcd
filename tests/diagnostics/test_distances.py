"""Which variables the robust distances measure, and from which centres."""

import numpy as np
import pytest
from helpers import linear_data

import robfit
from robfit.diagnostics.distances import PredictorMetric, _columns, _measured_variables


def design_of(data, formula):
    return robfit.fit(data, method="ols", formula=formula).regression.design


@pytest.mark.parametrize(
    ("terms", "measured"),
    [
        ("x1 + x2 + g", ["x1", "x2"]),
        ("x1 + I(x1^2)", ["x1"]),
        ("x1 + I(x1^2) + x2", ["x1", "x2"]),
        ("x1 + x1:x2", ["x1", "x2"]),
        ("x1 + x2:g", ["x1", "x2"]),
        ("x1 + I(x2 > 0)", ["x1"]),
        ("x1*yes", ["x1"]),
    ],
)
def test_each_measured_variable_counts_once(terms, measured):
    data = linear_data(30).assign(g=[*"ab"] * 15, yes=[0, 0, 1] * 10)
    design = design_of(data, f"y ~ {terms}")
    np.testing.assert_allclose(_columns(design, _measured_variables(design)), data[measured])


@pytest.mark.parametrize(
    ("size", "far", "is_centred"), [(8, 8, True), (7, 7, False), (10, 6, True), (10, 5, False)]
)
def test_a_level_of_eight_rows_that_are_mostly_far_gets_its_own_centre(size, far, is_centred):
    data = linear_data(60, k=1).assign(
        x1=np.sin(np.arange(60)), g=["b"] * size + ["a"] * (60 - size)
    )
    data.loc[: far - 1, "x1"] += 30
    data.loc[57:, "g"] = "c"
    design = design_of(data, "y ~ x1 + g")
    metric = PredictorMetric.of(design)
    assert bool(metric.by_level) == is_centred
    assert metric.measure(design).values == pytest.approx(metric.distances.values)
    if is_centred:
        expected = [*data.groupby("g").x1.median()[:2], data.x1.median()]
        assert metric.by_level[0].centres[:, 0] == pytest.approx(expected)
        assert metric.distances.values[:far].max() < metric.distances.cutoff


def test_factors_alone_have_no_distances():
    assert PredictorMetric.of(design_of(linear_data().assign(g=[*"ab"] * 30), "y ~ g")) is None
