"""Where a table's rows stand in the user's input, which may have several parts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robfit.core.arrays import Ints


@dataclass(frozen=True, slots=True, eq=False)
class Numbering:
    """Rows are numbered from 1, through all the parts in order. `rows` are places in the table."""

    places: Ints | range | None = None  # In the whole input, unless the table is all of it.
    parts: tuple[str, ...] = ()  # Their names; none for a single file.
    starts: tuple[int, ...] = ()  # The place of each part's first row.

    def of(self, rows: Ints) -> Ints:
        if self.places is None:
            return rows + 1
        if isinstance(self.places, range):
            return rows + self.places.start + 1
        return self.places[rows] + 1

    def number(self, row: int) -> int:
        return int(self.of(np.array([row]))[0])

    def in_parts(self, rows: Ints) -> tuple[list[str], Ints]:
        """Each row's part, and its number there."""
        numbers = self.of(rows)
        parts = np.searchsorted(self.starts, numbers) - 1
        return np.array(self.parts, object)[parts].tolist(), numbers - np.take(self.starts, parts)

    def columns(self, rows: Ints) -> dict[str, Any]:
        """Those that close a table of rows."""
        if not self.parts:
            return {}
        names, numbers = self.in_parts(rows)
        return {"part": pd.Series(names, dtype=object), "part_row": numbers}
