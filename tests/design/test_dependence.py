"""Clusters, and the order of the rows in time."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, linear_data, table_of

import robfit
from robfit.design.dependence import DependenceColumns, about_unordered_rows, time_columns
from robfit.options.model import ModelOptions

TABLE = {"a": [*"ppqqr"], "b": [*"ststs"], "one": [*"uuuuu"], "time": [9, 2, 2, 5, 7]}


def dependence(rows=range(5), **options):
    columns = DependenceColumns.of(table_of(TABLE), ModelOptions.of(None, options))
    return columns.on(np.array(rows))


def test_clusters_are_counted_among_the_rows_in_use():
    assert dependence(cluster="a,b").cluster_counts == {"a": 3, "b": 2}
    assert dependence([0, 1, 4], cluster="a").cluster_counts == {"a": 2}


def test_periods_are_the_ranks_of_the_distinct_times():
    assert dependence(order="time").periods.tolist() == [3, 0, 0, 1, 2]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cluster": "a,b,time"}, "one column or two, not 3"),
        ({"cluster": ","}, "one column or two, not 0"),
        ({"cluster": "one"}, "in one cluster"),
        ({"order": "a"}, "needs numbers or dates"),
        ({"order": "time", "rows": range(4)}, "under 4 distinct times"),
    ],
)
def test_unusable_clusters_and_times_are_refused(options, words):
    with pytest.raises(robfit.RobfitError, match=words):
        dependence(**options)


def test_times_are_dates_and_then_numbers_with_the_name_of_a_time():
    days, numbers = pd.date_range("2020-01-01", periods=3), [3, 1, 2]
    table = table_of({"Year": numbers, "x": numbers, "t": numbers, "period": [*"abc"], "on": days})
    assert list(time_columns(table, besides=["t"])) == ["on", "Year"]


@pytest.mark.parametrize(
    ("times", "is_warned"),
    [
        ([1, 2, 2, 3, np.nan, 4], False),
        ([4, 3, 3, 2, 1], False),
        ([1, 3, 2, np.nan, 4], True),
        ([1, 3, 2, 1, 3], False),
    ],
    ids=str,
)
def test_four_or_more_times_must_rise_or_fall(times, is_warned):
    notices = about_unordered_rows({"t": np.array(times, float)}, np.arange(len(times)))
    assert codes(notices) == ["unordered_rows"] * is_warned


def test_dates_that_only_order_the_rows_need_no_note_of_their_units():
    data = linear_data(40, 1).assign(t=[f"{2000 + row // 4}Q{1 + row % 4}" for row in range(40)])
    for predictors, is_noted in ((["x1"], False), (["x1", "t"], True)):
        result = robfit.fit(data, "y", predictors=predictors, order="t", se="hac")
        assert any(one.code == "dates_as_days" for one in result.notices) == is_noted
