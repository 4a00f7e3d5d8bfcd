"""The terms that are tried for curves and interactions, and how their tests are combined."""

from types import SimpleNamespace as Stub

import numpy as np
import pytest
from helpers import linear_data

from robfit.checks import linearity
from robfit.checks.linearity import MissingTerm, check_curvature, check_interactions, miss, worst
from robfit.checks.score import Score


def term(features, p_value, size):
    return MissingTerm(features, Score(p_value, None, size))


def test_a_missing_term_must_pass_bonferronis_bound_and_be_large():
    terms = [term((0,), 0.009, 0.3), term((1,), 0.011, 9), term((2,), 0, 0.26)]
    terms += [term((3,), 1e-5, 0.5), term((3,), 1e-4, 0.9)]
    assert worst(terms, 0.05) == [terms[3], terms[0]]
    assert linearity.least_p_value(terms[:2]) == pytest.approx(0.018)
    assert linearity.adjusted(0.3, 4) == 1


@pytest.mark.parametrize(("n", "sign", "largest"), [(40, 1, 74), (400, -1, 780)])
def test_the_miss_is_the_median_in_the_twentieth_of_rows_at_the_worse_end(n, sign, largest):
    u = np.arange(float(n))
    candidate = Stub(u=u, row_scales=np.full(n, 2), typical_scale=10)
    assert miss(candidate, Score(0, sign * u, 0.75)) == (
        f"the line is off by up to {largest}, where rows scatter by 8"
    )


@pytest.mark.parametrize(
    ("distinct", "n", "widths"),
    [(2, 100, []), (3, 100, [1]), (5, 100, [1, 2]), (6, 99, [1, 2]), (6, 100, [1, 2, 5])],
)
def test_more_values_allow_more_bends(distinct, n, widths):
    assert [one.shape[1] for one in linearity._curve_bases(1.0 * np.arange(n) % distinct)] == widths


def test_the_bends_are_powers_and_hinges_of_clipped_scores():
    values = np.append(np.arange(100.0), 1e6)
    z = np.minimum((values - 50) / 25 * 0.6745, 3)[:, None]
    square, cubic, hinges = linearity._curve_bases(values)
    assert np.hstack([square, cubic]) == pytest.approx(z ** [2, 2, 3])
    assert hinges == pytest.approx((z - z[[10, 30, 50, 70, 90], 0]).clip(0))


@pytest.fixture
def scored(monkeypatch):
    """Makes the score tests give these p-values in turn, and then 1. Returns the columns tested."""

    def script(*p_values):
        given, tested = iter(p_values), []

        def added_to(_, columns):
            tested.append(columns)
            return Score(next(given, 1.0), columns[:, 0], 1.0)

        monkeypatch.setattr(linearity, "added_to", added_to)
        return tested

    return script


@pytest.mark.parametrize(
    ("p_values", "term", "along"),
    [((1, 1, 1e-5, 1, 1e-9), "x2", "'x2'"), ((1, 1, 1, 1, 1e-5), None, "the fitted value")],
)
def test_a_curve_is_blamed_on_a_predictor_before_the_fitted_value(
    candidate_of, scored, p_values, term, along
):
    scored(*p_values)
    (outcome,) = check_curvature(candidate_of(linear_data()), 0.004)
    assert (outcome.term, outcome.finding) == (term, f"'y' curves with {along}")
    assert outcome.p_value == pytest.approx(6e-5)


def test_a_lone_predictor_is_tested_once_and_has_no_interaction(candidate_of, scored):
    candidate = candidate_of(linear_data(k=1))
    scored(0.3, 0.1)
    (outcome,) = check_curvature(candidate, 0.004)
    assert (outcome.failed, outcome.p_value) == (False, 0.2)
    assert "two predictors" in check_interactions(candidate, 0.004)[0].finding


@pytest.mark.parametrize(("n", "widths"), [(60, [3, 2, 6]), (59, [3, 2])])
def test_an_interaction_takes_ten_rows_for_each_column(candidate_of, scored, n, widths):
    data = linear_data(n, k=1).assign(g=np.resize([*"abcd"], n), h=np.resize([*"pqr"], n))
    tested = scored(1, 1e-4)
    (outcome,) = check_interactions(candidate_of(data), 0.004)
    assert [one.shape[1] for one in tested] == widths
    assert (outcome.term, outcome.p_value) == ("x1:h", pytest.approx(1e-4 * len(widths)))
    z = linearity.clipped_scores(data.x1.to_numpy())
    assert tested[1][:, 0] == pytest.approx(np.where(data.h == "q", z, 0))


def test_only_the_ten_closest_predictors_and_small_factors_are_paired(candidate_of):
    data = linear_data(400, k=11).assign(g=np.resize([*"abcdefghijklmnop"], 400))
    data["y"] += 40 * data.drop(columns=["x4", "g", "y"]).sum(axis=1)
    candidate = candidate_of(data.drop(columns="g"))
    assert linearity._paired(candidate) == [0, 1, 2, *range(4, 11)]
    assert linearity._paired(candidate_of(data, "y ~ x1 + g")) == [0, 1]
    data.loc[:9, "g"] = "seventeenth"
    assert linearity._paired(candidate_of(data, "y ~ x1 + g")) == [0]
