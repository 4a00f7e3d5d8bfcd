"""A baseline of format version 1 opens whole, in every release.

It is of 120 orders from 2024 on, with net from 20 to 60, fee from 1 to 9, and total = net + fee.
An age is from 20 to 70, or -999 in a sixth of the rows. Each of six towns lies in one region.
"""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA

import robfit

VERSION_1 = DATA / "baseline-v1.json"
SOUND = {
    "order_id": 5000,
    "day": "2025-06-01",
    "net": 40.25,
    "fee": 5.5,
    "total": 45.75,
    "age": 44,
    "town": "Cedar",
    "region": "south",
}


def scan(**changes):
    return robfit.scan(pd.DataFrame([SOUND | changes]), against=VERSION_1)


@pytest.mark.parametrize("changes", [{}, {"age": -999}])
def test_a_sound_row_passes(changes):
    assert scan(**changes).n_alarms == 0


@pytest.mark.parametrize(
    ("column", "value", "expected"),
    [
        ("total", 457.5, 45.75),
        ("age", 4400, 44),
        ("town", "cedar", "Cedar"),
        ("region", "west", "south"),
    ],
)
def test_a_wrong_cell_is_found_with_its_right_value(column, value, expected):
    worst = scan(**{column: value}).cells.iloc[0]
    assert (worst["column"], worst["expected"], worst["alarm"]) == (column, expected, True)


def test_it_keeps_its_rules():
    assert {"total = net + fee.", "town determines region."} <= set(scan().relations["message"])


def test_it_keeps_each_columns_distribution():
    rows = pd.DataFrame([SOUND] * 12).assign(age=np.linspace(20, 70, 12).round() * 1000)
    found = robfit.scan(rows, against=VERSION_1).columns
    assert found.query("column == 'age'")["kind"].tolist() == ["unit"]


def test_stray_spaces_are_no_misspelling_of_a_level_that_is_not_usual():
    towns = ["Alder", "Birch"] * 20 + ["Far  Away", "Birch "]
    assert robfit.scan({"town": towns}).cells.query("alarm")["row"].tolist() == [42]
