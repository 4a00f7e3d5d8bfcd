"""The check for heteroscedasticity, on errors that are given here."""

from types import SimpleNamespace as Stub

import numpy as np
import pytest
from scipy import stats

from robfit.checks import unequal_spread
from robfit.checks.sample import Feature
from robfit.checks.score import score_test
from robfit.checks.unequal_spread import check_spread
from robfit.data.categories import Categories
from robfit.design.formulas.terms import Operand

N = 400
STEPS = np.arange(float(N))
HALVES = Categories(np.arange(N) % 2, ("a", "b"))
# Every twenty rows hold the same normal scores, once in each of the two halves.
ERRORS = np.tile(
    np.repeat(stats.norm.ppf(np.array([3, 9, 5, 1, 7, 19, 13, 17, 11, 15]) / 20), 2), 20
)


def candidate(errors, weights=1.0, fitted=STEPS, **columns):
    features = [Feature(Operand(name), values, name, name) for name, values in columns.items()]
    fit = Stub(weights=np.broadcast_to(weights, N))
    return Stub(errors=errors, fit=fit, features=features, fitted=fitted)


def test_bounded_sizes_of_the_kept_rows_are_regressed_on_ranks_and_their_distance():
    errors = np.random.default_rng(0).normal(size=N) * (1 + STEPS / 2000)
    errors[0], is_kept = np.nan, STEPS % 10 > 0
    sizes = 1 - np.maximum(1 - (errors[is_kept] / 3) ** 2, 0) ** 3
    constant = np.full((360, 1), 360**-0.5)
    expected = [
        score_test(sizes - sizes.mean(), np.ones(360), column[is_kept, None], constant).p_value
        for column in (STEPS, abs(STEPS - 199.5))
    ]
    given = candidate(errors, 1.0 * (is_kept | (STEPS == 0)), x=np.exp(STEPS / 50))
    found = [one.p_value for one in unequal_spread._spread_tests(given)]
    assert found == pytest.approx(expected, rel=0.03)  # The gaps alter the serial allowance.
    assert check_spread(given, 0)[0].p_value == pytest.approx(2 * min(found))


def test_the_ends_are_fifths_or_else_the_extreme_ties():
    ends, middle = (one.groups for one in unequal_spread._contrasts(np.arange(10.0)))
    assert {name: np.flatnonzero(rows).tolist() for name, rows in (ends | middle).items()} == {
        "is low": [0, 1],
        "is high": [8, 9],
        "is middling": [3, 4, 5, 6],
        "is low or high": [0, 1, 8, 9],
    }
    tied = next(unequal_spread._contrasts(np.repeat([0.0, 1], 5))).groups
    assert [rows.sum() for rows in tied.values()] == [5, 5]


@pytest.mark.parametrize(
    ("ratio", "is_rejected", "failed"),
    [(1.7, False, True), (1.55, False, False), (3.1, True, True), (2.9, True, False)],
)
def test_a_level_must_be_wider_still_if_its_rows_were_rejected(ratio, is_rejected, failed):
    errors = 0.8 * ERRORS * np.where(HALVES.codes, ratio, 1)
    weights = np.where(HALVES.codes, 1.0 - is_rejected, 1)
    (outcome,) = check_spread(candidate(errors, weights, g=HALVES), 0.004)
    assert outcome.p_value < 0.004
    size = f"it is about {ratio} times as wide where that is 'b' as where it is 'a'"
    assert outcome.size == (size if failed else "")


@pytest.mark.parametrize(("rows", "failed"), [(7, False), (8, True)])
def test_a_level_takes_eight_rows(rows, failed):
    level = Categories(1 * (STEPS % 50 == 0) * (50 * rows > STEPS), ("a", "b"))
    (outcome,) = check_spread(candidate(np.where(level.codes, 0, ERRORS), g=level), 0.05)
    assert ("far wider" in outcome.size) == failed


@pytest.mark.parametrize(
    ("order", "named"),
    [
        ([(0,), (0,), (), (2,), (1,)], [("a", "a"), ("c", "c")]),
        ([(), (1,)], [(None, "fitted"), ("b", "b")]),
    ],
)
def test_two_columns_are_named_and_the_fitted_value_only_if_clearest(monkeypatch, order, named):
    groups = {"is a": HALVES.codes == 0, "is b": HALVES.codes == 1}
    found = [unequal_spread._SpreadTest(one, j * 1e-5, groups, 1) for j, one in enumerate(order)]
    monkeypatch.setattr(unequal_spread, "_spread_tests", lambda _: found)
    outcomes = check_spread(candidate(ERRORS, a=STEPS, b=STEPS, c=STEPS), 0.004)
    assert [one.term for one in outcomes] == [term for term, _ in named]
    assert all(column in one.fix[-10:] for one, (_, column) in zip(outcomes, named, strict=True))
    assert outcomes[0].p_value == 0


def test_the_fitted_value_is_tried_beside_two_predictors():
    (outcome,) = check_spread(candidate(ERRORS * (0.3 + STEPS / N), g=HALVES, h=HALVES), 0.004)
    assert outcome.finding == "the rows' scatter varies with the fitted value"
    assert not check_spread(candidate(ERRORS), 0.004)[0].ran
