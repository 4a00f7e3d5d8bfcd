"""Which columns name the rows, and how rows are named."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import table_of

from robfit.data.columns import Column
from robfit.design.labels import best_labels, counts_rows, label_candidates, label_notice


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([7, 8, 9], True),
        ([7, 8], False),
        ([0.5, 1.5, 2.5], False),
        ([1, 3, 2, 4], False),
        ([2, 4, 6], False),
    ],
    ids=str,
)
def test_a_counter_is_three_or_more_consecutive_whole_numbers(values, expected):
    assert counts_rows(Column(table_of({"x": values}), 0)) is expected


@pytest.mark.parametrize(
    ("letters", "is_warning"), [("abcdefgh", False), ("abcdefga", True), ("abcdefaa", None)]
)
def test_text_labels_the_rows_if_over_three_quarters_are_distinct(letters, is_warning):
    notice = label_notice(Column(table_of({"x": [*letters, None]}), 0))
    assert (notice and notice.is_warning) is is_warning


@pytest.mark.parametrize(
    ("header", "row", "place", "is_index"),
    [
        (",x,y", "{even},{x},1.5", 0, True),
        (",x,y", "{x},{x},1.5", 0, False),
        ("n,x,y", "{count},{x},1.5", 0, False),
        ("x,,y", "{x},{count},1.5", 1, False),
        ("x,Unnamed: 0,y", "{x},{count},1.5", 1, True),
        ("x,Unnamed: 0,y", "{x},{even},1.5", 1, False),
        ("blank,x,Unnamed: 0,y", ",{x},{even},1.5", 2, False),
    ],
)
def test_an_unnamed_index_comes_first_or_was_left_by_an_export(
    tmp_path, header, row, place, is_index
):
    lines = [row.format(count=j, even=2 * j, x=j + 0.25) for j in range(6)]
    (tmp_path / "data.csv").write_text("\n".join([header, *lines]))
    notice = label_notice(Column(table_of(tmp_path / "data.csv"), place))
    assert (notice is not None) is is_index


def test_only_names_and_dates_are_candidates_and_names_are_best():
    days = pd.date_range("2020-01-01", periods=4)
    table = table_of({"x": [1, 2, 3, 4], "day": days, "g": [*"aabb"], "name": [*"pqrs"]})
    candidates = label_candidates(table, range(4))
    assert [column.name for column in candidates] == ["day", "name"]
    assert best_labels(table, candidates).of(np.array([3, 0])).tolist() == ["s", "p"]


def test_rows_may_be_only_the_first_of_a_larger_count():
    labels = best_labels(table_of({"x": np.arange(20.0)}), [])
    assert labels.named(np.array([0, 4])) == "rows 1 and 5"
    assert labels.named(np.arange(8), count=20).endswith("and 12 more")
    assert labels.named(np.arange(11)).endswith("and 3 more")


def test_a_row_without_a_name_is_named_by_its_part(tmp_path):
    for part in "ab":
        (tmp_path / f"{part}.csv").write_text("x,y\n1,2\n3,5\n")
    assert re.fullmatch(
        r"row 3 \(row 1 of .*b.csv\)", best_labels(table_of(tmp_path), []).named(np.array([2]))
    )
