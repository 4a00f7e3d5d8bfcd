"""What is learnt of an ordinary row's numbers."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import faulty, linear_data

import robfit
from robfit.model.usual import UsualRow, _scales_along_the_line, correlations, learn_usual


@pytest.mark.parametrize("n", [2, 10, 400])
def test_correlations_are_shrunk_by_the_square_of_columns_over_rows(n):
    scores = np.random.default_rng(0).uniform(-1, 1, (n, 3)) @ np.triu(np.ones((3, 3)))
    moments = scores.T @ scores / n + 1e-4 * np.eye(3)
    sizes = np.sqrt(np.diag(moments))
    expected = moments / np.outer(sizes, sizes) * {2: 0, 10: 0.91, 400: 0.9999}[n]
    np.fill_diagonal(expected, 1)
    assert correlations(np.vstack([scores, [0, 5, 0], [-5, 0, 0]])) == pytest.approx(expected)


def test_the_misses_are_measured_in_stretches_of_twenty_rows():
    fitted = np.arange(40.0)[::-1]
    assessed = SimpleNamespace(median_eta=fitted, deviations=np.where(fitted < 20, -1.44, 4.32))
    stations, misses = _scales_along_the_line(assessed, np.arange(40))
    usual = UsualRow(None, (), np.eye(0), stations, misses)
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


def test_a_long_tables_tails_are_counted_in_more_rows_than_its_centres():
    data = linear_data(20_000, k=1, noise=0.1) + 50
    data.loc[:99, "y"] += 50
    regression = robfit.diagnose(data, "y", cutoff=9).regression
    for in_doubt, count in ((False, 19_900), (True, 20_000)):
        (x1,) = learn_usual(regression, in_doubt=in_doubt).predictors
        assert sum(x1.histogram.counts) == count


def test_a_column_whose_levels_lie_apart_is_measured_within_them():
    data = linear_data(200, k=2).assign(g=[*"ab"] * 100)
    data.loc[data.g == "b", ["x1", "x2"]] += 30
    usual = learn_usual(robfit.fit(data, "y", "ols").regression, in_doubt=True)
    assert [one.factor for one in usual.predictors] == ["g", "g"]
    assert abs(usual.correlations[0, 1]) < 0.2  # It is 0.996 across the levels.


def test_a_model_of_the_spread_gets_at_most_twelve_stations():
    regression = robfit.fit(faulty("unequal_spread"), "y", "ols", spread="x1").regression
    assert len(learn_usual(regression, in_doubt=False).stations) == 12
