"""A categorical column, stored as integer codes and the names of its levels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints
from robfit.data.names import normalize_text

NO_LEVEL = -1
_NUMERIC_LEVEL = re.compile(r"-?\d+(\.\d+)?")
_ZERO_DECIMALS = re.compile(r"^(-?\d+)\.0+$")


@dataclass(frozen=True, slots=True, eq=False)
class Categories:
    codes: Ints  # Each row's index into `levels`, or NO_LEVEL.
    levels: tuple[str, ...]

    @classmethod
    def of(cls, codes: Ints, texts: Sequence[str], missing: frozenset[str]) -> "Categories":
        """Build from each row's index into `texts`. Levels sort numerically if all are numbers."""
        names = [None if text.casefold() in missing else _normalize_level(text) for text in texts]
        levels = sorted({name for name in names if name is not None})
        if all(_NUMERIC_LEVEL.fullmatch(level) for level in levels):
            levels.sort(key=float)
        positions = {level: position for position, level in enumerate(levels)}
        new_codes = np.array([NO_LEVEL if name is None else positions[name] for name in names])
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
        """Return the level that the user's text names, ignoring case where that is unambiguous."""
        name = _normalize_level(text)
        if name in self.levels:
            return name
        matches = [level for level in self.levels if level.casefold() == name.casefold()]
        return matches[0] if len(matches) == 1 else None

    def relevel(self, level: str) -> "Categories":
        """Move `level` to the front, keeping the others in order. No row may be missing."""
        position = self.levels.index(level)
        codes = np.where(self.codes == position, 0, self.codes + (self.codes < position))
        return Categories(codes, (level, *self.levels[:position], *self.levels[position + 1 :]))

    def drop_unused_levels(self) -> "Categories":
        """Drop the levels that no row has. No row may be missing."""
        used = np.bincount(self.codes, minlength=len(self.levels)) > 0
        levels = tuple(level for level, keep in zip(self.levels, used, strict=True) if keep)
        new_codes = np.cumsum(used) - 1
        return Categories(new_codes[self.codes], levels)


Values = Floats | Categories


def missing_rows(values: Values) -> Bools:
    return values.is_missing if isinstance(values, Categories) else np.isnan(values)


def _normalize_level(text: str) -> str:
    """Give one spelling to texts that look the same, and to 2 and 2.0."""
    name = normalize_text(text)
    return _ZERO_DECIMALS.sub(r"\1", name) if "." in name else name
