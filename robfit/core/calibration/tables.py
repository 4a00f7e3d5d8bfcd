"""Small-sample corrections, interpolated in tables from benchmarks/calibrate.py.

A table holds the logarithms of ratios to large-sample values. Its axes are the number of
coefficients, the `roominess`, and then either breakdown points or tail probabilities.
"""

import json
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from robfit.core.arrays import Floats

_LEAST_SPARE_ROWS = 4  # With fewer, the statistics jump about from one n to the next.
_ROOMINESS_OFFSET = 3


@cache
def _tables() -> dict[str, Any]:
    text = resources.files("robfit.core.calibration").joinpath("tables.json").read_text("utf-8")
    tables: dict[str, Any] = json.loads(text)
    return tables


def roominess(n: int, p: int) -> float:
    """Spare rows per coefficient, offset so that one grid suits few coefficients and many."""
    return (n - p) / (p + _ROOMINESS_OFFSET)


def _interpolated(values: Floats, grid: list[float], point: float) -> Floats:
    """Along the first axis, on a logarithmic grid. Past its ends, the end values hold."""
    place = float(np.interp(np.log(point), np.log(grid), np.arange(len(grid))))
    low = min(int(place), len(grid) - 2)
    between: Floats = values[low] + (place - low) * (values[low + 1] - values[low])
    return between


def _log_ratios(name: str, n: int, p: int) -> Floats:
    """The table's entries at (n, p). Past its most rows they fade as 1 / n."""
    table = _tables()[name]
    room = roominess(n, p)
    by_room = _interpolated(np.array(table["log_ratios"], float), table["terms"], p)
    fading = min(1.0, float(table["roominess"][-1]) / room)
    return _interpolated(by_room, table["roominess"], room) * fading


@cache
def scale_factor(name: str, n: int, p: int, h: int) -> float:
    """What makes an LTS or MCD scale on h of n rows unbiased on normal data."""
    breakdown = (n - h) / (n - p)
    # Without trimming, no correction is needed.
    breakdowns = [0, *_tables()[name]["breakdowns"]]
    log_ratios = [0, *_log_ratios(name, n, p)]
    return float(np.exp(np.interp(breakdown, breakdowns, log_ratios)))


def bound_factor(name: str, n: int, p: int) -> float:
    """From a table with one entry for each size."""
    return float(np.exp(_log_ratios(name, max(n, p + 1), p)[0]))


def covers(name: str, n: int, p: int) -> bool:
    """Whether there are rows enough for the table to apply."""
    return n - p >= _LEAST_SPARE_ROWS and bool(roominess(n, p) >= _tables()[name]["roominess"][0])


def quantile_factors(name: str, n: int, p: int, tails: Floats) -> Floats:
    """A statistic's upper quantiles on clean normal data, over their large-sample values."""
    log_ratios = _log_ratios(name, n, p)
    grid = -np.log(_tables()[name]["tails"])
    depths = -np.log(tails)
    # Beyond the table, carry on along the power law of its last three entries, which errs towards
    # fewer alarms.
    growth = max((log_ratios[-1] - log_ratios[-3]) / (grid[-1] - grid[-3]), 0.0)
    beyond = (depths - grid[-1]).clip(0)
    factors: Floats = np.exp(np.interp(depths, grid, log_ratios) + growth * beyond)
    return factors
