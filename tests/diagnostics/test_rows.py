from types import SimpleNamespace as Stub

import numpy as np
import pandas as pd
import pytest
from helpers import codes, linear_data

import robfit
from robfit.diagnostics.rows import Diagnostics, LeverageScale, diagnose_rows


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


def test_least_squares_measures_are_the_textbooks():
    data = linear_data(20).assign(w=[1, 4] * 10)
    rows = robfit.diagnose(data, "y", "ols", weights="w").rows
    root = np.sqrt(data.w.to_numpy())
    x, y = (
        np.column_stack([np.ones(20), data.x1, data.x2]) * root[:, None],
        data.y.to_numpy() * root,
    )
    coef, (squares,), *_ = np.linalg.lstsq(x, y)
    moves = [
        x @ (coef - np.linalg.lstsq(np.delete(x, i, 0), np.delete(y, i))[0]) for i in range(20)
    ]
    np.testing.assert_allclose(rows["leverage"], np.diag(x @ np.linalg.pinv(x)))
    np.testing.assert_allclose(rows["residual"], (y - x @ coef) / root)
    np.testing.assert_allclose(rows["fitted"] + rows["residual"], data.y)
    np.testing.assert_allclose(rows["cooks_distance"], np.square(moves).sum(1) / (3 * squares / 17))


def test_each_class_and_what_the_findings_say_of_it():
    data = linear_data(100, 1).assign(
        x1=np.linspace(-1, 1, 100), name=[f"n{i}" for i in range(100)]
    )
    data["y"] = 2 * data.x1 + np.tile([0.1, -0.1, 0.05, -0.05], 25)
    data.loc[[50, 60, 70], ["x1", "y"]] = [[0, 5], [9, 18], [9, 0]]
    result = robfit.diagnose(data, "y")
    classes = result.rows.groupby("class")["row"].agg(list)
    assert classes.drop("regular").to_dict() == {
        "bad_leverage": [71],
        "good_leverage": [61],
        "vertical_outlier": [51],
    }
    assert result.findings[0].startswith(
        "2 of 100 rows are outliers: rows 51 (n50) and 71 (n70). Chance alone would flag about 2. "
        "Row 71 (n70): x1 is 9 where about 0"
    )
    assert result.findings[-1].startswith("Least squares would differ")


def test_without_a_reason_the_findings_name_the_worst_row_and_the_leverage_points():
    lead, leverage, _ = robfit.diagnose("stackloss").findings
    assert "Check row 21 first: stack_loss is 15 where the line gives 25.5" in lead
    assert "3 good leverage points, on the line (rows 1, 2 and 3)" in leverage


def test_flags_that_chance_explains_blame_no_row():
    lead = robfit.diagnose(linear_data(400), "y").findings[0]
    assert lead.endswith("about 5. No row lies further out than chance could put it.")


def test_findings_on_clean_data():
    data = linear_data(30, noise=0)
    data["y"] += np.tile([1, -1, 0.5, -0.5, 0], 6)
    assert robfit.fit(data, "y").findings == [
        "No outliers: all 30 rows follow the fitted line.",
        "Least squares would give much the same line, within one standard error.",
    ]
    assert len(robfit.fit(data, "y", "ols").findings) == 1


def test_campbell1_shows_its_own_weights():
    rows = robfit.diagnose("stackloss", method="campbell1").rows
    assert (rows["campbell_weight"] == rows["weight"]).all()


@pytest.mark.parametrize("terms", ["bs(x, df=4)", "poly(x, 3)", "x + I(x^2) + I(x > 30)", "x*z"])
def test_distances_are_of_the_variables_and_not_their_expansions(terms):
    data = {"x": np.arange(60.0), "z": np.arange(60) % 7, "y": np.sin(np.arange(60))}
    plain = "y ~ x + z" if "z" in terms else "y ~ x"
    ours, theirs = (robfit.diagnose(data, formula=one).rows for one in (f"y ~ {terms}", plain))
    np.testing.assert_allclose(ours["robust_distance"], theirs["robust_distance"])
    assert not ours["class"].str.endswith("leverage").any()


def test_a_level_that_lies_apart_has_no_leverage_but_a_stray_in_it_has():
    data = linear_data(150).assign(g=[*"aab"] * 50)
    data.loc[data.g == "b", "x1"] += 20
    data.loc[2, "x1"] -= 20
    classes = robfit.diagnose(data, "y").rows["class"]
    assert classes.str.endswith("leverage").mean() < 0.07
    assert classes[2] == "bad_leverage"


def test_s_h_standardizes_the_leverages_by_their_median_and_sn():
    rows = robfit.diagnose(linear_data(21), "y", "ols").rows
    h = rows["leverage"].to_numpy()
    sn = 1.1926 * np.median(np.median(abs(h[:, None] - h), axis=1))
    np.testing.assert_allclose(rows["s_h"], (h - np.median(h)) / sn, atol=1e-12)
    assert LeverageScale.of(1e-6 * (1 + 1e-7 * h)) is not None
    assert LeverageScale.of(1e-6 * (1 + 1e-9 * h)) is None


def test_the_published_residual_is_scaled_as_in_the_telbs_paper():
    regression = robfit.fit(linear_data(21, noise=3), "y", "ols").regression
    rows = diagnose_rows(regression, as_published=True).rows
    expected = rows["residual"] * np.sqrt(1 - rows["leverage"]) / regression.scale**2
    np.testing.assert_allclose(rows["studentized"], expected)


def test_rows_with_a_suspect_cell_are_noteworthy_after_the_flagged_ones():
    rows = pd.DataFrame({"row": [1, 2, 3, 4], "outlier": [False, True, True, False]})
    rows["studentized"] = [0, 3, -4, 1]
    suspects = Stub(by_row=lambda _: [2, 4])
    found = Diagnostics(None, None, rows, rows, None, suspects, ()).noteworthy
    assert found["row"].tolist() == [3, 2, 4]


def test_a_counted_row_is_listed_once():
    data = linear_data(20).assign(n=[1, 3] * 10)
    assert robfit.diagnose(data, "y", "ols", counts="n").rows["row"].tolist() == [*range(1, 21)]
