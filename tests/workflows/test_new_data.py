"""New data are read as the fitted data were, and columns are found by name alone."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import codes, faulty, flagged, linear_data, messages
from scipy import stats

import robfit

DATA = linear_data(40, noise=0)


@pytest.fixture(params=["in memory", "saved"])
def predictor(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def make(data, target="y", **options):
        fit = robfit.fit(data, target, "ols", **options)
        fit.save("model.json")
        model = fit if request.param == "in memory" else "model.json"
        return lambda new, **keywords: robfit.predict(model, new, **keywords)

    return make


def written(content, encoding="utf-8", name="new.csv"):
    Path(name).write_bytes(content.encode(encoding))
    return name


def test_markers_are_remembered(predictor):
    predict = predictor(DATA, na="-999")
    result = predict({"x1": [1, -999, -1], "x2": 1}, na="-1")
    np.testing.assert_allclose(result.rows.fitted, [6, np.nan, np.nan])
    assert "na='-999'" in result.notes[0].message


@pytest.mark.parametrize(
    ("new", "fitted"),
    [
        ("x1;x2\n1.000;0\n", 2001),
        ("x1;x2\n1,500;0\n", 4),
        ("x1;x2\n1.5;0\n", 4),
        ("x1,x2\n1.500,0\n", 4),
        ("x1,x2\n1.500,0\n?,0\n", 4),
        ('x1,x2\n"1,500",0\n', 4),
    ],
)
def test_the_decimal_mark_holds_unless_the_file_shows_another(predictor, new, fitted):
    DATA.to_csv("old.csv", sep=";", decimal=",", index=False)
    assert predictor("old.csv")(written(new)).rows.fitted[0] == pytest.approx(fitted)


def test_the_order_of_dates_is_remembered(predictor):
    days = pd.date_range("1970-01-01", periods=40).strftime("%d/%m/%Y")
    predict = predictor({"day": days, "y": np.arange(40)}, predictors="day")
    assert predict({"day": "01/02/1970"}).rows.fitted[0] == pytest.approx(31)
    assert predict({"day": "01/02/1970"}, date_order="mdy").rows.fitted[0] == pytest.approx(1)


def test_the_delimiter_and_encoding_are_remembered_but_not_forced(predictor):
    old = written("g:y\n" + "ř:1\nč:5\n" * 5, "cp1250", "old.csv")
    predict = predictor(old, delimiter=":", encoding="cp1250")
    assert predict(written("g:y\nč:5\n", "cp1250")).rows.fitted[0] == pytest.approx(5)
    assert predict(written("g,y\nč,5\n")).rows.fitted[0] == pytest.approx(5)


def test_the_sheet_is_remembered(predictor):
    with pd.ExcelWriter("book.xlsx") as book:
        DATA[:9].to_excel(book, sheet_name="First", index=False)
        DATA.to_excel(book, sheet_name="Second", index=False)
    assert len(predictor("book.xlsx", sheet="Second")("book.xlsx").rows) == 40


@pytest.mark.parametrize("names", [["0", "1", "2"], ["column3", "column1", "column2"]])
def test_a_saved_name_is_never_a_position(predictor, names):
    data = DATA.set_axis(names, axis=1)
    predict = predictor(data, names[2])
    assert predict(data[names[:2]]).rows.residual.isna().all()
    with pytest.raises(robfit.RobfitError, match=f"needs '{names[1]}'"):
        predict(data.rename(columns={names[1]: "other"}))


def test_a_position_in_a_formula_is_saved_as_its_name(predictor):
    predict = predictor(DATA, None, formula="y ~ I(`1`) + x2")
    assert predict({"x2": 0, "x1": 4}).rows.fitted[0] == pytest.approx(9)


def test_columns_without_headings_go_by_position_with_a_warning(predictor):
    DATA.to_csv("old.csv", header=False, index=False)
    result = predictor("old.csv", 3)(DATA)
    np.testing.assert_allclose(result.rows.fitted, DATA.y)
    assert "no_header" in codes(result.warnings)


@pytest.mark.parametrize("level", ["0.125", "0.1250", "0,125"])
def test_a_numeric_level_is_found_by_its_value(predictor, level):
    data = {"dose": ["0.1250", "0.25"] * 5, "y": [1, 2] * 5}
    assert predictor(data, categorical="dose")({"dose": level}).rows.fitted[0] == pytest.approx(1)


@pytest.mark.parametrize("formula", ["y ~ x1 + x2 + tied", "y ~ tied + x2 + x1"])
@pytest.mark.parametrize(("slope", "offset"), [(2, 0), (0.1, 1.7e9), (0, 2020)])
def test_only_rows_that_keep_a_tie_are_predicted(predictor, formula, slope, offset):
    predict = predictor(DATA.assign(tied=slope * DATA.x1 + offset), None, formula=formula)
    x1 = np.array([5.0, 5.0, -30.1])
    result = predict({"x1": x1, "x2": 0, "tied": slope * x1 + offset + [0, 1, 0]})
    np.testing.assert_allclose(result.rows.fitted, [11, np.nan, -59.2], atol=1e-3)
    (caution,) = (one for one in result.warnings if one.code == "not_estimable")
    assert caution.message.startswith("No prediction for row 2.")


def test_an_empty_cell_of_an_interaction_is_not_predicted(predictor):
    data = {"g": [*"aab"] * 4, "h": [*"uvu"] * 4, "y": [1, 2, 4] * 4}
    rows = predictor(data, None, formula="y ~ g*h")({"g": "b", "h": ["u", "v"]}).rows
    np.testing.assert_allclose(rows.fitted, [4, np.nan])


def test_the_fits_warnings_carry_over(predictor):
    (carried,) = predictor(DATA.assign(y=[-999.0] * 3 + [*DATA.y[3:]]))(DATA).warnings
    assert carried.code == "model_warning"
    assert "na='-999'" in carried.message
    assert "--na=-999" in carried.to_dict()["message"]


@pytest.mark.parametrize("options", [{}, {"absorb": "g"}, {"formula": "y ~ x1 * C(g)"}])
def test_new_levels_are_an_error_or_skipped(predictor, options):
    data = linear_data(60, 1).assign(g=["north", "south east"] * 30)
    predict = predictor(data, **options)
    new = data[:4].assign(g=["north", "west", "SouthEast", "south east"])
    with pytest.raises(robfit.RobfitError, match=r"level 'west'.*'SouthEast' differs.*='skip'"):
        predict(new)
    skipped = predict(new, new_levels="skip")
    assert skipped.rows["fitted"].isna().tolist() == [False, True, True, False]
    pd.testing.assert_frame_equal(skipped.rows[::3], predict(data[:4]).rows[::3])
    (warning,) = skipped.warnings
    assert "rows 2 and 3: the fitted data had no 'west' or 'SouthEast' in 'g'." in warning.message
    assert predict(new[1:3], new_levels="skip").rows["fitted"].isna().all()


def test_a_target_of_two_columns_needs_both():
    fit = robfit.fit(linear_data(30), method="ols", formula="I(y - x2) ~ x1")
    assert fit.predict({"x1": [0.0], "y": [1.0]}).to_dict()["summary"]["n_outliers"] is None


@pytest.mark.parametrize(
    ("weights", "named"), [([1, 2, 3], []), ([1, 0, np.nan], ["rows 2 and 3"])]
)
def test_rows_without_a_usable_weight_are_named(weights, named):
    fit = robfit.fit(linear_data(30, 1).assign(w=2.0), "y", "ols", weights="w")
    found = messages(fit.predict({"x1": [0.0] * 3, "w": weights}), "missing_weights")
    assert re.findall(r"positive in (.*?):", " ".join(found)) == named


def test_rows_without_a_spread_are_named():
    fit = robfit.fit(faulty("unequal_spread", 80), "y", "ols", predictors="x2", spread="x1")
    (message,) = messages(fit.predict({"x1": [0, np.nan, 1], "x2": [0.0] * 3}), "missing_weights")
    assert "new level in row 2:" in message


def test_alpha_is_shared_only_by_the_rows_that_can_be_judged():
    """At the mean of x, a new row's t is its residual over s sqrt(1 + 1 / n)."""
    data = linear_data(30, 1)
    fit = robfit.fit(data, "y", "ols")
    error = fit.summary["scale"] * np.sqrt(1 + 1 / 30) * stats.t.isf(0.05 / 4, 28)
    y = data.y.mean() + error * np.array([0.98, 1.02, *[np.nan] * 8])
    assert flagged(fit.predict({"x1": [data.x1.mean()] * 10, "y": y}, alpha=0.05)) == [2]


def test_a_decimal_comma_is_mentioned_only_if_it_came_from_the_fit():
    fit = robfit.fit(linear_data(30, 1), "y", "ols")
    assert codes(fit.predict({"x1": [0.5]}).notices) == []
