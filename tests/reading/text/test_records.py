import pytest

from robfit.data.text.records import Record, Splitter, count_wanted_names


def record(*cells):
    return Record(1, 1, list(cells))


def test_blank_records():
    records = [record("", ""), record("---", ":--"), record("```csv"), record("-1"), record("|---")]
    assert [one.is_blank for one in records] == [True, True, True, False, False]


def test_what_a_record_holds():
    assert (record("a", "", "1").filled, record("a", "", "1").width) == (2, 3)
    assert [record("1", cell).has_letters for cell in ("2a", "2")] == [True, False]


def test_a_quoted_cell_spans_lines_but_a_comments_open_quote_does_not():
    lines = ['# a,"open\n', '# b,"shut"\n', 'c,"d\n', '# e,"\n', "f,g\n"]
    assert [record[:3] for record in Splitter(",").records(lines, first_line=3)] == [
        (3, 3, ["# a", "open"]),
        (4, 4, ["# b", "shut"]),
        (5, 6, ["c", "d\n# e,"]),
        (7, 7, ["f", "g"]),
    ]
    assert next(Splitter(",").records(['# a,"b,c"\n'])).cells == ["# a", "b,c"]


@pytest.mark.parametrize(
    ("splitter", "line", "cells"),
    [
        (Splitter(" "), " a b\t c \n", ["a", "b", "c"]),
        (Splitter("  "), " a b   c \n", ["a b", "c"]),
        (Splitter(" ", ((3, 4), (6, 7))), "a b    c\n", ["a b", "", "c"]),
        (Splitter(" ", ((3, 4), (6, 7))), "aaaa b c\n", ["aaaa", "b", "c"]),
        (Splitter(" ", ((3, 4), (6, 7))), "Long title\n", ["Long title"]),
    ],
)
def test_spaces_as_delimiters(splitter, line, cells):
    assert next(splitter.records([line])).cells == cells


def test_wanted_names_are_found_behind_marks_and_tags():
    assert count_wanted_names(record("# Data: X", "y,", "w"), ["x", "Y", "z"]) == 2
    assert count_wanted_names(record("x"), []) == 0
