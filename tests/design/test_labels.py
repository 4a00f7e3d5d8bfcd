"""Which columns name the rows, and how rows are named."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import codes, linear_data, table_of

import robfit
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


@pytest.mark.parametrize(
    ("values", "is_index"),
    [
        ([0, 1, 2, 0, 1, 2], True),
        ([17, 3, 40, 8, 5, 21], True),
        ([1991, 1991, 1991, 1992, 1992, 1992], False),
        ([1991, 1992, 1993, 1991, 1992, 1993], False),
        ([1, 1, 2, 2, 3, 3], False),
    ],
)
def test_an_unnamed_first_column_that_repeats_is_not_called_an_index(tmp_path, values, is_index):
    data = pd.DataFrame({"x": [1, 5, 2, 7, 3, 4], "y": [2.1, 9.8, 4.3, 14, 6.2, 7.9]}, values)
    data.to_csv(path := tmp_path / "data.csv")
    result = robfit.fit(path, "y", "ols")
    (found,) = (one for one in result.notices if one.code == "label_column")
    assert list(result.terms["term"]) == ["Intercept", "x"]
    assert ("is an unnamed index" in found.message, found.is_warning) == (is_index, not is_index)
    if not is_index:
        assert "formula='. + column1'" in found.message
        added = robfit.fit(path, "y", "ols", formula=". + column1")
        assert list(added.terms["term"]) == ["Intercept", "x", "column1"]


def test_labels_that_mix_years_and_quarters_are_no_measurements():
    years = [str(year) for year in range(1990, 2000)]
    times = years + [f"{year} Q{quarter}" for year in years[:5] for quarter in (1, 2, 3, 4)]
    result = robfit.fit({"t": times, "y": np.arange(30) % 7}, "y")
    assert "numbers_as_text" not in codes(result.notices)


def test_long_names_of_parts_keep_both_ends(tmp_path, cli):
    (folder := tmp_path / "parts").mkdir()
    for month in ("01", "02"):
        data = linear_data(40, 1, int(month))
        data.loc[0, "y"] += 50
        data.to_csv(folder / f"{'export_' * 12}{month}.csv", index=False)
    run = cli("fit", folder, "-y", "y")
    first, second = (f"{'export_' * 4}..._{'export_' * 3}{month}.csv" for month in ("01", "02"))
    assert f"('{first}' to '{second}')" in run.err
    assert f"41 (row 1 of {second})" in " ".join(run.out.split())
