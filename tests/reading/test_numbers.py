"""Single cells and names, as people write them."""

import pytest

from robfit.data.columns import read_dates
from robfit.data.numbers import read_number
from robfit.data.table import unique_names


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
def test_what_is_no_number(cell):
    assert read_number(cell) is None


def test_repeats_are_numbered_around_names_that_exist():
    assert unique_names(["x", "x", "x.1", "x"]) == ["x", "x.2", "x.1", "x.3"]


def test_two_digit_years_turn_at_1969():
    assert read_dates(["01/01/70", "31/12/69", "01/01/00"], "dmy").tolist() == [0, -1, 10957]
