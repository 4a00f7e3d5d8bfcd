"""Find where one categorical column determines another, as a postcode does a city."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import sampled_rows
from robfit.data.categories import NO_LEVEL, Categories
from robfit.design.recipe import level_codes
from robfit.scanning.reading import TypedRows

_MAX_MISS_RATE = 0.03
_MIN_GAIN = 8  # Guessing the commonest level everywhere must miss so many times as often.
_MIN_INFORMATIVE_ROWS = 20  # These are rows whose level of the source has come up before.
_MIN_AGREEING = 3
_MAX_SOURCES = 2  # For each column. Any more would only repeat the finding.
_SCREENED_ROWS = 300
_SCREENING_MISS_RATE = 0.15


@dataclass(frozen=True, slots=True)
class Determination:
    """The level of `column` that goes with each level of `source`."""

    source: str
    column: str
    levels: dict[str, str]
    # For each level of the source, the score of a row that has another level of the column.
    scores: dict[str, float]

    def dissenters(self, rows: TypedRows) -> list[tuple[int, float, str]]:
        """Return the rows that break the rule, each with its score and the level that would fit."""
        names, own = list(self.levels), rows.levels(self.column)
        sources = level_codes(rows.levels(self.source), names)
        codes = {level: code for code, level in enumerate(own.levels)}
        expected = np.array([codes.get(level, NO_LEVEL) for level in self.levels.values()])
        differs = (sources != NO_LEVEL) & ~own.is_missing & (expected[sources] != own.codes)
        dissenting = ((row, names[sources[row]]) for row in np.flatnonzero(differs).tolist())
        return [(row, self.scores[source], self.levels[source]) for row, source in dissenting]


def find_determinations(columns: Mapping[str, Categories]) -> list[Determination]:
    """Try each pair of columns, the sources with the fewest levels first."""
    sources = sorted(columns, key=lambda name: len(columns[name].levels))
    screened = {
        name: one[sampled_rows(len(one.codes), _SCREENED_ROWS)] for name, one in columns.items()
    }
    found = []
    for column in columns:
        own: list[Determination] = []
        for source in sources:
            if source == column or len(own) == _MAX_SOURCES:
                continue
            pairs = _Pairs(screened[source], screened[column])
            if pairs.misses <= _SCREENING_MISS_RATE * pairs.informative + 1:
                own += filter(None, [_determination(source, column, columns)])
        found += own
    return found


class _Pairs:
    """The commonest level of a column in each level of a source, among the rows that have both."""

    def __init__(self, source: Categories, column: Categories) -> None:
        known, width = ~(source.is_missing | column.is_missing), max(len(column.levels), 1)
        pairs, counts = np.unique(
            source.codes[known] * width + column.codes[known], return_counts=True
        )
        order = np.argsort(-counts, kind="stable")
        self.sources, commonest = np.unique(pairs[order] // width, return_index=True)
        self.levels, self.agreeing = pairs[order][commonest] % width, counts[order][commonest]
        self.dissenting = np.bincount(source.codes[known])[self.sources] - self.agreeing
        self.misses = int(self.dissenting.sum())
        self.informative = int(known.sum()) - len(self.sources)


def _determination(
    source: str, column: str, columns: Mapping[str, Categories]
) -> Determination | None:
    pairs, own = _Pairs(columns[source], columns[column]), columns[column]
    if pairs.informative < _MIN_INFORMATIVE_ROWS:
        return None
    miss_rate = (pairs.misses + 0.5) / (pairs.informative + 1)  # The Jeffreys estimate.
    guessing_rate = 1 - np.bincount(own.codes[~own.is_missing]).max() / np.sum(~own.is_missing)
    if miss_rate > min(_MAX_MISS_RATE, guessing_rate / _MIN_GAIN):
        return None
    levels, scores = {}, {}
    for j in np.flatnonzero(pairs.agreeing >= _MIN_AGREEING * np.maximum(pairs.dissenting, 1)):
        name = columns[source].levels[pairs.sources[j]]
        levels[name] = own.levels[pairs.levels[j]]
        # A lone dissenter is no evidence that its level allows for exceptions.
        others = max(pairs.dissenting[j] - 1, 0)
        scores[name] = math.log(pairs.agreeing[j] / (others + 0.5) / miss_rate)
    return Determination(source, column, levels, scores) if len(set(levels.values())) > 1 else None
