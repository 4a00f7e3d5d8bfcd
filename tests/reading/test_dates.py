"""Dates become days since 1970, once the order of day and month is settled."""

import numpy as np
import pytest

import robfit
from robfit.data.dates import count_date_orders, infer_date_order, read_dates


@pytest.mark.parametrize(("order", "days"), [("dmy", 32), ("mdy", 32 + 28)])
def test_each_spelling_gives_its_days_since_1970(order, days):
    cells = ["2/2/70" if order == "dmy" else "3/2/1970", "1970-01-02 12:00", "3 Jan 1970", "1970Q2"]
    assert read_dates(cells, order).tolist() == [days, 1.5, 2, 31 + 28 + 31]


def test_an_impossible_date_is_not_swapped_into_a_valid_one():
    days = read_dates(["1970-13-01", "1/13/1970", "soon", "3 Jan 1970"], "dmy")
    np.testing.assert_array_equal(days, [np.nan, np.nan, np.nan, 2])


def order_of(cells, usual=None):
    return infer_date_order(cells, count_date_orders(cells), "day", usual)


@pytest.mark.parametrize(
    ("cell", "usual", "order"),
    [
        ("13/12/2024", "mdy", "dmy"),
        ("12/13/2024", "dmy", "mdy"),
        ("12/11/2024", "mdy", "mdy"),
        ("12/12/2024", None, None),
    ],
)
def test_only_a_number_past_twelve_proves_the_order(cell, usual, order):
    assert order_of([cell], usual) == order


def test_dates_that_could_be_swapped_ask_for_the_order():
    with pytest.raises(robfit.RobfitError, match="'12/11/2024' could be day/month"):
        order_of(["1/1/2024", "12/11/2024"])
