import numpy as np
import pandas as pd
import pytest
from helpers import codes, estimates, faulty, flagged

import robfit

REPAIRS = {
    "curvature": {"formula": "y ~ x1 + x2 + I(x1^2)"},
    "interaction": {"formula": "y ~ x1 + x2 + x1:x2"},
    "unequal_spread": {"target": "y", "spread": ["x1"]},
    "skew": {"target": "y", "transform": "log"},
}


@pytest.mark.parametrize("outliers", [0, 30])
@pytest.mark.parametrize("fault", REPAIRS)
def test_the_repair_is_the_planted_one(fault, outliers):
    data = faulty(fault, outliers=outliers)
    assert robfit.check(data, "y").repair == REPAIRS[fault]
    repaired = robfit.diagnose(data, "y", auto=True, alpha=0.05)
    assert flagged(repaired) == list(range(1, outliers + 1))
    assert not repaired.warnings
    assert np.array_equal(estimates(repaired), estimates(robfit.fit(data, **REPAIRS[fault])))


@pytest.mark.parametrize("fault", ["none", "heavy_tails"])
def test_auto_leaves_a_line_alone(fault):
    data = faulty(fault, outliers=30)
    result = robfit.fit(data, "y", auto=True)
    assert result.to_dict()["repair"] is None
    assert np.array_equal(estimates(result), estimates(robfit.fit(data, "y")))


def test_it_does_not_bend_towards_a_far_group():
    data = faulty("none")
    data.loc[:29, "x1"] += 10
    assert set(flagged(robfit.diagnose(data, "y", auto=True))) >= set(range(1, 31))


def test_a_power_law_gets_both_logs():
    rng = np.random.default_rng(1)
    size = rng.lognormal(size=300)
    data = pd.DataFrame({"size": size, "y": 5 * size**1.7 * rng.lognormal(0, 0.3, 300)})
    result = robfit.fit(data, "y", auto=True)
    assert result.terms.term.tolist() == ["Intercept", "log(size)"]
    assert estimates(result) == pytest.approx([np.log(5), 1.7], abs=0.05)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_repair_that_is_still_wrong_may_not_blame_more_rows(seed):
    """A spline fits the two sides of a step tightly, and rejects all the rows near it."""
    rng = np.random.default_rng(seed)
    x, age = rng.normal(30, 6, 300), rng.uniform(18, 64, 300)
    y = 500 * x + 15_000 * (x > 30) + 260 * age + rng.normal(0, 500, 300)
    y += (rng.random(300) < 0.1) * rng.uniform(3000, 15_000, 300)
    data = pd.DataFrame({"x": x, "age": age, "y": y})
    plain, repaired = (robfit.fit(data, "y", auto=auto) for auto in (False, True))
    assert repaired.summary["n_outliers"] <= plain.summary["n_outliers"] + 15
    assert "misfit" in codes(repaired.warnings)


def test_no_spline_spans_values_in_the_wrong_units():
    data = faulty("curvature")
    data.loc[:89, "x1"] *= 1000
    assert "bs(" not in str(robfit.check(data, "y").repair)


def test_a_method_without_weights_gets_no_model_of_the_spread():
    result = robfit.fit(faulty("unequal_spread"), "y", "campbell2", auto=True)
    assert result.to_dict()["spread"] is None
    assert "misfit" in codes(result.warnings)


@pytest.mark.parametrize(
    ("undo", "name"),
    [(np.exp, "log"), (np.square, "sqrt"), (np.reciprocal, "inverse"), (np.positive, None)],
)
def test_transform_auto_finds_the_power_among_outliers(undo, name):
    data = faulty("none")
    data["y"] = undo((data.y - 10) / 4)
    data.loc[:29, "y"] *= 10
    assert robfit.fit(data, "y", transform="auto").to_dict()["transform"] == name


@pytest.mark.parametrize(("zeros", "function"), [(0, "log"), (15, "log1p")])
def test_a_predictor_with_zeros_gets_log1p(zeros, function):
    rng = np.random.default_rng(2)
    x = np.ceil(rng.lognormal(3, 1.5, 300))
    x[:zeros] = 0
    y = 4 * getattr(np, function)(x) + rng.normal(0, 0.5, 300) - 20
    assert robfit.check({"x": x, "y": y}, "y").repair == {"formula": f"y ~ {function}(x)"}
