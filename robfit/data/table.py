"""A table of named columns, whatever it was read from. A column's place counts from 0."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from robfit.core.arrays import Ints
from robfit.data.files import content_suffix
from robfit.messages import LONG_PATH, Notice, RobfitError, flag, listing, quoted, unknown
from robfit.options.reading import ReadOptions


def normalize_text(text: str) -> str:
    """One spelling for texts that look the same: accents composed, and single spaces."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def fold(name: str) -> str:
    """A name without its case, and with any run of spaces as one."""
    return " ".join(name.casefold().split())


def fold_separators(name: str) -> str:
    """As `fold`, and air_flow, air.flow and air-flow are all air flow."""
    return re.sub(r"[ _.-]+", " ", fold(name))


def unique_names(wanted: Sequence[str]) -> list[str]:
    """Number the repeats: x, x.1, x.2. A name that is wanted elsewhere is passed over."""
    taken = set(wanted)
    next_number: Counter[str] = Counter()
    names = []
    for name in wanted:
        unique = name
        if next_number[name] > 0:
            while f"{name}.{next_number[name]}" in taken:
                next_number[name] += 1
            unique = f"{name}.{next_number[name]}"
        next_number[name] += 1
        taken.add(unique)
        names.append(unique)
    return names


@dataclass(frozen=True, slots=True, eq=False)
class RowNumbering:
    """Rows are numbered from 1, through all the parts in order. `rows` are places in the table."""

    places: Ints | range | None = None  # In the whole input, unless the table is all of it.
    parts: tuple[str, ...] = ()  # Their names; none for a single file.
    starts: tuple[int, ...] = ()  # The place of each part's first row.

    def numbers(self, rows: Ints) -> Ints:
        if self.places is None:
            return rows + 1
        if isinstance(self.places, range):
            return rows + self.places.start + 1
        return self.places[rows] + 1

    def number(self, row: int) -> int:
        return int(self.numbers(np.array([row]))[0])

    def in_parts(self, rows: Ints) -> tuple[list[str], Ints]:
        """Each row's part, and its number there."""
        numbers = self.numbers(rows)
        parts = np.searchsorted(self.starts, numbers) - 1
        return np.array(self.parts, object)[parts].tolist(), numbers - np.take(self.starts, parts)

    def part_columns(self, rows: Ints) -> dict[str, Any]:
        """Those that close a table of rows."""
        if not self.parts:
            return {}
        names, numbers = self.in_parts(rows)
        return {"part": pd.Series(names, dtype=object), "part_row": numbers}


_UNWRITABLE_SUFFIXES = (
    *(".zip", ".tar", ".tgz", ".xlsx", ".xls", ".ods"),
    *(".dta", ".sav", ".zsav", ".por", ".sas7bdat", ".xpt"),
)


class Origin(ABC):
    """Where a table's rows stand in its file. It holds no cells, so a result can keep it."""

    is_parquet: ClassVar[bool] = False

    @abstractmethod
    def copy_without(self, rows: Ints) -> Iterator[bytes]:
        """The input read again, less these rows of the table."""


def check_cleaned_suffix(path: Path, origin: Origin) -> None:
    """The name of the cleaned file must not promise another format than it gets."""
    suffix = content_suffix(path)
    asks_for_parquet = suffix == ".parquet"
    if suffix in _UNWRITABLE_SUFFIXES or asks_for_parquet != origin.is_parquet:
        ending = ".parquet" if origin.is_parquet else ".csv or .csv.gz"
        raise RobfitError(
            f"{flag('clean')} cannot write this input as {quoted(path)}. End it in {ending}."
        )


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
    numbering: RowNumbering = field(default_factory=RowNumbering)

    @property
    def n(self) -> int:
        return len(self.frame)

    @cached_property
    def _tidy_headings(self) -> list[str]:
        return [
            "" if _UNNAMED.fullmatch(text) else text for text in map(normalize_text, self.headings)
        ]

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

    def describe_row(self, row: int) -> str:
        number, part = self.numbering.number(row), ""
        if self.numbering.parts:
            (name,), (number,) = self.numbering.in_parts(np.array([row]))
            part = f" of {quoted(name, LONG_PATH)}"
        if self.lines is None:
            return f"row {number}{part}"
        return f"line {self.lines[row]} (row {number}){part}"

    def position_of(self, name: str) -> int:
        """Like `find`, but a name that robfit gave a column is never ambiguous."""
        return self._places[name] if name in self._places else self.find(name)

    def match(self, name: str) -> int | None:
        """The column that `name` means: by its name, or else by position."""
        named = self._by_name(name)
        position = _POSITION.fullmatch(normalize_text(name))
        if named is None and position and 1 <= int(position[1]) <= len(self.names):
            return int(position[1]) - 1
        return named

    def find_by_name(self, name: str) -> int | None:
        """The column that has this name, perhaps in another case or spacing; never a position."""
        return self._places[name] if name in self._places else self._by_name(name)

    def as_typed(self, j: int) -> str:
        """What the user would type for a column."""
        return str(j + 1) if self.is_repeated(j) else self.names[j]

    def _by_name(self, name: str) -> int | None:
        text = normalize_text(name)
        if not text:
            return None
        if text in self._places and self._heading_counts[text] < 2:
            return self._places[text]
        for spelling in (normalize_text, fold, fold_separators):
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


class NoDataRows(RobfitError):
    """One part among others may be like that."""


def no_data_rows(name: str) -> RobfitError:
    return NoDataRows(f"{name} has a header but no data rows. Check the file.")
