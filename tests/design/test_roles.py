"""Which columns become what."""

import numpy as np
import pandas as pd
import pytest
from helpers import estimates, linear_data

import robfit

DATA = linear_data(30).assign(k=[1, 2, 10] * 10, name=[f"n{i}" for i in range(30)], w=2.0)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"exclude": "w"}, "Intercept x1 x2 k"),
        ({"weights": "w", "label": "k"}, "Intercept x1 x2"),
        ({"predictors": "x2,x1"}, "Intercept x2 x1"),
        ({"predictors": ["x1", "x2"], "exclude": "x2"}, "Intercept x1"),
        ({"predictors": "k", "categorical": "k"}, "Intercept k[T.2] k[T.10]"),
        ({"predictors": "k", "categorical": "k", "no_intercept": True}, "k[T.1] k[T.2] k[T.10]"),
        ({"formula": "~ . - k", "weights": "w"}, "Intercept x1 x2"),
        ({"formula": "y ~ x1", "no_intercept": True}, "x1"),
    ],
)
def test_terms(options, expected):
    assert list(robfit.fit(DATA, "y", "ols", **options).terms["term"]) == expected.split()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "y"}, "cannot also be the weights"),
        ({"formula": "x1 ~ x2"}, "name different targets"),
        ({"formula": "y ~ x2", "predictors": "x1"}, "`predictors` cannot be used with `formula`"),
        ({"formula": "y ~ x2", "exclude": "x2"}, "'x2' is in the model, so `exclude` cannot"),
        ({"predictors": "k", "by": "k"}, "'k' is in the model, so `by` cannot"),
        ({"predictors": "x1", "categorical": "k"}, "names 'k', which is not a predictor"),
        ({"formula": "poly(y, 2) ~ x1"}, "must be one number"),
        ({"formula": "y ~ 0"}, "has no terms"),
        ({"predictors": "gone"}, "'gone' has no values"),
        ({"by": "gone"}, "No group of 'gone' could be fitted"),
        ({"by": "name"}, "No group of 'name' could be fitted. Too few rows: 1 usable row"),
    ],
)
def test_clashes(options, message):
    with pytest.raises(robfit.RobfitError, match=message):
        robfit.fit(DATA.assign(gone=np.nan), "y", **options)


def test_labels():
    def first_label(data, **options):
        return robfit.fit(data, "y", "ols", predictors="x1", **options).rows["label"][1]

    dated = DATA.assign(day=pd.date_range("2024-01-01", periods=30).astype(str))
    assert first_label(dated[["day", "x1", "y", "name"]]) == "n1"
    assert first_label(dated.drop(columns="name")) == "2024-01-02"
    assert first_label(dated, label="k") == "2"
    assert first_label(DATA.drop(columns="name")[10:]) == "11"
    assert first_label(DATA.drop(columns="name")) is None


def test_a_name_with_a_comma_is_one_column():
    data = DATA.rename(columns={"x1": "weight, kg"})
    assert list(robfit.fit(data, "y", predictors="weight, kg").terms["term"])[1:] == ["weight, kg"]


def test_too_few_rows_says_where_they_went():
    gappy = DATA.assign(x1=DATA.x1.where(DATA.index < 2))
    with pytest.raises(robfit.RobfitError, match=r"2 usable rows.* Dropped 28 of 30 rows"):
        robfit.fit(gappy, "y", predictors="x1")


def test_durations_are_days():
    data = {"t": pd.to_timedelta(np.arange(9), "h"), "y": np.arange(9.0)}
    assert estimates(robfit.fit(data, "y"))[1] == pytest.approx(24)


@pytest.mark.parametrize(("count", "words"), [(12, None), (13, "would have 13 columns")])
def test_ten_spare_columns_beyond_the_limit_may_yet_prove_to_be_labels(count, words):
    names = {f"name{j}": [f"n{j}{i}" for i in range(30)] for j in range(count - 2)}
    data = linear_data(30).assign(**names)
    if words is None:
        assert len(robfit.fit(data, "y", "ols", max_columns=2).terms) == 3
    else:
        with pytest.raises(robfit.RobfitError, match=words):
            robfit.fit(data, "y", "ols", max_columns=2)


@pytest.mark.parametrize("formula", ["name ~ x1", "C(k) ~ x1"])
def test_a_categorical_target_is_refused_with_some_of_its_values(formula):
    with pytest.raises(robfit.RobfitError, match="must be numeric, but it is categorical"):
        robfit.fit(DATA, method="ols", formula=formula)


def test_of_several_clashing_columns_the_first_is_named():
    with pytest.raises(robfit.RobfitError, match="Column 'x1' is in the model"):
        robfit.fit(DATA, formula="y ~ x1 + x2", exclude="x2,x1")
    with pytest.raises(robfit.RobfitError, match="names 'k', which is not a predictor"):
        robfit.fit(DATA, "y", predictors="x1", categorical="w,k")
