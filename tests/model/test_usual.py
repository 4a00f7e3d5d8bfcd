"""What is learnt of an ordinary row's numbers."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import linear_data
from scipy import stats

import robfit
from robfit.data.categories import Categories
from robfit.model.usual import (
    UsualRow,
    UsualValues,
    _scales_along_the_line,
    correlations,
    learn_usual,
)

NORMAL = stats.norm.ppf((np.arange(200) + 0.5) / 200)
SKEWED = UsualValues("x", "x", 2.0, 1.5, 0.5, None, {}, 1, 30, 1, 0.0)


def learnt(values, **factors):
    return UsualValues.of("x", "x", np.asarray(values, float), factors)


def factor(*sizes):
    return Categories(np.repeat(np.arange(len(sizes)), sizes), tuple("abcd"[: len(sizes)]))


def test_scores_and_values_are_inverses_on_an_arcsinh_scale():
    values = 2 * np.sinh(np.array([-1.0, 3.0]))
    assert SKEWED.scores(values, 0.25) == pytest.approx([-5.5, 2.5])
    assert SKEWED.values(np.array([-5.5, 2.5]), 0.25) == pytest.approx(values)


@pytest.mark.parametrize("knee", [None, 2.0])
def test_the_log_slopes_are_those_of_the_scores(knee):
    column, values = replace(SKEWED, knee=knee), np.array([-3.0, 0.5, 40.0])
    slopes = (column.scores(values + 1e-5) - column.scores(values - 1e-5)) / 2e-5
    assert column.log_slopes(values) == pytest.approx(np.log(slopes))


def test_a_scale_is_judged_by_its_normal_likelihood():
    values = np.array([2.0, 5.0, 11.0])
    normal = stats.norm.logpdf(np.arcsinh(values / 2), 1.5, 0.5) - np.log(np.sqrt(values**2 + 4))
    assert SKEWED._log_likelihood(values) == pytest.approx(normal.sum() + 3 * np.log(2 * np.pi) / 2)


@pytest.mark.parametrize(("distance", "counts"), [(4.3, True), (4.9, False)])
def test_a_far_value_has_no_say_in_the_centre_and_spread(distance, counts):
    values = -50 + 3 * np.append(NORMAL, distance)
    kept = values if counts else values[:-1]
    column = learnt(values)
    assert column.knee is None
    assert (column.centre, column.spread) == pytest.approx((kept.mean(), kept.std()))


@pytest.mark.parametrize(("last", "counts"), [(5.2, True), (5.6, False)])
def test_a_mostly_tied_column_is_measured_by_its_ends(last, counts):
    """The ends are 4.1 apart, so the rough spread is 1 and values up to -4 + 4.5 count."""
    values = np.array([-4.0] * 180 + [0.1] * 19 + [last - 4.9])
    assert learnt(values).centre == pytest.approx((values if counts else values[:-1]).mean())


def test_two_clumps_are_measured_by_their_median_deviation():
    values = np.array([-1.0, 1.0] * 50 + [0.0, 0.0, 6.5])  # 4.5 / 0.6745 is 6.67.
    assert learnt(values).spread == pytest.approx(values.std())


def test_a_column_with_one_odd_value_keeps_it():
    values = np.array([-2.0] * 99 + [8.0])
    assert learnt(values).spread == pytest.approx(values.std())
    assert 0 < learnt([-2.0] * 10).spread < 1e-50


def test_a_lognormal_column_gets_the_scale_nearest_to_a_log():
    values = np.exp(2 + NORMAL)
    column = learnt(values)
    assert column.knee == pytest.approx(np.quantile(values, 0.02) / 4)
    assert column.scores(values) == pytest.approx(NORMAL, abs=0.06)
    assert learnt(values - 5).knee is None


@pytest.mark.parametrize(
    ("values", "decimals"),
    [
        ([0, 3, -7], 0),
        ([0.25, 1.5, 3], 2),
        ([*range(9), 0.123], 0),
        ([*range(8), 0.5, 0.123], 1),
        ([0.123456], 6),
        (NORMAL, None),
        (NORMAL * 1e-14, None),
    ],
)
def test_the_decimals_are_those_of_nine_values_in_ten(values, decimals):
    assert learnt(values).decimals == decimals


def test_which_values_are_on_the_grid():
    values = np.array([0, 0.3, -12.7, 0.35, 1e-9])
    assert SKEWED.is_on_the_grid(values).tolist() == [1, 1, 1, 0, 0]


@pytest.mark.parametrize(("gap", "lies_apart"), [(4.4, True), (3.6, False)])
def test_a_level_two_spreads_from_the_centre_gets_its_own(gap, lies_apart):
    column = learnt(np.concatenate([NORMAL, NORMAL + gap]) - 9, g=factor(200, 200))
    assert column.shifts == pytest.approx({"a": -gap / 2, "b": gap / 2} if lies_apart else {})
    if lies_apart:
        assert (column.centre, column.spread) == pytest.approx((gap / 2 - 9, NORMAL.std()))


def test_the_factor_that_explains_most_is_chosen_and_a_rare_level_has_no_shift():
    values = np.concatenate([NORMAL - 20, NORMAL - 5, NORMAL[::5], [-9, -9, -9]])
    column = learnt(values, coarse=factor(200, 243), fine=factor(200, 200, 40, 3))
    assert (column.factor, list(column.shifts)) == ("fine", ["a", "b", "c"])
    shifts = column.shifts_in({"fine": factor(1, 1, 0, 1)})
    assert (shifts[1] - shifts[0], shifts[2]) == pytest.approx((15, 0))


def test_one_level_that_lies_apart_is_enough():
    values = np.concatenate([NORMAL, NORMAL, NORMAL[::20] + 4]) - 9
    assert learnt(values, g=factor(200, 200, 10)).factor == "g"


def test_a_column_that_a_factor_determines_gets_no_shifts():
    assert learnt([-1.0] * 10 + [5.0] * 10, g=factor(10, 10)).factor is None
    nearly = np.concatenate([NORMAL - 50, NORMAL + 50]) * 1e-4
    assert learnt(nearly, g=factor(200, 200)).factor == "g"


@pytest.mark.parametrize("n", [2, 10, 400])
def test_correlations_are_shrunk_by_the_square_of_columns_over_rows(n):
    scores = np.random.default_rng(0).uniform(-1, 1, (n, 3)) @ np.triu(np.ones((3, 3)))
    moments = scores.T @ scores / n + 1e-4 * np.eye(3)
    sizes = np.sqrt(np.diag(moments))
    expected = moments / np.outer(sizes, sizes) * {2: 0, 10: 0.91, 400: 0.9999}[n]
    np.fill_diagonal(expected, 1)
    assert correlations(np.vstack([scores, [0, 5, 0]])) == pytest.approx(expected)


def test_the_misses_are_measured_in_stretches_of_twenty_rows():
    fitted = np.arange(40.0)[::-1]
    assessed = SimpleNamespace(median_eta=fitted, deviations=np.where(fitted < 20, -1.44, 4.32))
    stations, misses = _scales_along_the_line(assessed, np.arange(40))
    usual = UsualRow(SKEWED, (), np.eye(0), stations, misses)
    assert usual.least_miss(np.array([0, 9.5, 19.5, 99])) == pytest.approx([1, 1, 2, 3])


@pytest.mark.parametrize("in_doubt", [False, True])
def test_flagged_rows_count_only_if_the_model_is_in_doubt(in_doubt):
    data = linear_data(60, k=1, noise=0.1).assign(g=[*"ab"] * 30)
    data.loc[:9, "x1"] += 2
    regression = robfit.diagnose(data, "y", cutoff=5).regression
    usual = learn_usual(regression, in_doubt=in_doubt)
    (x1,) = usual.predictors
    assert x1.centre == pytest.approx(data.x1[0 if in_doubt else 10 :].mean())
    assert len(usual.stations) == (3 if in_doubt else 0)


def test_a_date_is_not_among_the_numbers():
    data = linear_data(k=1).assign(day=pd.date_range("2024-01-01", periods=60))
    regression = robfit.fit(data, "y", "ols", predictors="x1,day").regression
    assert [one.name for one in learn_usual(regression, in_doubt=False).predictors] == ["x1"]


@pytest.mark.parametrize(("n", "is_learnt"), [(7, False), (8, True)])
def test_it_takes_eight_rows(n, is_learnt):
    regression = robfit.fit(linear_data(n, k=1), "y", "ols").regression
    assert (learn_usual(regression, in_doubt=False) is not None) == is_learnt
