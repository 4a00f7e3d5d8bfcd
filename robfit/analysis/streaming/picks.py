"""A bounded number of rows, kept from among many blocks."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from robfit.core.arrays import Floats, Ints
from robfit.data.parts import concat_frames
from robfit.data.table import Table


@dataclass(frozen=True, slots=True, eq=False)
class Picks:
    """In the order of the input. Adding two keeps the `most` of them with the lowest keys."""

    cells: pd.DataFrame
    places: Ints
    keys: Floats
    most: int | None = None

    @classmethod
    def of(
        cls,
        table: Table,
        rows: Ints,
        keys: Floats,
        most: int | None = None,
        as_text: Collection[int] = (),
    ) -> "Picks":
        """The columns at `as_text` are kept as they were written, since a code may start with 0."""
        if most is not None:
            lowest = lowest_keys(keys, most)
            rows, keys = rows[lowest], keys[lowest]
        cells = table.frame.iloc[rows].reset_index(drop=True)
        for place in as_text:
            cells[place] = table.text(place).iloc[rows].reset_index(drop=True)
        return cls(cells, table.numbering.numbers(rows) - 1, keys, most)

    def __add__(self, other: "Picks") -> "Picks":
        if not (len(self.places) and len(other.places)):
            return self if len(self.places) else other
        places = np.concatenate([self.places, other.places])
        keys = np.concatenate([self.keys, other.keys])
        both = Picks(concat_frames([self.cells, other.cells]), places, keys, self.most)
        _, distinct = np.unique(places, return_index=True)
        return both.take(distinct[lowest_keys(keys[distinct], self.most or len(distinct))])

    def take(self, rows: Ints) -> "Picks":
        cells = self.cells.iloc[rows].reset_index(drop=True)
        return Picks(cells, self.places[rows], self.keys[rows], self.most)


def lowest_keys(keys: Floats, most: int) -> Ints:
    """Their places, in order."""
    if len(keys) <= most:
        return np.arange(len(keys))
    return np.sort(np.argpartition(keys, most)[:most])
