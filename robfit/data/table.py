"""A table of named columns, whatever it was read from. A column's place counts from 0."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from robfit.core.arrays import Ints
from robfit.data.cleaning import Origin
from robfit.data.names import fold, fold_separators, tidy, unique_names
from robfit.data.numbering import Numbering
from robfit.messages import LONG_PATH, Notice, RobfitError, flag, listing, quoted, unknown
from robfit.options.reading import ReadOptions

# What pandas and Parquet write over a column that has no name.
_UNNAMED = re.compile(r"|Unnamed: \d+|__index_level_\d+__")
_POSITION = re.compile(r"(?:column ?)?(\d{1,9})", re.IGNORECASE)


def holds_numbers(values: "pd.Series[Any]") -> bool:
    """Whether the column's type is float or integer, so that its cells need no reading."""
    return values.dtype.kind in "fiu"


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    headings: Sequence[str]  # As written: they may be empty or repeat.
    frame: pd.DataFrame  # Its columns are called 0, 1, 2 and so on.
    options: ReadOptions
    notices: tuple[Notice, ...] = ()
    decimal: str | None = None  # The decimal mark that the file's first rows prove.
    lines: Ints | range | None = None  # The line on which each row starts.
    read_text: Callable[[int], "pd.Series[Any]"] | None = None  # A column as it was written.
    origin: Origin | None = None  # A DataFrame has none.
    column_notices: dict[int, Notice] = field(default_factory=dict)  # Shown if the column is used.
    delimiter: str | None = None  # Of a text file.
    index_columns: int = 0  # So many first columns were a DataFrame's index.
    codes: dict[int, "pd.Series[Any]"] = field(default_factory=dict)  # Behind value labels.
    elsewhere: str = ""  # Where else to look for a column that is not here.
    bundled: bool = False
    numbering: Numbering = field(default_factory=Numbering)

    @property
    def n(self) -> int:
        return len(self.frame)

    @cached_property
    def _tidy_headings(self) -> list[str]:
        return ["" if _UNNAMED.fullmatch(text) else text for text in map(tidy, self.headings)]

    @cached_property
    def names(self) -> list[str]:
        """A distinct name for every column."""
        wanted = [text or f"column{j + 1}" for j, text in enumerate(self._tidy_headings)]
        return unique_names(wanted)

    @cached_property
    def _heading_counts(self) -> Counter[str]:
        return Counter(text for text in self._tidy_headings if text)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.names)}

    def is_unnamed(self, j: int) -> bool:
        return not self._tidy_headings[j]

    @property
    def has_header(self) -> bool:
        return bool(self._heading_counts)

    def is_repeated(self, j: int) -> bool:
        return self._heading_counts[self._tidy_headings[j]] > 1

    def values(self, j: int) -> "pd.Series[Any]":
        return self.frame[j]

    def text(self, j: int) -> "pd.Series[Any]":
        """The cells as they were written. If they were parsed, the file is read again."""
        values = self.values(j)
        is_as_written = pd.api.types.infer_dtype(values) == "string" and not values.hasnans
        if is_as_written or self.read_text is None:
            return values
        return self.read_text(j).iloc[: self.n]

    def where(self, row: int) -> str:
        number, part = self.numbering.number(row), ""
        if self.numbering.parts:
            (name,), (number,) = self.numbering.in_parts(np.array([row]))
            part = f" of {quoted(name, LONG_PATH)}"
        if self.lines is None:
            return f"row {number}{part}"
        return f"line {self.lines[row]} (row {number}){part}"

    def place(self, name: str) -> int:
        """Like `find`, but a name that robfit gave a column is never ambiguous."""
        return self._places[name] if name in self._places else self.find(name)

    def match(self, name: str) -> int | None:
        """The column that `name` means: by its name, or else by position."""
        named = self._by_name(name)
        position = _POSITION.fullmatch(tidy(name))
        if named is None and position and 1 <= int(position[1]) <= len(self.names):
            return int(position[1]) - 1
        return named

    def named(self, name: str) -> int | None:
        """The column that has this name, perhaps in another case or spacing; never a position."""
        return self._places[name] if name in self._places else self._by_name(name)

    def as_typed(self, j: int) -> str:
        """What the user would type for a column."""
        return str(j + 1) if self.is_repeated(j) else self.names[j]

    def _by_name(self, name: str) -> int | None:
        text = tidy(name)
        if not text:
            return None
        if text in self._places and self._heading_counts[text] < 2:
            return self._places[text]
        for spelling in (tidy, fold, fold_separators):
            wanted = spelling(text)
            found = [j for j, other in enumerate(self._tidy_headings) if spelling(other) == wanted]
            if len(found) > 1:
                raise RobfitError(
                    f"Column name {quoted(name)} is ambiguous: it fits duplicate names in columns "
                    f"{listing(j + 1 for j in found)}. Give the position, as in "
                    f"{flag('target', found[0] + 1)}, or rename one."
                )
            if found:
                return found[0]
        return None

    def find(self, name: str) -> int:
        """Like `match`, but a name that fits nothing is an error."""
        found = self.match(name)
        if found is not None:
            return found
        mend = ""
        if self.elsewhere:
            mend = f" {self.elsewhere}"
        elif not self.has_header:
            mend = (
                f" No header row was found, as with {flag('no_header')}. Give a position, or "
                f"point to the header with {flag('skip_rows')} and {flag('has_header')}."
            )
        elif len(self.names) == 1 and self.delimiter is not None:
            mend = f" If the file has more columns, set {flag('delimiter')}."
        raise unknown("column", name, self.names, mend)

    def find_all(self, items: Iterable[str]) -> list[int]:
        """An item with commas is one column's name if it can be, and otherwise a list."""
        found = []
        for item in items:
            whole = self.match(item) if "," in item else None
            if whole is not None:
                found.append(whole)
            else:
                found += [self.find(part) for part in item.split(",") if part.strip()]
        return list(dict.fromkeys(found))


def from_frame(frame: pd.DataFrame, name: str, options: ReadOptions) -> Table:
    headings = [str(heading) for heading in frame.columns.tolist()]
    numbered = frame.copy(deep=False)
    numbered.columns = pd.RangeIndex(len(headings))
    return Table(name, headings, numbered, options)
