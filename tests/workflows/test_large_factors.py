"""Large and absorbed factors give what the same model gives with a column for each level."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, codes, flagged, panel

import robfit
from robfit.core.problem import Problem
from robfit.design import recipe

NUMBERS = ["estimate", "std_error", "df"]
SLOPES = ["x1", "x2"]


def expanded(function, *arguments, **keywords):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recipe, "MAX_EXPANDED_LEVELS", 10_000)
        return function(*arguments, **keywords)


def slopes(result, columns=NUMBERS):
    return result.terms.set_index("term").loc[SLOPES, columns].to_numpy(float)


@pytest.fixture(scope="module")
def data():
    frame = panel(64, 12, outliers=0.03)
    return frame.assign(w=1.0 + np.arange(len(frame)) % 3, wave=np.arange(len(frame)) % 12)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("ols", {"weights": "w"}),
        ("ols", {"cluster": "unit"}),
        ("ols", {"no_intercept": True}),
        ("huber", {"cluster": "wave"}),
        ("tukey", {}),
        ("mm", {}),
        ("mm", {"se": "sandwich", "weights": "w"}),
        ("mm", {"cluster": "unit"}),
        ("smdm", {}),
    ],
)
def test_the_same_answers(data, method, options):
    # The S scale has many local minima, a few parts in a thousand apart.
    tolerance = 5e-3 if method in ("mm", "smdm") else 1e-6
    options = options | {"method": method, "predictors": "x1,unit,x2"}
    dense, large = expanded(robfit.fit, data, "y", **options), robfit.fit(data, "y", **options)
    assert large.terms["term"].tolist() == dense.terms["term"].tolist()
    np.testing.assert_allclose(large.terms["estimate"], dense.terms["estimate"], atol=tolerance)
    np.testing.assert_allclose(large.terms[NUMBERS[1:]], dense.terms[NUMBERS[1:]], rtol=tolerance)
    if "no_intercept" in options:
        return
    absorbed = robfit.fit(data, "y", absorb="unit", **options)
    assert absorbed.terms["term"].tolist() == SLOPES
    np.testing.assert_allclose(
        slopes(absorbed, ["estimate"]), slopes(dense, ["estimate"]), rtol=tolerance
    )
    # Clusters that cut across the levels leave out a second-order term.
    near = 0.01 if options.get("cluster") == "wave" else tolerance
    np.testing.assert_allclose(slopes(absorbed), slopes(dense), rtol=near)
    for name in ("scale", "r_squared_weighted", "r_squared_weighted_adjusted"):
        assert absorbed.summary[name] == pytest.approx(dense.summary[name], rel=tolerance)
    np.testing.assert_allclose(absorbed.rows["leverage"], dense.rows["leverage"])


def test_the_s_scale_is_as_low_as_the_search_among_dummies_finds(data):
    dense = expanded(robfit.fit, data, "y", "s", predictors="x1,x2,unit")
    for options in ({}, {"absorb": "unit"}):
        result = robfit.fit(data, "y", "s", predictors="x1,x2,unit", **options)
        assert result.summary["scale"] < 1.005 * dense.summary["scale"]
        np.testing.assert_allclose(
            slopes(result, ["std_error"]), slopes(dense, ["std_error"]), rtol=0.1
        )


@pytest.mark.parametrize("options", [{}, {"cluster": "unit"}])
def test_two_absorbed_factors(options):
    data = panel(40, 15, two_way=True, outliers=0.03).sample(500, random_state=0)
    dense = robfit.fit(
        data, "y", "huber", categorical="period", predictors="x1,x2,unit,period", **options
    )
    absorbed = robfit.fit(data, "y", "huber", absorb="period,unit", **options)
    np.testing.assert_allclose(slopes(absorbed, NUMBERS[:2]), slopes(dense, NUMBERS[:2]), rtol=2e-3)
    np.testing.assert_allclose(slopes(absorbed, ["df"]), slopes(dense, ["df"]), rtol=0.02)
    assert absorbed.to_dict()["absorbed"] == {"period": 15, "unit": 40}


def test_two_way_clusters_by_their_formula():
    data = panel(40, 15, two_way=True)
    values = data[[*SLOPES, "y"]]
    for factor in ("unit", "period"):  # In a balanced panel, once each is enough.
        values = values - values.groupby(data[factor]).transform("mean")
    x, y = values[SLOPES].to_numpy(), values["y"].to_numpy()
    influences = pd.DataFrame(np.linalg.pinv(x).T * (y - x @ np.linalg.lstsq(x, y)[0])[:, None])
    sums = [influences.groupby(by).sum() for by in (data["unit"], data["period"], data.index)]
    units, periods, rows = ((one**2).sum() * len(one) / (len(one) - 1) for one in sums)
    expected = np.sqrt((units + periods - rows) * 599 / (600 - 2 - 54))
    result = robfit.fit(data, "y", "ols", absorb="unit,period", cluster="unit,period")
    np.testing.assert_allclose(result.terms["std_error"], expected)


@pytest.mark.parametrize("options", [{}, {"absorb": "unit"}])
@pytest.mark.parametrize("periods", [5, 20])
def test_the_true_slopes_are_found_without_expanding(options, periods, monkeypatch):
    monkeypatch.delattr(Problem, "x")
    monkeypatch.setattr(Problem, "x", property(_only_if_narrow), raising=False)
    data = panel(400, periods, outliers=0.1)
    result = robfit.diagnose(data, "y", **options)
    np.testing.assert_allclose(slopes(result, ["estimate"]), 1, atol=0.1)
    assert np.isin(data.attrs["planted"], flagged(result)).mean() > 0.8


def _only_if_narrow(problem):
    assert isinstance(problem.matrix, np.ndarray)
    return problem.matrix


def test_slopes_that_dwarf_the_noise_are_found():
    data = panel(200, 6, outliers=0.08)
    data["y"] += 1e4 * data["x2"]
    result = robfit.fit(data, "y", absorb="unit")
    np.testing.assert_allclose(slopes(result, ["estimate"]).ravel(), [1, 10_001], atol=0.15)


def test_a_level_split_in_two_gets_one_of_the_halves():
    data = panel(80, 6)
    data.loc[:2, "y"] += 50
    result = robfit.diagnose(data, "y", absorb="unit")
    assert [row for row in flagged(result) if row <= 6] in ([1, 2, 3], [4, 5, 6])
    (warning,) = result.warnings
    assert "1 level of 'unit' ('u000')" in warning.message


def test_absorbing_is_not_held_to_the_column_limit():
    data = panel(80, 6)
    with pytest.raises(robfit.RobfitError, match="say absorb='unit'"):
        robfit.fit(data, "y", max_columns=10)
    assert len(robfit.fit(data, "y", max_columns=10, absorb="unit").terms) == 2


def test_singletons_change_nothing_and_are_told_once():
    data = panel(70, 8, outliers=0.03)
    lone = panel(300, 1, seed=1).assign(unit=lambda frame: "lone " + frame["unit"])
    alone = robfit.fit(data, "y", absorb="unit")
    result = robfit.diagnose(pd.concat([data, lone], ignore_index=True), "y", absorb="unit")
    np.testing.assert_allclose(slopes(result), slopes(alone), rtol=5e-3)
    assert max(flagged(result)) <= len(data)
    (warning,) = result.warnings
    assert warning.message.startswith("There is only one row in 300 levels of 'unit'")


def test_a_scale_that_small_levels_shrink_is_warned_of():
    assert "few_rows" in codes(robfit.fit(panel(100, 3), "y", "huber", absorb="unit").warnings)
    assert not robfit.fit(panel(30, 10), "y", "huber", absorb="unit").warnings


def test_disconnected_groups():
    data = panel(20, 10, two_way=True)
    data.loc[100:, "period"] += 10
    result = robfit.fit(data, "y", "ols", absorb="unit,period")
    assert result.terms["df"][0] == 200 - 2 - (20 + 20 - 2)
    assert "2 disconnected groups" in result.notes[0].message
    new = result.predict(data.iloc[[0, 0]].assign(period=[3, 13]))
    assert new.rows["fitted"].isna().tolist() == [False, True]
    assert codes(new.warnings) == ["not_estimable"]


def test_approximate_leverages_are_told_of(monkeypatch):
    monkeypatch.setattr("robfit.diagnostics.level_cautions.MAX_INVERTED_LEVELS", 9)
    result = robfit.fit(panel(20, 10, two_way=True), "y", absorb="unit,period")
    assert codes(result.notes) == ["approximate_leverages"]


def test_what_the_levels_explain_is_dropped():
    data = panel(70, 8, two_way=True)
    born = data.groupby("unit")["x1"].transform("first")
    data = data.assign(born=born, age=1e3 + 0.1 * data["period"] - born)
    result = robfit.fit(data, "y", absorb="unit,period")
    assert result.terms["term"].tolist() == SLOPES
    assert "Dropped 'born' and 'age'" in result.warnings[0].message
    new = result.predict(data.iloc[[0, 0]].assign(born=born[0] + np.array([0, 1])))
    assert new.rows["fitted"].isna().tolist() == [False, True]


def test_an_earlier_column_takes_a_large_factors_last_level(data):
    data = data.assign(size=data.groupby("unit")["x1"].transform("first"))
    options = {"method": "huber", "predictors": "size,unit,x1,x2"}
    dense, large = expanded(robfit.fit, data, "y", **options), robfit.fit(data, "y", **options)
    assert "unit[T.u063]" not in large.terms["term"].tolist()
    pd.testing.assert_frame_equal(large.terms, dense.terms, rtol=1e-5)


@pytest.mark.parametrize("options", [{}, {"absorb": "unit"}])
def test_nearly_collinear_columns_beside_them(data, options):
    data = data.assign(year=2000 + data["wave"], small=np.where(data["wave"] % 5 > 2, "a", "b"))
    formula = "y ~ x1 + x2 + year + I(year**2) + I(year**3) + small + unit"
    dense = expanded(robfit.fit, data, method="huber", formula=formula)
    result = robfit.fit(data, method="huber", formula=formula, **options)
    np.testing.assert_allclose(slopes(result), slopes(dense), rtol=1e-5)


@pytest.mark.parametrize("options", [{}, {"absorb": "unit"}])
@pytest.mark.parametrize("method", ["ols", "mm"])
def test_saved_models_predict_alike(data, options, method, tmp_path):
    columns = {"method": method, "predictors": "x1,x2,unit"}
    new = data.sample(40, random_state=1)
    dense = expanded(lambda: robfit.fit(data, "y", **columns).predict(new)).rows
    robfit.fit(data, "y", **columns, **options).save(tmp_path / "model.json")
    rows = robfit.predict(tmp_path / "model.json", new).rows
    ends = ["fitted", "pred_low", "pred_high", *["conf_low"] * (method == "ols")]
    np.testing.assert_allclose(rows[ends], dense[ends], atol=1e-8 if method == "ols" else 0.25)
    assert rows["outlier"].tolist() == dense["outlier"].tolist()


def test_the_stored_sample_of_an_absorbed_model():
    """It was fitted to exactly y = 2 x + 10, 20 or 40, with errors of 1 and -1 at each x."""
    path = DATA / "model-v3-absorbed.json"
    assert json.loads(path.read_text())["parts"]["absorbed"] is not None
    rows = robfit.predict(path, {"x": [1, 5], "g": ["a", "c"]}).rows
    np.testing.assert_allclose(rows["fitted"], [12, 50])


@pytest.mark.parametrize("options", [{}, {"absorb": "unit"}])
def test_the_checks_see_through_the_levels(options):
    data = panel(300, 12)
    assert robfit.fit(data, "y", **options).to_dict()["model_checks"] == "passed"
    data["y"] += 0.5 * data["x1"] ** 2
    assert "'y' curves with 'x1'" in robfit.fit(data, "y", **options).warnings[-1].message
    repaired = robfit.fit(data, "y", auto=True, **options)
    estimates = repaired.terms.set_index("term")["estimate"]
    assert estimates[estimates.index.str.contains("2)", regex=False)].item() == pytest.approx(
        0.5, abs=0.05
    )
    assert not repaired.warnings


def test_a_rival_line_shows_within_the_levels():
    data = panel(100, 20)
    data.loc[np.random.default_rng(0).random(2000) < 0.25, "x1"] += 10
    result = robfit.fit(data, "y", absorb="unit")
    assert slopes(result, ["estimate"])[0] < 0.3
    assert result.rival["estimate"][0] == pytest.approx(1, abs=0.15)


def test_an_absorbed_factor_may_be_the_whole_model(tmp_path):
    data = panel(10, 9)
    result = robfit.diagnose(data, "y", "ols", predictors="unit", absorb="unit")
    means = data.groupby("unit")["y"].transform("mean")
    np.testing.assert_allclose(result.rows["fitted"], means)
    result.save(tmp_path / "model.json")
    np.testing.assert_allclose(robfit.predict(tmp_path / "model.json", data).rows["fitted"], means)


def test_a_slow_method_says_so_before_it_starts(cli, data, monkeypatch):
    monkeypatch.setattr("robfit.workflows.fitting._SLOW_COLUMNS", 60)
    data.to_csv("panel.csv", index=False)
    fit = ["fit", "panel.csv", "-y", "y", "-x", "x1,unit"]
    assert cli(*fit, "-m", "lad").err.startswith("note: This method expands the factors into 65")
    assert "expands" not in cli(*fit).err + cli(*fit, "-m", "lad", "-q").err


def test_the_bootstrap_refits_the_effects(data):
    options = {"predictors": SLOPES, "absorb": "unit", "cluster": "unit", "method": "huber"}
    drawn = robfit.bootstrap(data, "y", reps=150, jobs=1, **options)
    formula = robfit.fit(data, "y", **options)
    np.testing.assert_allclose(drawn.terms["std_error"], formula.terms["std_error"], rtol=0.3)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"method": "lts"}, "Method lts needs a column for every level"),
        ({"init": "lts"}, "init='lts' needs a column"),
        ({"absorb": "unit,w,wave"}, "takes one column or two, not 3"),
        ({"absorb": "y"}, "The target 'y' cannot also be in"),
        ({"no_intercept": True}, "cannot go through the origin"),
        ({"absorb": "x1"}, "Too few rows"),
    ],
)
def test_refusals(data, options, complaint):
    with pytest.raises(robfit.RobfitError, match=complaint):
        robfit.fit(data, "y", **{"absorb": "unit"} | options)


def test_a_comparison_leaves_out_what_cannot_absorb_and_says_so_once(data):
    result = robfit.compare(data, "y", predictors=SLOPES, absorb="unit")
    assert list(result.fits) == ["ols", "huber", "s", "mm"]
    assert not result.errors
    [said] = [one.message for one in result.notes if one.code == "methods_left_out"]
    assert "lad, lts, telbs and campbell2" in said
    with pytest.raises(robfit.RobfitError, match="needs a column for every level"):
        robfit.compare(data, "y", methods="lad,lts", absorb="unit")


@pytest.mark.parametrize("units", [10, 64])
def test_a_level_that_is_torn_between_two_rows_leaves_the_slopes_their_errors(units):
    data = panel(units, 30)
    torn = pd.DataFrame({"x1": 0.0, "x2": 0.0, "y": [-2.6, 2.6], "unit": "v"})
    with_torn, without = (
        robfit.fit(frame.assign(row=frame.index), "y", method="tukey", cluster="row")
        for frame in (pd.concat([data, torn], ignore_index=True), data)
    )
    np.testing.assert_allclose(*(slopes(one, "std_error") for one in (with_torn, without)), 0.03)
    # Either row may be the right one.
    assert with_torn.terms["std_error"].iloc[-1] > 2.6


@pytest.mark.parametrize("options", [{"absorb": "unit"}, {"predictors": "x1,x2,unit"}])
def test_singletons_add_nothing_to_what_chance_would_flag(options):
    data = panel(20, 8, outliers=0.02)
    singletons = data.assign(unit=[f"own{row}" for row in data.index])
    with_them = robfit.fit(pd.concat([data, singletons]), "y", **options)
    without = robfit.fit(data, "y", **options)
    assert (
        with_them.findings[0].partition("Chance")[2] == without.findings[0].partition("Chance")[2]
    )
    assert with_them.to_dict()["model_checks"] == "passed"
