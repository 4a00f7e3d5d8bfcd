"""The columns that are offered for explaining some rows."""

import numpy as np
import pandas as pd
import pytest
from helpers import table_of

from robfit.design import context
from robfit.design.context import Context, cell_text


def column_of(values):
    (column,) = Context(table_of({"x": values}), ()).columns(np.arange(len(values)))
    return column


@pytest.mark.parametrize(
    ("values", "is_clock", "is_distinct"),
    [
        ([1, 2, 5], True, True),
        ([1, 1, 5], True, False),
        ([5, 5, 1], True, False),
        ([1, 5, 2], False, True),
        ([3, 3, 3], False, False),
        (["a", "b", "c"], False, False),
    ],
)
def test_a_clock_moves_one_way_and_a_distinct_column_at_every_row(values, is_clock, is_distinct):
    column = column_of(values)
    assert (column.is_clock, column.is_distinct) == (is_clock, is_distinct)


@pytest.mark.parametrize(("limit", "names"), [(3, ["x"]), (4, ["x", "late"])])
def test_only_a_long_table_is_judged_by_the_rows_asked_for(monkeypatch, limit, names):
    monkeypatch.setattr(context, "_MAX_WHOLE_ROWS", limit)
    table = table_of({"y": [0] * 4, "x": [5, 6, 7, 8], "late": [np.nan] * 3 + [1.0]})
    columns = Context(table, passed_over={0}).columns(np.array([0, 2]))
    assert [column.name for column in columns] == names
    assert columns[0].values.tolist() == [5, 7]


@pytest.mark.parametrize(("names", "order"), [("abcdefgh", "abcdefgh"), ("abcdefghi", "gabcdefhi")])
def test_the_columns_in_use_lead_only_in_a_wide_table(names, order):
    table = table_of({name: [10, 20, 30] for name in names})
    shown = Context(table, ()).shown(np.array([2, 0]), first={"g"})
    assert "".join(shown.columns) == order
    assert shown["a"].to_dict() == {3: "30", 1: "10"}


@pytest.mark.parametrize("gap", [None, pd.NA, pd.NaT, np.nan], ids=str)
def test_every_kind_of_gap_is_shown_as_a_blank(gap):
    assert cell_text(gap) == ""
