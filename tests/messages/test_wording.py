from functools import partial

import pytest

from robfit.messages import (
    MergedNotices,
    command,
    escape_for_spreadsheet,
    flag,
    for_python,
    for_shell,
    list_flag,
    listing,
    named_rows,
    note,
    plural,
    quoted,
)


@pytest.mark.parametrize(
    ("function", "arguments", "shell", "python"),
    [
        (flag, ["skip_rows"], "--skip-rows", "`skip_rows`"),
        (flag, ["skip_rows", 0], "--skip-rows 0", "skip_rows=0"),
        (flag, ["target", 1], "--target 1", "target=1"),
        (flag, ["keep_totals", True], "--keep-totals", "keep_totals=True"),
        (flag, ["method", "mm"], "--method mm", "method='mm'"),
        (flag, ["level", 0.9], "--level 0.9", "level=0.9"),
        (flag, ["decimal", ","], "--decimal ','", "decimal=','"),
        (flag, ["delimiter", ";"], "--delimiter ';'", "delimiter=';'"),
        (flag, ["na", "-999"], "--na=-999", "na='-999'"),
        (partial(flag, attached=True), ["na", "9"], "--na=9", "na='9'"),
        (partial(flag, short="-x"), ["predictors", "a"], "-x a", "predictors='a'"),
        (partial(flag, short="-x"), ["predictors", "-a"], "--predictors=-a", "predictors='-a'"),
        (list_flag, ["na", ["a", "b"]], "--na a,b", "na=['a', 'b']"),
        (list_flag, ["na", ["a,b", "c"]], "--na a,b --na c", "na=['a,b', 'c']"),
        (command, ["mixture", "fit_mixture"], "'robfit mixture'", "robfit.fit_mixture()"),
        (command, ["check"], "'robfit check'", "robfit.check()"),
    ],
)
def test_each_reader_gets_their_own_spelling(function, arguments, shell, python):
    wording = function(*arguments)
    sentence = f"Use {wording} or {wording}."
    assert for_shell(sentence) == f"Use {shell} or {shell}."
    assert for_python(sentence) == f"Use {python} or {python}."


def test_lists_and_counts():
    assert [listing("abcd"[:count], 3) for count in range(5)] == [
        "",
        "a",
        "a and b",
        "a, b and c",
        "a, b, c and 1 more",
    ]
    assert [plural(count, "row") for count in (0, 1, 1200)] == ["0 rows", "1 row", "1,200 rows"]
    assert listing("ab", count=10) == "a, b and 8 more"
    assert [quoted(text, 3) for text in ("abc", "abcd")] == ["'abc'", "'abc...'"]


def test_labelled_rows_are_fewer():
    assert named_rows(range(1, 7)) == "rows 1, 2, 3, 4, 5 and 6"
    assert named_rows(range(1, 7), ["a" * 30, None, "b" * 31]) == (
        f"rows 1 ({'a' * 30}), 2, 3 ({'b' * 30}...), 4 and 2 more"
    )


def test_only_formulas_are_escaped_for_a_spreadsheet():
    cells = ["=1", "-a", "-1.5", "a=b"]
    assert list(map(escape_for_spreadsheet, cells)) == ["'=1", "'-a", "-1.5", "a=b"]


def test_notices_that_differ_only_in_numbers_are_merged():
    texts = {
        "a": "Skipped line 3.",
        "b": "Skipped lines 4 and 5.",
        "c": "Other.",
        "d": "Skipped line 9.",
    }
    parts = (MergedNotices.of([note("footer", text)], part) for part, text in texts.items())
    assert [merged.message for merged in sum(parts, MergedNotices()).notices("part")] == [
        "In a (and likewise in 2 more parts): Skipped line 3.",
        "In c: Other.",
    ]
