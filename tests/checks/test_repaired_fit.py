"""The fit and the price of a changed model."""

from types import SimpleNamespace as Stub

import numpy as np
import pytest
from helpers import faulty, linear_data

from robfit.checks.changes import ModelChanges, ProductTerm, RaisedTerm, SplineTerm
from robfit.checks.repaired_fit import RepairedFit, fit_changes, own_column


@pytest.mark.parametrize(
    ("changes", "price"),
    [
        (ModelChanges(), 0),
        (ModelChanges("log"), 3),
        (ModelChanges("inverse", spread=(0,)), 2 * 3 + 6),
        (
            ModelChanges(terms=(RaisedTerm(0, 2), RaisedTerm(0, 3), ProductTerm(0, 1))),
            3 * 3 + 1 + 8,
        ),
        (ModelChanges(terms=(SplineTerm(0, 5),)), 3 + 25),
    ],
)
def test_the_merit_is_half_the_bic_less_a_price_for_each_change(changes, price):
    """On 200 rows a change costs 3, and more if it is hard to read."""
    candidate = Stub(problem=Stub(n=200, p=4), log_likelihoods=np.full(200, -1.5))
    assert RepairedFit(changes, candidate, 2).merit == pytest.approx(-300 - 3 * np.log(200) - price)


def test_a_changed_model_is_the_one_that_its_formula_gives(candidate_of):
    data = np.exp(linear_data() / 4)
    changes = ModelChanges("log", ((1, "log"),), (RaisedTerm(0, 2),))
    found = fit_changes(changes, candidate_of(data)).candidate
    expected = candidate_of(data, "log(y) ~ x1 + log(x2) + I(x1^2)")
    assert found.fitted == pytest.approx(expected.fitted, abs=2e-3)


@pytest.mark.parametrize(("n", "is_fitted"), [(14, False), (15, True)])
def test_a_new_term_takes_five_rows_for_each_predictor(candidate_of, n, is_fitted):
    found = fit_changes(ModelChanges(terms=(ProductTerm(0, 1),)), candidate_of(linear_data(n)))
    assert (found is not None) == is_fitted


def test_a_term_that_the_model_has_or_an_exact_fit_is_no_repair(candidate_of):
    data, product = linear_data(), ModelChanges(terms=(ProductTerm(0, 1),))
    assert fit_changes(product, candidate_of(data, "y ~ x1*x2")) is None
    assert fit_changes(product, candidate_of(data.assign(y=data.x1 * data.x2))) is None


def test_only_a_new_model_of_the_spread_is_charged_for(candidate_of):
    data = faulty("none", 90).assign(g=[*"abc"] * 30)
    assert fit_changes(ModelChanges(spread=(2,)), candidate_of(data)).spread_terms == 3
    assert fit_changes(ModelChanges("log"), candidate_of(data, spread="g")).spread_terms == 0


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("g + x1 + x2", [None, 2, 3]),
        ("x1 + x2 + I(x1^2)", [None, 1]),
        ("abs(x1) + x2", [1, None]),
        ("x1 + x2 + x1:g", [None, 1, None]),
    ],
)
def test_a_feature_has_its_own_column_if_it_is_plain_and_used_once(sample_of, terms, expected):
    sample = sample_of(linear_data().assign(g=[*"abc"] * 20), f"y ~ {terms}")
    assert [own_column(one, sample.design) for one in sample.features] == expected
