import numpy as np
import pandas as pd
import pytest
from helpers import (
    codes,
    flagged,
    linear_data,
    reference,
)
from scipy import stats

import robfit

R, MORE = reference("r")["data"], reference("more_r")


def test_intervals_are_predict_on_lmrob():
    theirs = MORE["predict"]
    rows = robfit.fit("stackloss", se="sandwich").predict(pd.DataFrame(theirs["new"])).rows
    np.testing.assert_allclose(
        rows[["fitted", "conf_low", "conf_high"]], theirs["confidence"], 1e-4
    )
    np.testing.assert_allclose(
        rows[["fitted", "pred_low", "pred_high"]], theirs["prediction"], 1e-4
    )


def test_intervals_survive_timestamps_and_weights():
    data = linear_data().assign(w=[1, 4] * 30)
    shifted = data.assign(x1=data.x1.round(2) * 100 + 1.76e12)
    plain, far = (
        robfit.fit(d, "y", weights="w").predict(d).rows for d in (data.round({"x1": 2}), shifted)
    )
    np.testing.assert_allclose(far["pred_high"], plain["pred_high"], atol=1e-4)
    widths = (plain["pred_high"] - plain["pred_low"]).to_numpy()
    assert np.median(widths[::2] / widths[1::2]) == pytest.approx(2, abs=0.1)


def test_tonight_is_gated_against_last_month(cli):
    cli("fit", "data.csv", "-y", "y", "--save", "model.json")
    new = linear_data(40, seed=5)
    new.to_csv("new.csv", index=False)
    gate = ["predict", "model.json", "new.csv", "--alpha", "0.05", "--fail-on-outliers"]
    assert cli(*gate).code == 0
    new.loc[6, "y"] += 10
    new.to_csv("new.csv", index=False)
    assert cli(*gate).code == 1
    assert flagged(robfit.predict("model.json", new, alpha=0.05)) == [7]
    new.drop(columns="y").to_csv("new.csv", index=False)
    assert (
        "lack the target 'y'" in cli("predict", "model.json", "new.csv", "--fail-on-outliers").err
    )
    first = cli("predict", "model.json", "new.csv", "--format", "json").json["rows"][0]
    assert (first["residual"], first["outlier"]) == (None, None)


def test_rows_with_gaps_stay_in_the_output():
    new = linear_data(4)
    new.loc[1, "x1"] = new.loc[2, "y"] = np.nan
    result = robfit.fit(linear_data(), "y").predict(new)
    assert result.rows["fitted"].isna().tolist() == [False, True, False, False]
    assert result.rows["outlier"].isna().tolist() == [False, True, True, False]
    assert codes(result.warnings) == ["missing_rows"] * 2


def new_rows_at(fit, distances):
    """Rows at the origin, this many standard errors of prediction above the line."""
    new = pd.DataFrame({"x1": np.zeros(len(distances)), "x2": 0.0})
    spread = np.hypot(fit.summary["scale"], fit.terms["std_error"][0])
    return new.assign(y=fit.terms["estimate"][0] + spread * np.array(distances))


@pytest.mark.parametrize(
    ("method", "options", "bound"),
    [
        ("mm", {}, 2.5),
        ("mm", {"cutoff": 4}, 4),
        ("ols", {"alpha": 0.19}, stats.t.isf(0.05, 57)),
        ("mm", {"alpha": 0.19}, stats.t.isf(0.05, 0.3 * 57)),
    ],
)
def test_rows_are_flagged_just_past_the_bound(method, options, bound):
    fit = robfit.fit(linear_data(), "y", method)
    assert flagged(fit.predict(new_rows_at(fit, [bound - 0.01, -bound - 0.01]), **options)) == [2]


def test_the_level_is_the_fits_unless_given():
    fit = robfit.fit(linear_data(), "y", "ols", level=0.8)
    new = new_rows_at(fit, [0])
    for rows in (
        fit.predict(new).rows,
        robfit.fit(linear_data(), "y", "ols").predict(new, level=0.8).rows,
    ):
        assert rows["conf_low"][0] == pytest.approx(fit.terms["conf_low"][0])


def test_an_exact_fit_flags_only_rows_off_its_line():
    new = linear_data(5, seed=9, noise=0)
    new.loc[2, "y"] += 1e-6
    assert flagged(robfit.fit(linear_data(noise=0), "y").predict(new)) == [3]


def test_labels_and_findings():
    fit = robfit.fit(linear_data(), "y")
    new = new_rows_at(fit, [0, 9, 0]).assign(name=["a", "b", "c"], batch=[7, 8, 9])
    assert fit.predict(new).rows["label"].tolist() == ["a", "b", "c"]
    assert fit.predict(new, label="batch").rows["label"].tolist() == ["7", "8", "9"]
    assert fit.predict(new).findings == ["1 outlier among 3 checked rows: row 2 (b)."]
    assert "lack the target" in fit.predict(new.drop(columns="y")).findings[0]
    with pytest.raises(robfit.RobfitError, match="lack the target 'y'"):
        fit.predict(new.drop(columns="y"), cutoff=3)


@pytest.mark.parametrize(("method", "is_noted"), [("ols", False), ("theil-sen", True)])
def test_a_fit_without_errors_says_why_it_has_no_intervals(method, is_noted):
    predicted = robfit.fit(linear_data(20, 1), "y", method).predict({"x1": [0.0]})
    assert ("no_standard_errors" in codes(predicted.notes)) is is_noted


def test_an_empty_target_is_not_said_to_have_no_outliers():
    predicted = robfit.fit(linear_data(), "y", "ols").predict(linear_data(5).assign(y=np.nan))
    assert predicted.findings == ["No row could be checked for being an outlier."]
