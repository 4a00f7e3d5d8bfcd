"""A column whose cells are text, or a mixture of text and numbers."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from robfit.core.arrays import Bools, Ints, sampled_rows
from robfit.data.numbers import WrittenNumber, cell_number, is_missing, number_text

_JUDGED_CELLS = 2000


class Cells:
    """Each distinct cell is read only once. The last of them is the empty one."""

    def __init__(self, written: "pd.Series[Any]", markers: frozenset[str]) -> None:
        try:
            codes, distinct = pd.factorize(written)
        except (TypeError, NotImplementedError):  # Lists and the like.
            codes, distinct = pd.factorize(written.astype(object).map(str, na_action="ignore"))
        self._markers = markers
        self._distinct = [*distinct, ""]
        self.codes: Ints = np.where(codes < 0, len(distinct), codes)  # Each row's distinct cell.
        is_mixed = written.dtype == object
        self.texts = [
            number_text(cell) if is_mixed and isinstance(cell, float) else str(cell).strip()
            for cell in self._distinct
        ]

    @cached_property
    def is_missing(self) -> Bools:
        return np.array([is_missing(text, self._markers) for text in self.texts])

    @cached_property
    def numbers(self) -> list[WrittenNumber | None]:
        """None for a cell that is missing, or is no number."""
        pairs = zip(self._distinct, self.is_missing, strict=True)
        return [None if missing else cell_number(cell) for cell, missing in pairs]

    @cached_property
    def judged(self) -> list[str]:
        """Enough of the rows that are not missing to tell what they hold."""
        known = self.codes[~self.is_missing[self.codes]]
        return [self.texts[code] for code in known[sampled_rows(len(known), _JUDGED_CELLS)]]

    def rows_where(self, marked: Bools) -> Ints:
        """The rows whose distinct cell is marked."""
        return np.flatnonzero(marked[self.codes])

    def text_of(self, row: int) -> str:
        return self.texts[int(self.codes[row])]
