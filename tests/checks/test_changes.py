"""The columns of a changed model are those of the formula that is printed for it."""

import numpy as np
import pytest
from helpers import linear_data

import robfit
from robfit.checks.changes import ModelChanges, ProductTerm, RaisedTerm, SplineTerm
from robfit.checks.outcome import Outcome

SQUARE, PRODUCT = RaisedTerm(0, 2), ProductTerm(0, 1)


def table():
    return linear_data(80).assign(x1=lambda d: np.exp(d.x1), g=np.resize([*"abc"], 80))


def projection(columns):
    basis = np.linalg.qr(np.column_stack([np.ones(len(columns)), columns]))[0]
    return basis @ basis.T


@pytest.mark.parametrize("df", [5, 8])
def test_a_splines_columns_with_the_feature_span_what_bs_does(sample_of, df):
    data = table()
    ours = np.column_stack([data.x1, SplineTerm(0, df).columns(sample_of(data).features)])
    theirs = robfit.fit(data, method="ols", formula=f"y ~ bs(x1, df={df})").regression.problem
    assert ours.shape[1] == theirs.predictors.shape[1] == df
    np.testing.assert_allclose(projection(ours), projection(theirs.predictors), atol=1e-8)


def test_powers_and_products(sample_of):
    data = table()
    features = sample_of(data).features
    assert RaisedTerm(1, 3).columns(features)[:, 0] == pytest.approx(data.x2**3)
    expected = np.transpose([data.x2 * (data.g == "b"), data.x2 * (data.g == "c")])
    assert ProductTerm(1, 2).columns(features) == pytest.approx(expected)


@pytest.mark.parametrize(("centre", "text"), [(1900, "I(x1^2)"), (-2100, "I(center(x1)^2)")])
def test_a_power_is_centred_a_thousand_spreads_from_zero(sample_of, centre, text):
    sample = sample_of(table().assign(x1=centre + np.resize([-2, -2, 0, 2, 2], 80)))
    assert SQUARE.text(sample.features, sample.design) == text


@pytest.mark.parametrize(
    ("before", "changes", "after"),
    [
        ("x1 + x2", ModelChanges(logs=((0, "log"),)), "log(x1) + x2"),
        (
            "x1 + x2",
            ModelChanges(logs=((0, "log"),), terms=(SQUARE,)),
            "log(x1) + x2 + I(log(x1)^2)",
        ),
        ("x1 + x2", ModelChanges(terms=(SplineTerm(1, 5),)), "x1 + bs(x2, df=5)"),
        ("x1 + x2 - 1", ModelChanges(terms=(PRODUCT,)), "x1 + x2 + x1:x2 - 1"),
        ("x1 + x2", ModelChanges(spread=(0,)), "x1 + x2"),
    ],
)
def test_the_formula_of_the_changes(sample_of, before, changes, after):
    assert changes.options(sample_of(table(), f"y ~ {before}")).formula == f"y ~ {after}"


def test_the_options_keep_the_users_own_transform_and_name_the_spread(sample_of):
    sample = sample_of(table().assign(y=lambda d: d.y + 50), transform="sqrt")
    options = ModelChanges(spread=(1, None)).options(sample)
    assert (options.transform, options.spread) == ("sqrt", ("x2", "fitted"))
    assert ModelChanges("log").options(sample).transform == "log"


@pytest.mark.parametrize(
    ("check", "features", "expected"),
    [
        ("curvature", (0,), ModelChanges(logs=((0, "log"),), terms=(SQUARE,))),
        ("curvature", (1,), ModelChanges("sqrt")),
        ("interaction", (0, 1), ModelChanges(terms=(PRODUCT,))),
        ("unequal_spread", (1,), ModelChanges("sqrt", spread=(1,))),
        ("skew", (), ModelChanges("sqrt")),
    ],
)
def test_which_changes_are_aimed_at_a_fault(check, features, expected):
    changes = ModelChanges("sqrt", ((0, "log"),), (SQUARE, PRODUCT), (1,))
    assert changes.aimed_at(Outcome(check, "", features=features)) == expected
