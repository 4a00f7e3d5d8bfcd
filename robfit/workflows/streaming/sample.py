"""A random sample of a stream's rows, and other bounded sets of rows that add up over blocks."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from robfit.core.arrays import Floats, Ints
from robfit.data.parts import concat_frames
from robfit.data.table import Table, holds_numbers


@dataclass(frozen=True, slots=True, eq=False)
class KeptRows:
    """Some rows, in the order of the input. Adding two keeps at most `limit`, by lowest key."""

    cells: pd.DataFrame
    places: Ints
    keys: Floats
    limit: int | None = None

    @classmethod
    def of(
        cls,
        table: Table,
        rows: Ints,
        keys: Floats,
        limit: int | None = None,
        as_text: Collection[int] = (),
    ) -> "KeptRows":
        """Keep these rows. Columns `as_text` stay as written, since a code may start with 0."""
        if limit is not None:
            lowest = lowest_keys(keys, limit)
            rows, keys = rows[lowest], keys[lowest]
        cells = with_text(table, as_text).frame.iloc[rows].reset_index(drop=True)
        return cls(cells, table.numbering.numbers(rows) - 1, keys, limit)

    def __add__(self, other: "KeptRows") -> "KeptRows":
        if not (len(self.places) and len(other.places)):
            return self if len(self.places) else other
        places = np.concatenate([self.places, other.places])
        keys = np.concatenate([self.keys, other.keys])
        both = KeptRows(concat_frames([self.cells, other.cells]), places, keys, self.limit)
        _, distinct = np.unique(places, return_index=True)
        return both.take(distinct[lowest_keys(keys[distinct], self.limit or len(distinct))])

    def take(self, rows: Ints) -> "KeptRows":
        cells = self.cells.iloc[rows].reset_index(drop=True)
        return KeptRows(cells, self.places[rows], self.keys[rows], self.limit)


def with_text(table: Table, places: Collection[int]) -> Table:
    """Return the table with these columns as written, and any that the parser only half read."""
    if table.read_text is None:
        return table
    frame = table.frame.copy(deep=False)
    for place, column in table.frame.items():
        if place in places or not holds_numbers(column):
            frame[place] = table.text(cast(int, place)).to_numpy()
    return replace(table, frame=frame, read_text=None)


def lowest_keys(keys: Floats, limit: int) -> Ints:
    """Return the places of the `limit` lowest keys, in order."""
    if len(keys) <= limit:
        return np.arange(len(keys))
    return np.sort(np.argpartition(keys, limit)[:limit])


SAMPLED_ROWS = 50_000
ROWS_PER_LEVEL = 50
_SAMPLED_CELLS = 4_000_000  # A wide table gets fewer rows...
_MIN_ROWS_PER_COLUMN = 5  # ...but not under this.
_MARGIN = 3  # On the estimate of how many rows there are.


@dataclass(frozen=True, slots=True)
class Sampler:
    """Bottom-k sampling: each row draws a random key, and those with the lowest keys are kept.

    So are the lowest of each level, and each column's extremes. The sample of two samples is then
    that of all their rows, wherever the blocks were cut.
    """

    size: int
    highest_key: float  # Rows with more will not be among the lowest of all.
    factors: frozenset[
        int
    ]  # The columns that were declared categorical, or have text in some block.
    max_levels: int

    @classmethod
    def of(cls, first: Table, estimated_rows: float, factors: frozenset[int]) -> "Sampler":
        width = len(first.names)
        size = min(max(_SAMPLED_CELLS // width, _MIN_ROWS_PER_COLUMN * width), SAMPLED_ROWS)
        return cls(
            size, _MARGIN * size / max(estimated_rows, 1), factors, first.options.max_columns + 1
        )

    def of_block(self, table: Table, rng: np.random.Generator) -> KeptRows:
        """Sample a block, whose `factors` must be as written."""
        keys = rng.random(table.n)
        rows = self._chosen(table.frame, keys)
        return KeptRows.of(table, rows, keys[rows])

    def thinned(self, kept: KeptRows) -> KeptRows:
        return kept.take(self._chosen(kept.cells, kept.keys))

    def for_columns(self, kept: KeptRows, places: Sequence[int]) -> KeptRows:
        """Drop the rows that were kept only for the sake of other columns."""
        return kept.take(self._chosen(kept.cells[list(places)], kept.keys))

    def _chosen(self, cells: pd.DataFrame, keys: Floats) -> Ints:
        candidates = np.flatnonzero(keys <= self.highest_key)
        chosen: list[Ints] = [candidates[lowest_keys(keys[candidates], self.size)]]
        for place, column in cells.items():
            if place in self.factors or not holds_numbers(column):
                chosen.append(self._of_each_level(column, keys))
            elif column.notna().any():  # A fill value is at one end.
                chosen.append(np.array([column.argmin(), column.argmax()]))
        return np.unique(np.concatenate(chosen))

    def _of_each_level(self, column: "pd.Series[str]", keys: Floats) -> Ints:
        try:
            codes, levels = pd.factorize(column)
        except (TypeError, NotImplementedError):  # Lists and the like.
            return np.arange(0)
        if len(levels) > self.max_levels:
            return np.arange(0)
        order = np.argsort(codes + keys)
        in_order = codes[order]
        ranks = np.arange(len(order)) - np.searchsorted(in_order, in_order)
        return order[ranks < ROWS_PER_LEVEL]
