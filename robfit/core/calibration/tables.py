"""Small-sample corrections, interpolated in tables from benchmarks/calibrate.py."""

import json
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from robfit.core.arrays import Floats

_LEAST_SPARE_ROWS = 4  # With fewer, the statistics jump about from one n to the next.


@cache
def _tables() -> dict[str, Any]:
    text = resources.files("robfit.core.calibration").joinpath("tables.json").read_text("utf-8")
    tables: dict[str, Any] = json.loads(text)
    return tables


def roominess(n: int, p: int) -> float:
    """Spare rows per coefficient, offset so that one grid suits few coefficients and many."""
    return (n - p) / (p + 3)


def _log_ratios(name: str, n: int, p: int) -> Floats:
    """The table's entries at (n, p). Past its most rows they fade as 1 / n."""
    table = _tables()[name]
    room, rooms = roominess(n, p), table["roominess"]
    values = np.array(table["log_ratios"], float)
    for grid, point in ((table["terms"], p), (rooms, room)):
        place = float(np.interp(np.log(point), np.log(grid), np.arange(len(grid))))
        low = min(int(place), len(grid) - 2)
        values = values[low] + (place - low) * (values[low + 1] - values[low])
    ratios: Floats = values * min(1.0, rooms[-1] / room)
    return ratios


@cache
def scale_factor(name: str, n: int, p: int, h: int) -> float:
    """What makes an LTS or MCD scale on h of n rows unbiased on normal data."""
    breakdown = (n - h) / (n - p)
    at_quarter, at_half = _log_ratios(name, n, p)
    return float(np.exp(np.interp(breakdown, [0, 0.25, 0.5], [0, at_quarter, at_half])))


def covers(name: str, n: int, p: int) -> bool:
    return n - p >= _LEAST_SPARE_ROWS and bool(roominess(n, p) >= _tables()[name]["roominess"][0])


def quantile_factors(name: str, n: int, p: int, tails: Floats) -> Floats:
    """A statistic's upper quantiles on clean normal data, over their large-sample values."""
    ratios = _log_ratios(name, n, p)
    grid, depth = -np.log(_tables()[name]["tails"]), -np.log(tails)
    # Beyond the table, carry on along a power-law tail, which errs towards fewer alarms.
    growth = max((ratios[-1] - ratios[-3]) / (grid[-1] - grid[-3]), 0.0)
    factors: Floats = np.exp(np.interp(depth, grid, ratios) + growth * (depth - grid[-1]).clip(0))
    return factors
