"""The names of columns and the numbers of rows."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import robfit
from robfit.data.names import unique_names
from robfit.data.table import RowNumbering, check_cleaned_suffix, from_frame
from robfit.options.reading import ReadOptions


def table(*headings, **fields):
    frame = pd.DataFrame([range(len(headings))], columns=list(headings))
    return replace(from_frame(frame, "it", ReadOptions.of({})), **fields)


def test_repeats_are_numbered_around_names_that_exist():
    assert unique_names(["x", "x", "x.1", "x"]) == ["x", "x.2", "x.1", "x.3"]


def test_every_column_gets_a_name_that_can_be_typed():
    columns = table("a  b", "Unnamed: 1", "x", "x")
    assert columns.names == ["a b", "column2", "x", "x.1"]
    assert [columns.as_typed(j) for j in range(4)] == ["a b", "column2", "3", "4"]
    assert [columns.is_unnamed(j) for j in range(4)] == [False, True, False, False]


def test_a_name_is_matched_before_a_position():
    columns = table("Air Flow", "1", "z")
    names = ["air_flow", "1", "3", "column 2", "0", "4", "", "y"]
    assert list(map(columns.match, names)) == [0, 1, 2, 1, None, None, None, None]


def test_a_repeated_name_is_ambiguous():
    with pytest.raises(robfit.RobfitError, match=r"columns 2 and 3\. .* as in target=2,"):
        table("a", "x", "x").find("x")


@pytest.mark.parametrize(
    ("columns", "ending"),
    [
        (table("a", "b", delimiter=","), "Choose from a and b."),
        (table("a"), "Choose from a."),
        (table("a", delimiter=","), "set `delimiter`."),
        (table("", ""), "`skip_rows` and `has_header`."),
    ],
)
def test_advice_on_an_unknown_column(columns, ending):
    with pytest.raises(robfit.RobfitError) as caught:
        columns.find("zzz")
    assert str(caught.value).endswith(ending)


@pytest.mark.parametrize(
    ("cells", "text"),
    [(["a", "b"], ["a", "b"]), (["a", None], ["07", "NA"]), ([7, 8], ["07", "NA"])],
)
def test_only_parsed_cells_are_read_again(cells, text):
    columns = table("x", frame=pd.DataFrame({0: cells}))
    assert columns.text(0).equals(columns.values(0))
    assert replace(columns, read_text=lambda j: pd.Series(["07", "NA"])).text(0).tolist() == text


@pytest.mark.parametrize(
    ("places", "numbers"),
    [(None, [1, 3]), (range(10, 13), [11, 13]), (np.array([4, 6, 9]), [5, 10])],
)
def test_rows_are_numbered_from_one(places, numbers):
    assert RowNumbering(places).numbers(np.array([0, 2])).tolist() == numbers


def test_rows_are_numbered_within_their_parts():
    rows = np.array([0, 9, 10, 12])
    columns = RowNumbering(None, ("a", "b"), (0, 10)).part_columns(rows)
    assert (list(columns["part"]), list(columns["part_row"])) == (list("aabb"), [1, 10, 1, 3])
    assert RowNumbering().part_columns(rows) == {}


@pytest.mark.parametrize(
    ("name", "suffixes"), [("a.xlsx", ()), ("a.parquet", ()), ("a.csv", (".parquet",))]
)
def test_a_cleaned_file_is_named_for_its_format(name, suffixes):
    with pytest.raises(robfit.RobfitError, match="cannot write this input as"):
        check_cleaned_suffix(Path(name), SimpleNamespace(suffixes=suffixes, becomes_csv=False))
