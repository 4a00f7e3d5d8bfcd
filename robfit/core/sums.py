"""Summaries of rows that add up, so that a table in many blocks gives what it would in one."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from robfit.core.arrays import Floats, Ints

_FINEST_BIN = 1e-9  # As a share of the values' spread.
_BINS_PER_E_FOLD = 40
_BINS_TO_EACH_SIDE = 1400  # They reach a million spreads from the guess.


@dataclass(frozen=True, eq=False)
class Sums:
    """A record whose fields add up one by one.

    Lists add item by item, dictionaries key by key, and None adds nothing.
    """

    def __add__(self, later: Self) -> Self:
        names = [one.name for one in fields(self)]
        totals = {name: _add(getattr(self, name), getattr(later, name)) for name in names}
        return replace(self, **totals)


def _add(first: Any, second: Any) -> Any:
    if first is None or second is None:
        return second if first is None else first
    if isinstance(first, list):
        return list(map(_add, first, second))
    if type(first) is dict:
        return {key: _add(first.get(key), second.get(key)) for key in first | second}
    return first + second


@dataclass(frozen=True, eq=False)
class Histogram(Sums):
    """Counts that give a median. The bins are finest near a guess at it, on an arcsinh scale."""

    counts: Ints

    @classmethod
    def of(cls, values: Floats, guess: float, spread: float) -> "Histogram":
        places = np.arcsinh((values - guess) * (1 / (_FINEST_BIN * spread))) * _BINS_PER_E_FOLD
        bins = places.clip(-_BINS_TO_EACH_SIDE, _BINS_TO_EACH_SIDE) + _BINS_TO_EACH_SIDE + 0.5
        return cls(np.bincount(bins.astype(int), minlength=2 * _BINS_TO_EACH_SIDE + 1))

    def median(self, guess: float, spread: float) -> float:
        """Interpolate the median. The guess and the spread must be those that set the bins."""
        cumulative = np.cumsum(self.counts)
        middle_ranks = np.array([(cumulative[-1] - 1) // 2, cumulative[-1] // 2])
        bins = np.searchsorted(cumulative, middle_ranks, "right")
        within = (middle_ranks + 0.5 - cumulative[bins]) / self.counts[bins] + 0.5
        places = (bins + within - _BINS_TO_EACH_SIDE) / _BINS_PER_E_FOLD
        return guess + _FINEST_BIN * spread * float(np.sinh(places).mean())
