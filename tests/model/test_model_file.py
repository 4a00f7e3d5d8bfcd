import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import (
    DATA,
    dataset,
    panel,
    reference,
)
from scipy import stats

import robfit
from robfit.core.methods.registry import METHODS

VERSION_1 = DATA / "model-v1.json"
VERSION_2 = DATA / "model-v2.json"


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


def test_new_data_that_does_not_fit_the_model():
    data = dataset("education")
    with pytest.raises(robfit.RobfitError, match=r"row 1: level 'z' was not in the fitted data"):
        robfit.predict(VERSION_1, data.assign(region="z"))
    with pytest.raises(robfit.RobfitError, match="needs 'x2', missing from"):
        robfit.predict(VERSION_1, data.drop(columns="x2"))


def changed(*path, to, sample=VERSION_1):
    content = inner = json.loads(sample.read_text())
    for key in path[:-1]:
        inner = inner[key]
    inner[path[-1]] = to
    return json.dumps(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: VERSION_1.read_text()[:900], "damaged: it is not valid JSON"),
        (lambda: "[]", "not a robfit model"),
        (lambda: changed("version", to=5), "version 5, newer than"),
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


def test_a_saved_model_reads_the_weights_of_new_rows(tmp_path):
    data = dataset("stackloss").assign(w=np.arange(1.0, 22))
    robfit.fit(data, "stack_loss", "ols", weights="w").save(tmp_path / "m.json")
    rows = robfit.predict(tmp_path / "m.json", data.iloc[[0, 0]].assign(w=[1, 4])).rows
    own_variance = (rows.pred_high - rows.fitted) ** 2 - (rows.conf_high - rows.fitted) ** 2
    assert own_variance[0] == pytest.approx(4 * own_variance[1])


def test_version_2_still_gives_rs_predictions():
    """It is version 1's model, with a marker, and a term in twice x1."""
    theirs = reference("more_r")["saved_model"]
    new = pd.DataFrame(theirs["new"])
    new["twice"] = 2 * new.x1
    rows = robfit.predict(VERSION_2, new).rows
    expected = theirs["prediction"]
    np.testing.assert_allclose(rows[["fitted", "pred_low", "pred_high"]], expected, 1e-8)
    for odd in (new.assign(twice=0), new.assign(x2=-999)):
        assert robfit.predict(VERSION_2, odd).rows.fitted.isna().all()


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("design", "variables", 0, "levels"), ["b", "a", "c", "d"], "was edited"),
        (("design", "variables", 2, "states", 0, "knots", 4), 330.0, "was edited"),
        (("working", "covariance", 0, 0), 1.0, "was edited"),
        (("reading", "na"), [], "was edited"),
        (("version",), 1, "was edited"),
        (("parts", "unheard_of"), {"columns": ["x1"]}, "cannot apply .'unheard_of'.. Upgrade"),
    ],
)
def test_edits_are_detected(tmp_path, path, value, message):
    (tmp_path / "m.json").write_text(changed(*path, to=value, sample=VERSION_2))
    with pytest.raises(robfit.RobfitError, match=message):
        robfit.predict(tmp_path / "m.json", DATA / "education.csv")


def test_reformatting_and_packing_are_no_edits(tmp_path):
    text = json.dumps(json.loads(VERSION_2.read_text()), sort_keys=True).replace(".0,", ",")
    (tmp_path / "m.json.gz").write_bytes(gzip.compress(text.encode()))
    new = dataset("education").assign(twice=lambda data: 2 * data.x1)
    assert robfit.predict(tmp_path / "m.json.gz", new).rows.fitted.notna().all()


def test_version_3_keeps_the_degrees_of_freedom_of_six_clusters():
    means = (np.arange(18.0) ** 1.5 % 7).reshape(6, 3).mean(axis=1)
    rows = robfit.predict(DATA / "model-v3.json", {"y": [0.0]}).rows
    expected = stats.t.interval(0.95, 5, means.mean(), stats.sem(means))
    assert [rows.conf_low[0], rows.conf_high[0]] == pytest.approx(expected)


def test_version_3_keeps_the_median_beside_a_quantile():
    """It is the lower quartile of 1 to 101."""
    rows = robfit.predict(DATA / "model-v3-quantile.json", {"y": [0.0]}).rows
    assert [rows.fitted[0], (rows.pred_low[0] + rows.pred_high[0]) / 2] == pytest.approx([26, 51])


def test_version_4_keeps_its_line_and_its_usual_values():
    """It is of y = 1 + 2x, give or take 0.5, for x from 10 to 20."""
    x = np.linspace(10, 20, 11)
    rows = robfit.predict(DATA / "model-v4.json", {"x": [15.0], "y": [310.0]}).rows
    assert rows.fitted[0] == pytest.approx(31, abs=0.1)
    assert (rows.suspect[0], rows.slip[0]) == ("y", "x10")
    in_cents = robfit.predict(DATA / "model-v4.json", {"x": 100 * x, "y": 1 + 2 * x})
    assert [one.code for one in in_cents.warnings] == ["unit"]


def test_an_older_quantile_model_says_that_it_is_off_centre(tmp_path):
    (tmp_path / "m.json").write_text(changed("fit", "options", to={"quantile": 0.9}))
    result = robfit.predict(tmp_path / "m.json", dataset("education"))
    assert "off centre" in result.warnings[0].message


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("fit", "level"), 1.5, "summary is impossible"),
        (("fit", "summary", "scale"), -1, "summary is impossible"),
        (("working", "covariance"), [], "'covariance' has the wrong form"),
        (("design", "target", "name"), "poly(y, 2)", "damaged"),
        (("design", "columns", 0, "parts"), [[0, 1], [0, 99]], "refers to nothing"),
    ],
    ids=str,
)
def test_one_impossible_entry_is_enough_to_refuse_a_file(tmp_path, path, value, message):
    (tmp_path / "m.json").write_text(changed(*path, to=value))
    with pytest.raises(robfit.RobfitError, match=message):
        robfit.predict(tmp_path / "m.json", DATA / "education.csv")


def test_absorbed_levels_are_saved_beside_a_spread_and_an_alias(tmp_path):
    data = panel(6, 10).eval("twice = 2 * x1")
    fit = robfit.fit(data, "y", "ols", absorb="unit", spread="fitted")
    fit.save(tmp_path / "m.json")
    rows = robfit.predict(tmp_path / "m.json", data).rows
    np.testing.assert_allclose(rows["fitted"], fit.rows["fitted"])


def test_version_4_restores_all_that_is_usual(tmp_path):
    data = dataset("education").assign(flag=[0, 1] * 25)
    fit = robfit.fit(data, "y", "ols")
    fit.save(tmp_path / "m.json")
    loaded, held = (
        one.saved.usual for one in (robfit.predict(tmp_path / "m.json", data), fit.predict(data))
    )
    assert (loaded.target, loaded.predictors) == (held.target, held.predictors)
    assert loaded.predictors[-1].spikes == (0, 1)
