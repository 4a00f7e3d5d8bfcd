"""Programs written against a release keep working: every call here ran under 0.1.0 or 0.2.0."""

import importlib
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import estimates, linear_data

import robfit

READING = {
    "delimiter": ",",
    "decimal": ".",
    "encoding": "utf-8",
    "skip_rows": 0,
    "no_header": False,
    "na": [-999, "gone"],
    "missing": "error",
    "sheet": None,
    "date_order": "dmy",
    "keep_totals": True,
    "max_columns": 50,
    "max_line_bytes": 1000,
    "max_bytes": 1e6,
}
MODEL = {
    "target": "y",
    "predictors": ["x1", "k"],
    "exclude": ("x2",),
    "formula": None,
    "categorical": "k",
    "label": "name",
    "no_intercept": False,
    "weights": None,
    "seed": 1,
}
METHOD = {
    "method": "mm",
    "efficiency": 0.9,
    "breakdown": 0.4,
    "init": "lts",
    "loss": "lqq",
    "se": "classic",
    "as_published": False,
    "raw": False,
    "level": 0.9,
} | dict.fromkeys(["tuning", "scale", "quantile", "block_size", "resamples", "trim"])
PARALLEL = {"reps": 3, "jobs": 1, "scheduler": None, "progress": lambda done, total: None}
MIXTURE = {"method": "tle", "components": 1, "trim": 0.1, "starts": 3, "equal_variance": True}
STUDY = {"methods": ["ols", "lts:raw"], "n": [30], "contamination": "10%", "direction": "y"}
FIT_ATTRIBUTES = "method terms summary rows predict save"
CALLS = {
    "fit": (METHOD | {"test": ["x1"], "by": None}, "FitResult", FIT_ATTRIBUTES),
    "diagnose": (METHOD | {"cutoff": 3, "alpha": None, "by": None}, "Diagnosis", FIT_ATTRIBUTES),
    "write_report": (METHOD | {"output": "r.html", "cutoff": 3}, "Diagnosis", FIT_ATTRIBUTES),
    "compare": (
        {"methods": ["ols", "campbell2"], "as_published": True, "level": 0.9},
        "Comparison",
        "fits errors terms rows tests verdict",
    ),
    "bootstrap": (
        METHOD | PARALLEL | {"kind": "wild", "interval": "basic"},
        "BootstrapResult",
        "method terms summary rows replicates",
    ),
    "fit_mixture": (MIXTURE, "MixtureResult", "method terms summary rows candidates"),
    "simulate": (PARALLEL | STUDY | {"as_published": False}, "Simulation", "results"),
}


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = linear_data().assign(k=[1, 2] * 30, name=[f"n{i}" for i in range(60)])
    data.to_csv("data.csv", index=False)
    return tmp_path / "data.csv"


def assert_is(result, kind, attributes):
    assert type(result) is getattr(robfit, kind)
    for name in [*attributes.split(), "findings", "warnings", "notes"]:
        assert getattr(result, name) is not None
    assert result.to_dict()["schema"] == 1
    assert "<table" in result._repr_html_()


@pytest.mark.parametrize("name", CALLS)
def test_every_keyword_and_attribute(path, name):
    keywords, kind, attributes = CALLS[name]
    first = "study" if name == "simulate" else "data"
    result = getattr(robfit, name)(**{first: path}, **READING, **MODEL, **keywords)
    assert_is(result, kind, attributes)


NEW_IN_0_2 = {
    "has_header": True,
    "not_na": ["NA"],
    "baseline": "k=2",
    "transform": None,
    "spread": ["x1"],
    "auto": True,
    "cluster": "name",
    "order": None,
    "counts": None,
    "absorb": None,
}
ONE_FIT = {"rival": True, "stream": False}


@pytest.mark.parametrize(
    ("name", "keywords", "kind", "attributes"),
    [
        ("fit", ONE_FIT | {"anova": True, "select": True}, "FitResult", "anova selection"),
        ("diagnose", ONE_FIT, "Diagnosis", "patterns row_blocks"),
        ("check", {"alpha": 0.05, "by": None}, "ModelCheck", f"{FIT_ATTRIBUTES} checks"),
        ("check", {"by": "half", "jobs": 1}, "GroupedResult", "groups errors terms rows"),
        ("compare", {"methods": "ols,mm", "se": None}, "Comparison", "fits"),
        ("bootstrap", {"reps": 3}, "BootstrapResult", "replicates"),
    ],
)
def test_keywords_and_attributes_of_0_2(path, name, keywords, kind, attributes):
    data = linear_data(80).assign(k=[1, 2] * 40, name=range(80), half=[1] * 40 + [2] * 40)
    data["y"] += 5 * data["k"]
    data.to_csv(path, index=False)
    result = getattr(robfit, name)(path, **MODEL, **NEW_IN_0_2, **keywords)
    assert_is(result, kind, attributes)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_a_rival_and_a_repair_are_none_when_there_are_none(path):
    result = robfit.check(path, "y", predictors="x1,x2")
    assert (result.rival, result.repair) == (None, None)
    (block,) = result.predict(path, stream=True).row_blocks()
    assert len(block) == 60


def test_groups(path):
    result = robfit.diagnose(path, "y", by="k")
    assert_is(result, "GroupedResult", "groups errors terms rows")
    assert list(result.groups) == ["1", "2"]


def test_predictions(path):
    fit = robfit.fit(path, "y")
    fit.save(path="model.json")
    keywords = READING | {"level": 0.9, "cutoff": None, "alpha": 0.05, "label": "name"}
    for result in (
        fit.predict(data=path, **keywords),
        robfit.predict(model=fit, data=path, **keywords),
        robfit.predict("model.json", path, **keywords),
    ):
        assert_is(result, "Prediction", "rows")


@pytest.mark.parametrize(
    ("loose", "strict"),
    [
        ({"seed": "3", "efficiency": "0.9", "level": "0.9"}, {"efficiency": 0.9}),
        ({"seed": np.int64(3), "efficiency": np.float32(0.75)}, {"efficiency": 0.75}),
        ({"no_intercept": 1, "keep_totals": 0}, {"no_intercept": True}),
        ({"no_intercept": np.True_}, {"no_intercept": True}),
        ({"no_intercept": None, "na": None, "missing": None, "cutoff": None}, {}),
        ({"method": " LTS", "raw": "true"}, {"method": "lts", "raw": True}),
        ({"method": "lts", "raw": "false"}, {"method": "lts"}),
        ({"target": 4, "predictors": 1}, {"predictors": "air_flow"}),
        ({"predictors": pd.Index(["air_flow"]), "na": -1.5}, {"predictors": "air_flow"}),
        ({"predictors": np.array([1, 2]), "exclude": {3}}, {"predictors": "1,2"}),
    ],
)
def test_loose_values_that_had_a_clear_meaning(loose, strict):
    found, expected = robfit.fit("stackloss", **loose), robfit.fit("stackloss", **strict)
    np.testing.assert_allclose(estimates(found), estimates(expected), rtol=1e-5)


def test_defaults():
    assert robfit.fit("star").to_dict()["level"] == 0.95
    assert robfit.diagnose("star").to_dict()["cutoff"] == 2.5
    mixture = robfit.fit_mixture("tone").to_dict()
    assert (mixture["method"], len(mixture["components"]), mixture["seed"]) == ("cat", 2, 0)
    resamples = robfit.bootstrap("star", method="ols", jobs=-1).to_dict()["resamples"]
    assert [resamples[key] for key in ("kind", "requested", "interval")] == [
        "pairs",
        1000,
        "percentile",
    ]


def test_errors_are_value_errors():
    with pytest.raises(ValueError, match="nosuch") as caught:
        robfit.load_dataset(name="nosuch")
    assert isinstance(caught.value, robfit.RobfitError)


def test_the_scikit_learn_estimator():
    from robfit.sklearn import RobustRegressor

    data = linear_data(noise=0.01)
    model = RobustRegressor("huber", fit_intercept=True, options={"tuning": 2}, random_state=1)
    model.fit(data[["x1", "x2"]], data["y"])
    np.testing.assert_allclose([model.intercept_, *model.coef_], [1, 2, 3], atol=0.01)
    assert model.scale_ == pytest.approx(0.01, rel=0.3)
    assert model.weights_.shape == model.outliers_.shape == (60,)


@pytest.mark.parametrize(
    "name",
    [
        *(f"robfit.api:{name}" for name in robfit.__all__ if name != "write_report"),
        "robfit.cli.main:main",
        "robfit.core.estimators.m:m_fit",
        "robfit.core.fit:Fit",
        "robfit.core.losses:Welsh",
        "robfit.core.methods.registry:adapted",
        "robfit.core.methods.traits:Errors",
        "robfit.core.methods.traits:Method",
        "robfit.core.problem:Problem",
        "robfit.core.scales:mad",
        "robfit.core.solver:reweight",
    ],
)
def test_what_the_manual_imported(name):
    module, attribute = name.split(":")
    assert callable(getattr(importlib.import_module(module), attribute))
