"""Data of the kinds that break other packages."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, codes, estimates, linear_data, reference

import robfit
from robfit.core.methods.registry import METHODS

CASES = {case["name"]: case for case in reference("cases/cases")}
RESISTANT = ["mm", "s", "lts", "telbs"]


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize("name", CASES)
def test_cases(cli, name, seed):
    case, path = CASES[name], DATA / "cases" / f"{name}.csv"
    expect, options = case["expect"], ["-m", case["method"], "--seed", seed, *case["extra_args"]]
    outcome = cli("fit", path, "-y", "y", *options, "--format", "json")
    if "error_mentions" in expect:
        assert outcome.code == 2
        assert expect["error_mentions"] in outcome.err
        return
    found = {term["term"]: term["estimate"] for term in outcome.json["terms"]}
    for term, value in expect["coefficients"].items():
        assert found[term] == pytest.approx(value, abs=expect["atol"][term])
    assert expect.get("warning_mentions", "") in " ".join(
        w["message"] for w in outcome.json["warnings"]
    )
    assert outcome.json["summary"]["scale"] > 0 or not expect.get("positive_scale")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", CASES)
def test_every_method_answers_every_case(cli, name, method):
    path = DATA / "cases" / f"{name}.csv"
    outcome = cli("diagnose", path, "-y", "y", "-m", method, "--format", "json")
    if name == "more_columns_than_rows":
        assert "Too few rows" in outcome.err
    elif outcome.code == 2:
        assert (name, method) == ("rare_levels_seed_mm", "gme")
    else:
        assert all(term["estimate"] is not None for term in outcome.json["terms"])


@pytest.mark.parametrize("degree", [5, 9])
def test_least_squares_on_an_ill_conditioned_polynomial(degree):
    rows = [[Fraction(x**power) for power in range(degree + 1)] for x in range(20, 51)]
    y = [sum(row) + (-1) ** i * (i * 37 % 101) * 10**degree for i, row in enumerate(rows)]
    system = [
        [sum(r[i] * r[j] for r in rows) for j in range(degree + 1)]
        + [sum(r[i] * value for r, value in zip(rows, y, strict=True))]
        for i in range(degree + 1)
    ]
    for i, pivot in enumerate(system):
        pivot[:] = [value / pivot[i] for value in pivot]
        for other in system[:i] + system[i + 1 :]:
            other[:] = [a - other[i] * b for a, b in zip(other, pivot, strict=True)]
    data = pd.DataFrame(np.array(rows, float)[:, 1:]).add_prefix("x").assign(y=np.array(y, float))
    exact = [float(row[-1]) for row in system]
    np.testing.assert_allclose(estimates(robfit.fit(data, "y", "ols")), exact, rtol=1e-6)


@pytest.mark.parametrize("method", ["ols", "huber", "lad", *RESISTANT, "campbell2"])
def test_nanosecond_timestamps(method):
    seconds = np.arange(50.0)
    y = 20 + 0.5 * seconds + 0.1 * np.random.default_rng(0).normal(size=50)
    result = robfit.fit({"t": 1.76e18 + 1e9 * seconds, "y": y}, "y", method)
    assert estimates(result)[1] == pytest.approx(0.5e-9, rel=0.02)
    assert 0.05 < result.summary["scale"] < 0.2


@pytest.mark.parametrize("method", METHODS)
def test_constant_target(method):
    result = robfit.diagnose(linear_data(20).assign(y=4.2), "y", method)
    np.testing.assert_allclose(estimates(result), [4.2, 0, 0], atol=1e-12)
    assert "exact_fit" in codes(result.warnings)
