"""Single cells, as people write them."""

import math
from decimal import Decimal

import pytest

from robfit.data.numbers import (
    cell_number,
    format_number,
    infer_decimal_mark,
    is_missing,
    is_number,
    is_year,
    read_marked_number,
    read_number,
    value_of,
)


@pytest.mark.parametrize(
    ("cell", "values"),
    [
        ("1'234.5", {".": 1234.5}),
        ("12,34,567", {".": 1234567}),
        ("1.234", {".": 1.234, ",": 1234}),
        ("(€ 5)", {".": -5, ",": -5}),
        ("'+1,5e2", {",": 150}),
        ("1.5D+02", {".": 150}),
        ("１２", {".": 12, ",": 12}),
    ],
)
def test_numbers(cell, values):
    assert read_number(cell).values == values


@pytest.mark.parametrize("cell", ["10²", "1½", "--5", "(5", "-5-", "1,234.5e2", "1.2.3", "5 kg"])
def test_what_is_not_a_number(cell):
    assert read_number(cell) is None


@pytest.mark.parametrize(
    ("cell", "value", "unit"),
    [("$5", 5, "$"), ("5 %", 5, "%"), ("-5.5", -5.5, ""), ("−inf", -math.inf, "")],
)
def test_signs_and_units(cell, value, unit):
    assert (value_of(read_number(cell), "."), read_number(cell).unit) == (value, unit)


def test_which_cells_are_numbers():
    cells = ["12", "1,5", "1" * 400, "1" * 401, "", "12*"]
    assert list(map(is_number, cells)) == [True, True, True, False, False, False]
    assert [value_of(read_marked_number(cell), ".") for cell in ("12", "12*")] == [12, 12]


def test_only_three_decimals_are_ambiguous():
    assert [read_number(cell).is_ambiguous for cell in ("1,234", "1,23", "12")] == [
        True,
        False,
        False,
    ]
    assert math.isnan(value_of(read_number("1,23"), "."))
    assert math.isnan(value_of(None, "."))


def test_a_typed_number_ignores_the_decimal_mark():
    assert [value_of(cell_number(cell), ",") for cell in (1.125, Decimal("1.125"), " 1.125")] == [
        1.125,
        1.125,
        1125,
    ]
    assert cell_number(True) is None
    assert [format_number(value) for value in (2.0, 0.1, 1e22)] == ["2", "0.1", "1e+22"]


def test_years():
    cells = ["1599", "1600", "2200", "2201", "02000", "20.0"]
    assert [cell for cell in cells if is_year(cell)] == ["1600", "2200"]


def test_missing_cells():
    cells = [" N/A ", "-", "***", "gone", "*a", "0"]
    assert [cell for cell in cells if is_missing(cell, frozenset({"gone"}))] == cells[:4]


@pytest.mark.parametrize(
    ("cells", "mark"),
    [("1,5 2,5 3.5", ","), ("1,5 3.5", "."), ("1,5 2.5 3.5", "."), ("1,500 7 word", None)],
)
def test_the_decimal_mark_is_the_one_that_more_cells_need(cells, mark):
    assert infer_decimal_mark(map(read_number, cells.split())) == mark
