"""Data of the kinds that break other packages."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, codes, estimates, flagged, linear_data, reference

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
    with pytest.raises(robfit.RobfitError, match=r"row 5.*too large.*--na"):
        robfit.fit(data, "y")
    assert robfit.fit(data, "y", na=-1.7e308).to_dict()["n_dropped"] == 1


def test_telbs_warns_when_it_drifts_onto_the_giant_stars():
    assert "masking" in codes(robfit.fit("star", method="telbs").warnings)
    assert not robfit.fit("brain", method="telbs").warnings


def test_mm_warns_when_its_efficient_step_takes_in_leverage_points():
    data = linear_data(1000, 1)
    data["y"] -= data["x1"]
    data.loc[:149, "x1"] += 9
    data.loc[150:249, "y"] += 30
    assert estimates(robfit.fit(data, "y", "s"))[1] == pytest.approx(1, abs=0.3)
    assert "masking" in codes(robfit.fit(data, "y", efficiency=0.99).warnings)
    assert not robfit.fit(data, "y", efficiency=0.6).warnings
