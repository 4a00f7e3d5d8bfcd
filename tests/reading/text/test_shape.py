"""How records are told apart. Lines are written between bars, with commas between their cells."""

import pytest

from robfit.data.text.records import Splitter
from robfit.data.text.shape import Shape, block_start, table_width


def records(text):
    return [one for one in Splitter(",").records(text.split("|")) if one.cells]


def shape_of(text):
    return Shape(records(text), records(text)[-1].width, frozenset())


NUMBERS, NAMED = shape_of("1,2,3,4"), shape_of("a,2,3,4")


@pytest.mark.parametrize(
    ("text", "numeric"),
    [
        ("1,a,NA|a,b,NA", [True, False, False]),
        ("1,1|a,2", [True, True]),
        ("a,1|1,2|a,3|a,4", [False, True]),
        ("1,1|1,1|# a,b|# a,b|# a,b|1,1", [True, True]),
        ("# a,1|# a,2", [False, True]),
        ("1,2,3|" * 5 + "title,,|" * 9 + "1,2,3", [True] * 3),
        ("a,b,c|" + "1,,|" * 5 + "1,,", [True, False, False]),
        ("1,1|" * 60 + "a,1|" * 9 + "a,1", [True, True]),
    ],
    ids=range(8),
)
def test_a_column_is_numeric_if_half_its_typical_cells_are(text, numeric):
    assert shape_of(text).numeric == numeric


@pytest.mark.parametrize(
    ("shape", "test", "passing", "failing"),
    [
        (NUMBERS, "is_data", "1,2,3,4|1,2*,,NA|1,2,3,4,,", "1,2,3|1,2,3,4,,5|1,2,3,a|,,NA,"),
        (NUMBERS, "is_comment", "# a,2,3,4|#a,2,3,4|% a,,,|!a", "#N/A,2,3,4|%5,2,3,4|a,2,3,4"),
        (
            NAMED,
            "is_comment",
            "# a,,,|% a,b,c,d|% a,,|# a,2,b,4|#a,2,b|% a,NA,b,",
            "% a,,,|# a,2,3,4|#a,2,b,4|#1,2,3",
        ),
        (shape_of("a"), "is_comment", "% a", "a"),
        (NUMBERS, "has_table_width", "a,b,c|a,b,,|a,b,c,d,e,,", "a,b|a,,,|a,b,c,d,e,f"),
        (shape_of("1,2"), "has_table_width", "a", "a,b,c,d"),
        (
            NUMBERS,
            "is_heading",
            "a,b,c,d|a,b,1,2|a,2001,2002,2003",
            "1,2,3,4|a,1,2,3|a,b|2001,2002,2003,2004",
        ),
        (NUMBERS, "is_title", "a|a,b,c,", "a,b,c,d|,a|a,1"),
        (NUMBERS, "is_text", "a,|a,b", "NA,|a,1"),
        (NUMBERS, "is_padded_key_value", "a,1,,", "a,1,2,"),
        (shape_of("1,2,3"), "is_padded_key_value", "", "a,1,"),
        (NUMBERS, "is_units", "a,b,,|kg,,,|kg,m,s|kg,m,s,1", "a,,,|kg,m|kg,m,1,|a,b,c,1|,,,"),
    ],
    ids=lambda value: value if isinstance(value, str) and "_" in value else "",
)
def test_kinds_of_record(shape, test, passing, failing):
    found = [one for one in records(f"{passing}|{failing}") if getattr(shape, test)(one)]
    assert [one.cells for one in found] == [one.cells for one in records(passing)]


def test_a_header_over_row_names_is_one_cell_short():
    assert NAMED.count_numbers_and_words(records("x,1,z")[0]) == (1, 2)


@pytest.mark.parametrize(
    ("text", "wanted", "width"),
    [
        ("a,b|" * 4 + "1,2,3|1,2,3", [], 3),  # One row of three numbers has 7 votes.
        ("a,b|" * 9 + "1,2,3|1,2,3", [], 2),
        ("1,2,3,4,5|a|1,2|1,2", [], 2),  # A lone row has no vote.
        ("a|1,2,3", [], 3),
        ("# 1,2,3|" * 5 + "1,2", [], 2),
        ("the,2,3|" * 5 + "1,2", [], 2),
        ("# 1,2,3", [], 3),
        ("1,2,3,4|" * 9 + "x,y|1,2|1,2", [], 4),
        ("1,2,3,4|" * 9 + "x,y|1,2|1,2", ["y"], 2),
        ("1,2,3|" * 9 + "x,y|1,2|1,2", ["y"], 2),  # Only rows below the name count.
        ("x,y|" + "1,2|" * 5 + "1,2,3|" * 9, ["y"], 2),  # And only the first five.
        ("x,y|" + "a|" * 4 + "1,2,3|" * 2 + "1,2,3,4,5|" * 9, ["y"], 3),
    ],
    ids=range(12),
)
def test_the_width_is_that_of_the_block_with_the_most_numbers(text, wanted, width):
    assert table_width(records(text), wanted) == width


ROW, ROWS = "1,2,3,4|", "1,2,3,4|" * 9


@pytest.mark.parametrize(
    ("text", "wanted", "start"),
    [
        ("title|a,b,c,d|" + ROWS, [], 2),
        ("title|a,b,c,d", [], None),
        # A few rows of numbers above a header or a line of text are metadata.
        (ROW * 2 + "a,b,c,d|" + ROWS, [], 3),
        (ROW * 3 + "a,b,c,d|" + ROWS, [], 0),
        ("p,q,r,s|" + ROW + "a,b,c,d|" + ROWS, [], 3),
        ("p,q,r,s|" + ROW * 2 + "a,b,c,d|" + ROWS, [], 1),
        ("a,b,c,d|" + ROW + "a,b,c,d|" + ROWS, [], 1),
        ("p,q,r,s|a,b,c,d|" + ROW + "a,b,c,d|" + ROWS, [], 2),
        (ROW * 5 + "text|" + ROWS, [], 6),
        (ROW * 6 + "text|" + ROWS, [], 0),
        (ROW + "7,8|" + ROWS, [], 0),
        (ROW + "1,2,3,oops|" + ROWS, [], 0),
        (ROW + "# a,b,c,d|" + ROWS, [], 0),
        ("a,b,c,d|" + ROW + "text|" + ROWS, [], 1),
        (ROW + "a,b,c,d|text", [], 0),
        (ROW + "a,b,c,d|text|" + ROW, [], 3),
        ("1,2,,|" * 9 + "a,b,c,d|" + ROWS, [], 10),
        # Many may be, if a blank line and a header follow.
        (ROW * 60 + "|a,b,c,d|" + ROWS, [], 61),
        (ROW * 61 + "|a,b,c,d|" + ROWS, [], 0),
        (ROW * 9 + "|a,b,c,|" + ROWS, [], 10),
        (ROW * 9 + "|a,b,,|" + ROWS, [], 0),
        (ROW * 9 + "|a,b,c,1|" + ROWS, [], 0),
        (ROW * 9 + "|# a,b,c,d|" + ROWS, [], 0),
        ("p,q,r,s|" + ROW * 2 + "|a,b,c,d|" + ROWS, [], 1),
        # Any number may be, above a header with a wanted name.
        ("p,q,r,s|" + ROW * 70 + "a,b,c,d|" + ROWS, ["d"], 72),
        ("p,q,r,s|" + ROW * 9 + "a,b,c,e|" + ROWS, ["d"], 1),
        ("p,q,r,s|" + ROW * 9 + "d|" + ROWS, ["d"], 1),
        ("p,q,r,d|" + ROW + "a,b,c,d|" + ROWS, ["d"], 1),
        ("p,q,r,d|m,n,o,p|" + ROW + "a,b,c,d|" + ROWS, ["d"], 2),
        ("1,2,3,d|" + ROW + "a,b,c,d|" + ROWS, ["d"], 1),
    ],
    ids=range(30),
)
def test_where_the_block_of_data_starts(text, wanted, start):
    assert block_start(records(text), NUMBERS, wanted) == start
