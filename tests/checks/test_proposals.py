"""Which changes each fault calls for."""

from dataclasses import replace
from types import SimpleNamespace as Stub

import numpy as np
import pandas as pd
import pytest

from robfit.checks.changes import ModelChanges, ProductTerm, RaisedTerm, SplineTerm
from robfit.checks.outcome import Outcome
from robfit.checks.proposals import (
    first_transforms,
    for_the_line,
    for_the_spread,
    transforms,
    without_one,
)

NONE = ModelChanges()
SQUARE, CUBE = RaisedTerm(0, 2), RaisedTerm(0, 3)
POWERS = [ModelChanges(terms=(SQUARE,)), ModelChanges(terms=(SQUARE, CUBE))]


def table(n=60, **columns):
    x, z, noise = np.random.default_rng(0).uniform(-1, 1, (3, n))
    return pd.DataFrame({"x": x, "z": z, "y": 9 + x + z + noise} | columns)


def current(candidate, check=None, *features, changes=NONE):
    faults = [Outcome(check, "", failed=True, features=features)] if check else []
    return Stub(candidate=candidate, changes=changes, faults=faults)


def curves(candidate, changes=NONE):
    return list(for_the_line(current(candidate, "curvature", 0, changes=changes)))


def splines(proposals):
    return [term.df for one in proposals for term in one.terms if isinstance(term, SplineTerm)]


@pytest.mark.parametrize(
    ("value", "count", "names"),
    [(0, 6, ["log", "sqrt", "inverse"]), (0, 7, ["sqrt"]), (-1, 7, [])],
)
def test_a_transform_may_be_undefined_in_a_tenth_of_the_rows(sample_of, value, count, names):
    data = table()
    data.loc[: count - 1, "y"] = value
    assert transforms(sample_of(data)) == names


def test_the_log_is_also_tried_with_those_of_skewed_predictors(candidate_of):
    data = table(z=np.geomspace(1, 500, 60))
    expected = [ModelChanges(name) for name in ("log", "sqrt", "inverse")]
    expected.insert(1, ModelChanges("log", ((1, "log"),)))
    assert list(first_transforms(current(candidate_of(data)))) == expected
    assert not list(first_transforms(current(candidate_of(data, transform="sqrt"))))
    assert not list(first_transforms(current(candidate_of(data, "log(y) ~ x"))))


@pytest.mark.parametrize(("least", "logs"), [(1, ["log"]), (0, ["log1p"]), (-1, [])])
def test_a_curve_calls_for_a_log_that_is_defined_and_for_powers(candidate_of, least, logs):
    candidate = candidate_of(table(x=np.append(least, np.linspace(5, 9, 59))))
    assert curves(candidate) == [ModelChanges(logs=((0, name),)) for name in logs] + POWERS


def test_a_power_or_a_log_that_adds_nothing_is_not_proposed(candidate_of):
    assert curves(candidate_of(table(), "y ~ x + I(x^2)")) == [ModelChanges(terms=(CUBE,))]
    far = candidate_of(table(x=1e6 + np.linspace(0, 1, 60)))
    logged = ModelChanges(logs=((0, "log"),))
    assert curves(far, logged) == [replace(one, logs=logged.logs) for one in POWERS]


def test_a_curve_in_the_fitted_value_calls_for_no_term(candidate_of):
    assert not list(for_the_line(current(candidate_of(table()), "curvature")))


@pytest.mark.parametrize(
    ("n", "distinct", "dfs"),
    [(99, 99, []), (100, 15, [5]), (100, 14, []), (200, 24, [5, 8]), (200, 23, [5])],
)
def test_a_spline_takes_enough_rows_and_three_values_for_each_df(candidate_of, n, distinct, dfs):
    assert splines(curves(candidate_of(table(n, x=np.arange(n) % distinct - 5.0)))) == dfs


def test_a_spline_replaces_powers_but_suits_no_product_and_no_line_through_zero(candidate_of):
    candidate, spline = candidate_of(table(100)), ModelChanges(terms=(SplineTerm(0, 5),))
    assert curves(candidate, POWERS[0])[-1] == spline
    assert curves(candidate, spline) == [spline]
    others = ModelChanges(terms=(RaisedTerm(1, 2), SplineTerm(1, 5)))
    assert len(curves(candidate, others)) == 3
    assert not splines(curves(candidate, replace(NONE, terms=(ProductTerm(0, 1), SQUARE))))
    assert not splines(curves(candidate_of(table(100), "y ~ x + z - 1")))


@pytest.mark.parametrize(("least", "function"), [(0, "log1p"), (1e-3, "log")])
def test_a_spline_cannot_span_a_far_row_unless_a_log_brings_it_near(candidate_of, least, function):
    x = np.array([least, *np.geomspace(1e-3, 5e-3, 98), 1.0]) * (1 if least else 1e3)
    candidate = candidate_of(table(100, x=x))
    assert not splines(curves(candidate))
    assert splines(curves(candidate, ModelChanges(logs=((0, function),)))) == [5]


def test_a_product_is_proposed_once_and_only_of_main_effects(candidate_of):
    def products(formula, *terms):
        changes = ModelChanges(terms=terms)
        return list(
            for_the_line(
                current(candidate_of(table(), formula), "interaction", 0, 1, changes=changes)
            )
        )

    assert products("y ~ x + z") == [ModelChanges(terms=(ProductTerm(0, 1),))]
    assert not products("y ~ x + z", ProductTerm(0, 1))
    assert not products("y ~ x + z", SplineTerm(1, 5))
    assert not products("y ~ x + x:z")


@pytest.mark.parametrize(
    ("names", "features", "before", "added"),
    [
        (["x", "z"], (0,), (), [0, None]),
        (["x", "z"], (0,), (0,), [None]),
        (["x", "z"], (0,), (1, None), []),
        (["x"], (0,), (), [0]),
        (["Fitted"], (0,), (), [None]),
        (["a,b"], (0,), (), [None]),
    ],
)
def test_the_spread_may_vary_with_a_column_that_the_option_can_name(names, features, before, added):
    design = Stub(response=Stub(spread=Stub(terms=())))
    candidate = Stub(sample=Stub(design=design, features=[Stub(column=name) for name in names]))
    given = current(candidate, "unequal_spread", *features, changes=ModelChanges(spread=before))
    assert [one.spread for one in for_the_spread(given)] == [(*before, one) for one in added]


def test_any_change_may_be_dropped_except_a_square_under_a_cube():
    changes = ModelChanges("log", ((1, "log"),), (SQUARE, CUBE, ProductTerm(0, 1)), (None,))
    assert list(without_one(changes)) == [
        replace(changes, terms=(SQUARE, ProductTerm(0, 1))),
        replace(changes, terms=(SQUARE, CUBE)),
        replace(changes, logs=()),
        replace(changes, spread=()),
    ]
