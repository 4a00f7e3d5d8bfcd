"""Which records are data rows. Lines are written between bars."""

from dataclasses import replace

import pandas as pd
import pytest
from helpers import codes

import robfit
from robfit.data.table import from_frame
from robfit.data.text.body import Body
from robfit.data.text.layout import find_layout
from robfit.data.text.records import Splitter
from robfit.data.text.totals import drop_totals_rows
from robfit.options.reading import ReadOptions

NUMBERS = "a,b,c,d|1,2,3,4|5,6,7,8"
NAMED = "a,b,c,d|p,2,3,4|q,6,7,8"
SPACED = "a b c|1 2 3|4 5 6"


def read(table, more, is_last=True):
    """Return the rows after the table's own two, and the codes of the notices."""
    splitter = Splitter("," if "," in table else " ")
    head = list(splitter.records(table.split("|")))
    layout = find_layout(
        head, "it", ReadOptions.of({}), [], is_space_delimited=splitter.is_space_delimited
    )
    lines = [f"{line}\n" for line in f"{table}|{more}".split("|")]
    body = Body(splitter.records(lines), layout, is_last=is_last)
    return "|".join(",".join(row.cells) for row in list(body)[2:]), codes(body.notices())


@pytest.mark.parametrize(
    ("table", "more"),
    [
        (NUMBERS, "Source: us"),
        (NUMBERS, "Rows,30"),
        (NUMBERS, "-99.9|Index"),
        (NUMBERS, "1,2|Index"),
        (NUMBERS, "Notes|1,2,3"),
        (NUMBERS, "Notes|1,2,x"),
        (NUMBERS, "Mean 1|1,2,3"),
        (NUMBERS, "+++"),
        (NUMBERS, "|Count,1,2,3"),
        (NUMBERS, "x,y,1,"),
        (NUMBERS, "Source,,,"),
        (NAMED, "|Rows,30"),
        (NAMED, "|Source,,,"),
        (NAMED, "one two three four five six seven eight,,,"),
        ("a,b,|1,2,|3,4,", ",,7"),
    ],
)
def test_footers(table, more):
    assert read(table, more) == ("", ["footer"])


@pytest.mark.parametrize(
    ("table", "more"),
    [
        (NUMBERS, "x,1,2,3"),
        (NUMBERS, "x,y,1,2"),
        (NUMBERS, "x,,,1"),
        (NUMBERS, ",,,1"),
        (NUMBERS, "NA,1,2,3"),
        (NUMBERS, "Total,,,"),
        (NUMBERS, "Source,,,|1,2,3,4"),
        (NAMED, "r,,,"),
        (NAMED, "one two three four five six seven,,,"),
        ("a|1|2", "word"),
    ],
)
def test_rows_that_only_look_like_footers(table, more):
    assert read(table, more) == (more, [])


def test_a_blank_line_does_not_make_a_row_a_footer():
    assert read(NAMED, "|r,1,2,3") == read(NAMED, "r,1,2,3") == ("r,1,2,3", [])
    assert read(NUMBERS, "|NA,1,2,3") == ("NA,1,2,3", [])
    assert read(NAMED, "|,7,,") == (",7,,", [])


def test_only_the_last_block_has_a_footer():
    assert read(NUMBERS, "Source,,,", is_last=False) == ("Source,,,", [])


@pytest.mark.parametrize(
    ("table", "more", "message"),
    [
        (NUMBERS, "1,2,3|Index", "line 4 has 3 fields, but the header has 4. .* `delimiter`"),
        (NUMBERS, "1,x|Index", "line 4 has 2 fields"),
        (NUMBERS, "1,2", "line 4 has 2 fields"),
        (NUMBERS, "1,2,3,4,,5", "line 4 has 6 fields"),
        (NUMBERS, "1,2,3,4,word", "line 4 has 5 fields"),
        (NUMBERS, "x,y|1,2,3,4", "say skip_rows=3"),
        (NUMBERS, "x|1,2,3,4", "set `delimiter`"),
        (NAMED, "Rows,30", "line 4 has 2 fields"),
        (SPACED, "7 8 9 kg", "line 4 has 4 fields"),
        (SPACED, "7 8 9 Provisional 10", "line 4 has 5 fields"),
        (NUMBERS, '1,2,3,"4|5,6,x,y"', "quote opened on line 4"),
        (NUMBERS, '"Note|1,2,3,4', "quote opened on line 4"),
    ],
)
def test_malformed_rows(table, more, message):
    with pytest.raises(robfit.RobfitError, match=message):
        read(table, more)


@pytest.mark.parametrize(
    ("table", "more", "rows", "notices"),
    [
        (NUMBERS, "1,2,3,4,,", "1,2,3,4", []),
        ("a,b,|1,2,|3,4,", "5,6", "5,6,", []),
        (NUMBERS, '1,2,3,"4|5,x,y,z"', "1,2,3,4\n5,x,y,z", []),
        (NUMBERS, '1,2,3,"4|5,6"', "1,2,3,4\n5,6", []),
        (NUMBERS, "a,b,c,d|# note|1,2,3,4", "1,2,3,4", ["skipped_lines"]),
        (NUMBERS, "d,c,b,a", "", ["skipped_lines"]),
        (NAMED, "a", "", ["skipped_lines"]),
        (NAMED, "a,,,", "a,,,", []),
        (NAMED, "# p,2,3,x", "", ["skipped_lines"]),
        ("id,2001,2002|p,1.5,2.5|q,3.5,4.5", "id,2001,2002", "", ["skipped_lines"]),
        ("2001,2002|1.5,2.5|3.5,4.5", "2001,2002", "2001,2002", []),
        (NUMBERS, "1,2,3,4,# note", "1,2,3,4", ["skipped_lines"]),
        (SPACED, "7 8 9 Provisional figure", "7,8,9", ["row_remarks"]),
        (SPACED, '7 8 "9 Provisional"', "7,8,9", ["row_remarks"]),
        (NUMBERS, "1,2,3,4 Provisional", "1,2,3,4 Provisional", []),
    ],
)
def test_what_is_dropped_among_the_rows(table, more, rows, notices):
    assert read(table, more) == (rows, notices)


FIVE = [100, 200, 300, 400, 1000]  # Their sum is 2000.


@pytest.mark.parametrize(
    ("columns", "dropped"),
    [
        ([[*FIVE, 2000], [*FIVE, 2001.9]], 1),
        ([[*FIVE, 2000], [*FIVE, 2002.1]], 0),
        ([[*FIVE[1:], 1900]] * 2, 0),  # Four values are too few.
        ([[0, *FIVE[1:], 1900]] * 2, 0),
        ([[None, None, None, None, 7, 7]] * 2, 0),  # Missing cells are not values.
        ([[-1000, *FIVE[:4], 0]] * 2, 0),
        ([[None, *FIVE, 2000]] * 2, 1),
        # One sum is enough only beside a blank cell.
        ([[*FIVE, 2000]], 0),
        ([[*FIVE, 2000], [*"abcdef"]], 0),
        ([[*FIVE, 2000], [*"abcde", " "]], 1),
        ([[*FIVE, 2000], [*"abcde", None], [*"abcdef"]], 1),
        ([[*FIVE, 2000], [*FIVE, None]], 1),
        ([[*"abcde", ""]], 0),
        ([["1,5"] * 5 + ["7,5"]] * 2, 1),
        ([["a", "b", "Total", "Mean"]], 2),
        ([["a", "Total"]], 0),
        ([["mean", *"abcd", "mean"]], 0),
    ],
    ids=range(17),
)
def test_totals_rows(columns, dropped):
    frame = pd.DataFrame(dict(enumerate(columns)))
    table = drop_totals_rows(replace(from_frame(frame, "it", ReadOptions.of({})), decimal=","))
    assert codes(table.notices) == ["totals_row"] * dropped
    assert table.n == len(frame) - dropped
    assert not dropped or f"row {len(frame)}," in table.notices[0].message
