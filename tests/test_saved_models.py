import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, codes, dataset, flagged, linear_data, reference

import robfit
from robfit.core.methods.registry import METHODS

VERSION_1 = DATA / "model-v1.json"


def test_version_1_still_gives_rs_predictions():
    theirs = reference("more_r")["saved_model"]
    rows = robfit.predict(VERSION_1, pd.DataFrame(theirs["new"])).rows
    np.testing.assert_allclose(
        rows[["fitted", "pred_low", "pred_high"]], theirs["prediction"], 1e-8
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_saved_model_predicts_its_own_fit(tmp_path, method):
    data = dataset("education")
    fit = robfit.fit(data, method=method, formula="log(y) ~ region + poly(x2, 2) + center(x3)")
    fit.save(tmp_path / "model.json")
    some = data[:5].iloc[:, ::-1]  # One level only, and the columns in another order.
    rows = robfit.predict(tmp_path / "model.json", some).rows
    np.testing.assert_allclose(rows["fitted"], fit.rows["fitted"][:5], rtol=1e-10)
    pd.testing.assert_frame_equal(rows, fit.predict(some).rows)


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


def test_new_data_that_does_not_fit_the_model():
    data = dataset("education")
    with pytest.raises(robfit.RobfitError, match=r"row 1: level 'z' was not in the fitted data"):
        robfit.predict(VERSION_1, data.assign(region="z"))
    with pytest.raises(robfit.RobfitError, match="needs 'x2', missing from"):
        robfit.predict(VERSION_1, data.drop(columns="x2"))


def changed(*path, to):
    content = inner = json.loads(VERSION_1.read_text())
    for key in path[:-1]:
        inner = inner[key]
    inner[path[-1]] = to
    return json.dumps(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: VERSION_1.read_text()[:900], "damaged: it is not valid JSON"),
        (lambda: "[]", "not a robfit model"),
        (lambda: changed("version", to=2), "version 2, newer than"),
        (lambda: changed("working", to={}), "damaged: 'centres' is missing"),
        (lambda: changed("working", "coefficients", 1, to=7), "contradict"),
        (lambda: changed("working", "covariance", to=[1]), "wrong form"),
        (lambda: changed("design", "variables", 1, "states", to=[{}]), "damaged"),
        (lambda: changed("design", "variables", 1, "name", to="open('x', 'w')"), "not allowed"),
        (lambda: changed("design", "columns", 0, "parts", to=[[0, 99]]), "refers to nothing"),
    ],
)
def test_damaged_and_newer_files(cli, content, message):
    Path("model.json").write_text(content())
    outcome = cli("predict", "model.json", DATA / "education.csv")
    assert outcome.code == 2
    assert message in outcome.err
