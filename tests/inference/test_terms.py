"""Tests of each term, and the choice of terms."""

import json
import shlex

import numpy as np
import pytest
from helpers import dataset, estimates, linear_data, reference
from scipy import stats

import robfit

R = reference("inference")["mm"]


def unbalanced():
    data = linear_data(70).assign(g=np.random.default_rng(1).choice([*"aaabbc"], 70))
    return data.assign(y=1 + data.x1 * (data.g == "a") + data.y - 2 * data.x1 - 3 * data.x2)


def squares(formula):
    fit = robfit.fit(unbalanced(), formula=formula, method="ols")
    return fit.summary["objective"]


def test_anova_is_type_two():
    table = robfit.fit(unbalanced(), formula="y ~ x1*g + x2", method="ols", anova=True).anova
    whole, additive = squares("y ~ x1*g + x2"), squares("y ~ x1 + g + x2")
    gains = [
        squares("y ~ g + x2") - additive,
        squares("y ~ x1 + x2") - additive,
        squares("y ~ x1*g") - whole,
        additive - whole,
    ]
    assert table["term"].tolist() == ["x1", "g", "x2", "x1:g"]
    df = np.array([1, 2, 1, 2])
    np.testing.assert_allclose(table["p_value"], stats.f.sf(gains / df / (whole / 63), df, 63))


@pytest.mark.parametrize("method", ["mm", "s", "smdm"])
def test_anova_does_not_depend_on_the_baseline_or_the_origin(method):
    data, options = unbalanced(), {"formula": "y ~ x1*g", "method": method, "anova": True}
    plain = robfit.fit(data, **options).anova
    moved = robfit.fit(data.assign(x1=data.x1 + 50), baseline="g=c", **options).anova
    np.testing.assert_allclose(moved["p_value"], plain["p_value"], rtol=0.02)


@pytest.mark.parametrize("name", ["stackloss", "wood", "education"])
def test_wald_and_rfpe_are_rs(name):
    theirs = R[name]
    options = {
        "formula": theirs["formula"],
        "categorical": ["region"] if name == "education" else [],
    }
    (dropped,) = theirs["tests"][0]["drop"]
    anova = robfit.fit(dataset(name), anova=True, se="sandwich", **options).anova.set_index("term")
    assert anova["statistic"][dropped] == pytest.approx(theirs["tests"][0]["wald"], rel=1e-4)
    path = robfit.fit(dataset(name), select=True, **options).selection
    assert path["rfpe"][0] == pytest.approx(theirs["rfpe"], rel=1e-4)
    if name != "education":
        assert path["dropped"].tolist() == [None, dropped]
        assert path["rfpe"][1] == pytest.approx(theirs["tests"][0]["rfpe_reduced"], rel=1e-4)


@pytest.mark.parametrize("method", ["mm", "ols"])
def test_selection_keeps_the_parts_of_an_interaction(method):
    data = linear_data(200).assign(z=np.cos(np.arange(200)), k=[1, 2] * 100)
    data["y"] += 2 * data.x1 * data.x2 - 2 * data.x1 - 3 * data.x2
    options = {"categorical": "k", "baseline": "k=2", "select": True}
    fit = robfit.fit(data, formula="y ~ x1*x2 + z + k", method=method, **options)
    assert fit.terms["term"].tolist() == ["Intercept", "x1", "x2", "x1:x2"]


def test_the_selected_formula_gives_the_same_fit(cli):
    shown = " ".join(cli("fit", "stackloss", "--select").out.split())
    assert "optimistic" in shown
    flags = shlex.split(shown.partition("which leaves ")[2].partition(". P-values")[0])
    selected = cli(
        "fit", "stackloss", "--select", "--anova", "--save", "m.json", "--format", "json"
    )
    again = cli("fit", "stackloss", *flags, "--format", "json")
    assert selected.json["terms"] == again.json["terms"]
    assert [row["term"] for row in selected.json["anova"]] == ["air_flow", "water_temp"]
    new = robfit.predict("m.json", {"air_flow": [0], "water_temp": [0]})
    assert new.rows["fitted"][0] == pytest.approx(json.loads(again.out)["terms"][0]["estimate"])


def test_csv_tells_of_them_beside_the_table(cli):
    told = cli("fit", "stackloss", "--select", "--anova", "--format", "csv", "-q").err
    assert "dropped acid_conc" in told
    assert told.count("Wald test") == 2


def test_noise_is_dropped_down_to_the_intercept():
    fit = robfit.fit("hbk", select=True, anova=True)
    assert len(estimates(fit)) == 1


def test_only_some_methods_select():
    with pytest.raises(robfit.RobfitError, match="is for mm, smdm, ols"):
        robfit.fit("stackloss", method="lts", select=True)
