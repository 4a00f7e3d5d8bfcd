"""A column of levels, such as regions or batches."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints
from robfit.data.table import normalize_text

NO_LEVEL = -1
_NUMERIC_LEVEL = re.compile(r"-?\d+(\.\d+)?")
_ZERO_DECIMALS = re.compile(r"^(-?\d+)\.0+$")


@dataclass(frozen=True, slots=True, eq=False)
class Categories:
    codes: Ints  # Each row's place among the levels, or NO_LEVEL.
    levels: tuple[str, ...]

    @classmethod
    def of(cls, codes: Ints, texts: Sequence[str], missing: frozenset[str]) -> "Categories":
        """From each row's place among some texts. Levels are sorted, as numbers if they are."""
        names = [None if text.casefold() in missing else _level_name(text) for text in texts]
        levels = sorted({name for name in names if name is not None})
        if all(_NUMERIC_LEVEL.fullmatch(level) for level in levels):
            levels.sort(key=float)
        places = {level: place for place, level in enumerate(levels)}
        new_codes = np.array([NO_LEVEL if name is None else places[name] for name in names])
        return cls(new_codes[codes], tuple(levels))

    def __getitem__(self, rows: Ints | slice) -> "Categories":
        return Categories(self.codes[rows], self.levels)

    @property
    def is_missing(self) -> Bools:
        missing: Bools = self.codes == NO_LEVEL
        return missing

    def with_missing(self, rows: Bools) -> "Categories":
        return Categories(np.where(rows, NO_LEVEL, self.codes), self.levels)

    def rows_by_level(self) -> dict[str, Ints]:
        order = np.argsort(self.codes, kind="stable")
        starts = np.searchsorted(self.codes[order], range(len(self.levels)))
        _without_level, *parts = np.split(order, starts)
        return {level: rows for level, rows in zip(self.levels, parts, strict=True) if len(rows)}

    def find(self, text: str) -> str | None:
        """The level that a user's text means."""
        name = _level_name(text)
        alike = [level for level in self.levels if level.casefold() == name.casefold()]
        return name if name in alike else alike[0] if len(alike) == 1 else None

    def relevel(self, level: str) -> "Categories":
        """The other levels keep their order. No row may be missing."""
        place = self.levels.index(level)
        codes = np.where(self.codes == place, 0, self.codes + (self.codes < place))
        return Categories(codes, (level, *self.levels[:place], *self.levels[place + 1 :]))

    def drop_unused_levels(self) -> "Categories":
        """Without the levels that no row has. No row may be missing."""
        used = np.bincount(self.codes, minlength=len(self.levels)) > 0
        levels = tuple(level for level, keep in zip(self.levels, used, strict=True) if keep)
        new_codes = np.cumsum(used) - 1
        return Categories(new_codes[self.codes], levels)


Values = Floats | Categories


def missing_rows(values: Values) -> Bools:
    return values.is_missing if isinstance(values, Categories) else np.isnan(values)


def _level_name(text: str) -> str:
    """One spelling for texts that look the same, and for 2 and 2.0."""
    name = normalize_text(text)
    return _ZERO_DECIMALS.sub(r"\1", name) if "." in name else name
