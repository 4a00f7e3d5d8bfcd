import numpy as np
import pandas as pd
import pytest
from helpers import codes, flagged, linear_data, reference

import robfit

R, MORE = reference("r")["data"], reference("more_r")


def test_intervals_are_predict_on_lmrob():
    theirs = MORE["predict"]
    rows = robfit.fit("stackloss").predict(pd.DataFrame(theirs["new"])).rows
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
