import dataclasses

import numpy as np
import pandas as pd
import pytest
from helpers import estimates, linear_data
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import robfit
from robfit.sklearn import RobustRegressor


def test_the_public_names_exist():
    assert all(callable(getattr(robfit, name)) for name in robfit.__all__)
    assert robfit.load_dataset("stackloss").shape == (21, 4)


def test_results_are_frozen_and_own_their_data():
    data = linear_data()
    result = robfit.diagnose(data, "y")
    before = result.to_dict()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.model = None
    for frame in (result.rows, result.terms, data):
        frame.iloc[0, 2] = 99.0
    assert result.to_dict() == before


def test_results_display_as_text():
    result = robfit.fit(linear_data().rename(columns={"x1": "<b>\x1b[2J"}), "y")
    assert "mm fit of y on 60 rows" in repr(result)
    assert "\x1b" not in repr(result)
    assert "<td>&lt;b&gt;" in result._repr_html_()


def test_pandas_types():
    data = linear_data(40, 1, noise=0.01).assign(
        count=pd.array([None, *np.arange(39) % 7], "Int64"),
        flag=[True, False] * 20,
        size=pd.Categorical([10, 10, 2, 2] * 10),
        when=pd.date_range("2024-01-01", periods=40, tz="UTC"),
    )
    result = robfit.diagnose(data.set_axis([f"r{i}" for i in range(40)]), "y", exclude="when")
    assert list(result.terms["term"]) == ["Intercept", "x1", "count", "flag[T.True]", "size[T.10]"]
    np.testing.assert_allclose(estimates(result), [1, 2, 0, 0, 0], atol=0.02)
    assert result.rows["label"][0] == "r1"


def test_a_misspelt_option_is_an_error():
    with pytest.raises(robfit.RobfitError, match="Did you mean '--efficiency'"):
        robfit.fit("star", eficiency=0.9)


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([RobustRegressor(), RobustRegressor("huber")])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_in_a_pipeline():
    data = linear_data(100, noise=0.1)
    x, dirty = data[["x1", "x2"]], data.y.where(data.index >= 10, 500)
    model = make_pipeline(StandardScaler(), RobustRegressor(options={"efficiency": 0.9}))
    np.testing.assert_allclose(model.fit(x, dirty).predict(x), data.y, atol=0.5)
    assert model[-1].outliers_[:10].all()
    assert cross_val_score(model, x, data.y).min() > 0.99
