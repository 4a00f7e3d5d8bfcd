"""A table of named columns, whatever it was read from. Positions of columns count from 0."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from robfit.core.arrays import Ints
from robfit.data.files import content_suffix
from robfit.data.names import fold_case, fold_separators, normalize_text, unique_names
from robfit.data.source import JSON_SUFFIXES
from robfit.messages import LONG_PATH, Notice, RobfitError, flag, listing, quoted, unknown
from robfit.options.reading import ReadOptions


@dataclass(frozen=True, slots=True, eq=False)
class RowNumbering:
    """Maps positions in a table to the row numbers that the user sees.

    Rows are numbered from 1, through all the parts of the input in order.
    """

    # The rows' positions in the input, or None if it is all here.
    places: Ints | range | None = None
    parts: tuple[str, ...] = ()  # The parts' names. Empty for a single file.
    starts: tuple[int, ...] = ()  # The position of each part's first row.

    def numbers(self, rows: Ints) -> Ints:
        if self.places is None:
            return rows + 1
        if isinstance(self.places, range):
            return rows + self.places.start + 1
        return self.places[rows] + 1

    def number(self, row: int) -> int:
        return int(self.numbers(np.array([row]))[0])

    def in_parts(self, rows: Ints) -> tuple[list[str], Ints]:
        """Return the name of each row's part, and the row's number within that part."""
        numbers = self.numbers(rows)
        parts = np.searchsorted(self.starts, numbers) - 1
        return np.array(self.parts, object)[parts].tolist(), numbers - np.take(self.starts, parts)

    def part_columns(self, rows: Ints) -> dict[str, Any]:
        """Return the `part` and `part_row` columns for a table of rows, if the input has parts."""
        if not self.parts:
            return {}
        names, numbers = self.in_parts(rows)
        return {"part": pd.Series(names, dtype=object), "part_row": numbers}


_UNWRITABLE_SUFFIXES = (
    *(".zip", ".tar", ".tgz", ".xlsx", ".xls", ".ods"),
    *(".dta", ".sav", ".zsav", ".por", ".sas7bdat", ".xpt", ".db", ".sqlite", ".sqlite3"),
)


class Origin(ABC):
    """Where a table's rows are in its file, for `--clean`.

    It holds no cells, so a result can keep it cheaply.
    """

    suffixes: ClassVar[tuple[str, ...]] = ()  # Those of the copy's format, unless it is plain text.
    becomes_csv: ClassVar[bool] = False  # Whether the copy is CSV though the input is not.

    @abstractmethod
    def copy_without(self, rows: Ints) -> Iterator[bytes]:
        """Read the input again, and yield it without these rows of the table."""


def rows_within(rows: Ints, start: int, count: int) -> Ints:
    """Return those of the rows that lie in a block of `count` from `start`, as places in it."""
    within: Ints = rows[(rows >= start) & (rows < start + count)] - start
    return within


def check_cleaned_suffix(path: Path, origin: Origin) -> None:
    """Refuse a name for the cleaned file whose suffix promises another format than it will get."""
    suffix = content_suffix(path)
    if origin.suffixes:
        is_wrong = suffix not in origin.suffixes
    else:
        promises_json = origin.becomes_csv and suffix in JSON_SUFFIXES
        is_wrong = promises_json or suffix in (*_UNWRITABLE_SUFFIXES, ".parquet")
    if is_wrong:
        ending = listing(origin.suffixes or (".csv", ".csv.gz"), last="or")
        raise RobfitError(
            f"{flag('clean')} cannot write this input as {quoted(path)}. End it in {ending}."
        )


# What pandas and Parquet write over a column that has no name.
_UNNAMED = re.compile(r"|Unnamed: \d+|__index_level_\d+__")
_POSITION = re.compile(r"(?:column ?)?(\d{1,9})", re.IGNORECASE)


ValueLabels = Mapping[Any, str]  # The label of each code.


def holds_numbers(values: "pd.Series[Any]") -> bool:
    """Return whether the column's type is float or integer, so that it needs no parsing."""
    return values.dtype.kind in "fiu"


@dataclass(frozen=True, eq=False)
class Table:
    """A table's cells and names, with what the reader learned about its file."""

    name: str
    headings: Sequence[str]  # As written: they may be empty or repeat.
    frame: pd.DataFrame  # Its columns are called 0, 1, 2 and so on.
    options: ReadOptions
    notices: tuple[Notice, ...] = ()
    decimal: str | None = None  # The decimal mark that the file's first rows prove.
    lines: Ints | range | None = None  # The line on which each row starts.
    # Reads a column again, as it was written.
    read_text: Callable[[int], "pd.Series[Any]"] | None = None
    origin: Origin | None = None  # A DataFrame has none.
    column_notices: dict[int, Notice] = field(default_factory=dict)  # Shown if the column is used.
    delimiter: str | None = None  # Of a text file.
    index_columns: int = 0  # This many leading columns were a DataFrame's index.
    key_columns: int = 0  # This many final columns come from the names of partitions.
    # Columns of numbers that were saved as a category's levels, or as the names of partitions.
    numeric_levels: frozenset[int] = frozenset()
    # In a stream: the evidence in each whole column for each decimal mark and order of dates.
    proofs: Mapping[int, Counter[str]] = field(default_factory=dict)
    value_labels: Mapping[int, ValueLabels] = field(default_factory=dict)
    # The numeric codes of columns that have value labels.
    codes: dict[int, "pd.Series[Any]"] = field(default_factory=dict)
    elsewhere: str = ""  # Advice on where else to look for a column that is not here.
    bundled: bool = False  # Whether it is one of the bundled data sets.
    numbering: RowNumbering = field(default_factory=RowNumbering)

    @property
    def n(self) -> int:
        return len(self.frame)

    @property
    def is_whole(self) -> bool:
        """Whether it has all the input's rows, unlike a stream's block or sample."""
        return self.numbering.places is None

    @cached_property
    def _normalized_headings(self) -> list[str]:
        return [
            "" if _UNNAMED.fullmatch(text) else text for text in map(normalize_text, self.headings)
        ]

    @cached_property
    def names(self) -> list[str]:
        """A distinct name for every column."""
        wanted = [text or f"column{j + 1}" for j, text in enumerate(self._normalized_headings)]
        return unique_names(wanted)

    @cached_property
    def _heading_counts(self) -> Counter[str]:
        return Counter(text for text in self._normalized_headings if text)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.names)}

    def as_chosen(self, notice: Notice) -> "Table":
        """Add the notice that the table is one of several, where a missing column may be."""
        return replace(self, notices=(notice, *self.notices), elsewhere=notice.wording)

    def is_unnamed(self, j: int) -> bool:
        return not self._normalized_headings[j]

    @property
    def has_header(self) -> bool:
        return any(self._normalized_headings[: len(self.headings) - self.key_columns])

    def is_repeated(self, j: int) -> bool:
        return self._heading_counts[self._normalized_headings[j]] > 1

    def values(self, j: int) -> "pd.Series[Any]":
        return self.frame[j]

    def text(self, j: int) -> "pd.Series[Any]":
        """Return a column's cells as written. If they were parsed, read the file again."""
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
        """Find a column as `find` does, but a name that robfit gave it is never ambiguous."""
        return self._positions[name] if name in self._positions else self.find(name)

    def match(self, name: str) -> int | None:
        """Return the position of the column that `name` means, by name or number, or None."""
        named = self._match_name(name)
        position = _POSITION.fullmatch(normalize_text(name))
        if named is None and position and 1 <= int(position[1]) <= len(self.names):
            return int(position[1]) - 1
        return named

    def find_by_name(self, name: str) -> int | None:
        """Return the position of the column with this name in any case or spacing, or None."""
        return self._positions[name] if name in self._positions else self._match_name(name)

    def as_typed(self, j: int) -> str:
        """Return what the user would type for a column: its name, or its number if ambiguous."""
        return str(j + 1) if self.is_repeated(j) else self.names[j]

    def _match_name(self, name: str) -> int | None:
        text = normalize_text(name)
        if not text:
            return None
        if text in self._positions and self._heading_counts[text] < 2:
            return self._positions[text]
        for spelling in (normalize_text, fold_case, fold_separators):
            wanted = spelling(text)
            found = [
                j for j, other in enumerate(self._normalized_headings) if spelling(other) == wanted
            ]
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
        """Find a column as `match` does, but raise an error if there is none."""
        found = self.match(name)
        if found is not None:
            return found
        advice = ""
        if self.elsewhere:
            advice = f" {self.elsewhere}"
        elif not self.has_header:
            advice = (
                f" No header row was found, as with {flag('no_header')}. Give a position, or "
                f"point to the header with {flag('skip_rows')} and {flag('has_header')}."
            )
        elif len(self.names) == 1 and self.delimiter is not None:
            advice = f" If the file has more columns, set {flag('delimiter')}."
        raise unknown("column", name, self.names, advice)

    def find_all(self, items: Iterable[str]) -> list[int]:
        """Find several columns. An item with commas is a list, unless it is one column's name."""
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
    """The table has no rows. That is allowed in one part of a larger input."""


def no_data_rows_error(name: str) -> RobfitError:
    return NoDataRows(f"{name} has a header but no data rows. Check the file.")
