"""One column of a table: decide whether it holds numbers, dates or text, and parse it."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from robfit.core.arrays import Bools, Floats, Ints, Objects, sampled_rows
from robfit.data.categories import Categories, Values
from robfit.data.dates import (
    YEAR_LAST,
    count_date_orders,
    infer_date_order,
    looks_like_date,
    read_dates,
    to_days,
)
from robfit.data.numbers import (
    MAY_MEAN_ZERO,
    MISSING,
    WrittenNumber,
    cell_number,
    commoner_decimal_mark,
    count_decimal_marks,
    format_number,
    is_asterisks,
    is_missing,
    is_number,
    may_have_unit,
    read_marked_number,
    read_number,
    value_of,
)
from robfit.data.periods import are_periods, period_start
from robfit.data.table import Table, holds_numbers
from robfit.messages import Notice, RobfitError, flag, listing, note, plural, quoted, warning

_SAMPLED_CELLS = 2000  # A column's kind is inferred from this many cells.


class Cells:
    """The cells of a column that holds text, or a mixture of text and numbers.

    Each distinct cell is parsed only once. The last distinct cell is always the empty one.
    """

    def __init__(
        self,
        written: "pd.Series[Any]",
        markers: frozenset[str],
        zeros: frozenset[str] = frozenset(),
    ) -> None:
        try:
            codes, distinct = pd.factorize(written)
        except (TypeError, NotImplementedError):  # Lists and the like.
            codes, distinct = pd.factorize(written.astype(object).map(str, na_action="ignore"))
        self._markers = markers
        self._zeros = zeros
        self.distinct = [*distinct, ""]  # As they were written.
        self.codes: Ints = np.where(codes < 0, len(distinct), codes)  # Each row's distinct cell.
        is_mixed = written.dtype == object
        self.texts = [
            format_number(cell) if is_mixed and isinstance(cell, float) else str(cell).strip()
            for cell in self.distinct
        ]

    @cached_property
    def is_missing(self) -> Bools:
        is_marked: Bools = np.array([is_missing(text, self._markers) for text in self.texts])
        return is_marked & ~self.is_zero

    @cached_property
    def is_zero(self) -> Bools:
        """Which distinct cells are the user's marks for 0."""
        if not self._zeros:
            return np.zeros(len(self.texts), bool)
        return np.array([text.casefold() in self._zeros for text in self.texts])

    @cached_property
    def numbers(self) -> list[WrittenNumber | None]:
        """Each distinct cell's number, or None if it is missing or not a number."""
        cells = zip(self.distinct, self.is_missing, self.is_zero, strict=True)
        return [
            None if missing else cell_number(0 if zero else cell) for cell, missing, zero in cells
        ]

    @cached_property
    def sample(self) -> list[str]:
        """A sample of the cells that are no marks, large enough to tell what they hold."""
        known = self.codes[~(self.is_missing | self.is_zero)[self.codes]]
        return [self.texts[code] for code in known[sampled_rows(len(known), _SAMPLED_CELLS)]]

    def rows_where(self, marked: Bools) -> Ints:
        """Return the rows whose distinct cell is marked."""
        return np.flatnonzero(marked[self.codes])

    def text_of(self, row: int) -> str:
        return self.texts[int(self.codes[row])]


ColumnKind = Literal["number", "date", "text", "empty"]  # What a column holds.
InputKind = Literal["number", "date", "category"]  # How a model reads it.

_MEASUREMENT = re.compile(r"[<>~≈]? ?-?\d+([.,]\d+)? ?[^\d\s]{0,6}")  # Such as <0.5 or 12 kg.
# A text column gets a warning if this share of its cells look like measurements.
_MEASUREMENT_SHARE = 0.25
_MAX_CODED_LEVELS = 5  # A few values such as 5mg and 10mg, or 3* and 4*, are likely levels.


class Column:
    def __init__(self, table: Table, position: int) -> None:
        self.table = table
        self.position = position
        self.name = table.names[position]
        # These three are filled in as the column is parsed.
        self.notices: list[Notice] = []
        self.decimal: str | None = None
        self.date_order: str | None = None
        self._values = table.values(position)
        self._options = table.options
        self._proofs = table.proofs.get(position)
        if self._proofs and commoner_decimal_mark(self._proofs) not in (None, table.decimal or "."):
            # The parser read this block with the file's decimal mark, which is not this column's.
            self._values = table.text(position)

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.table.text(self.position), self._options.na, self._options.zero)

    @property
    def _is_declared_categorical(self) -> bool:
        return isinstance(self._values.dtype, pd.CategoricalDtype)

    @property
    def _holds_durations(self) -> bool:
        return self._values.dtype.kind == "m"

    @property
    def _holds_timestamps(self) -> bool:
        return self._values.dtype.kind == "M"

    @property
    def has_codes(self) -> bool:
        """Whether the column has value labels. `numbers` then gives the codes behind them."""
        return self.position in self.table.codes

    @property
    def needs_parsing(self) -> bool:
        """Whether the cells are text or mixed, and not already numbers, times or durations."""
        return self._values.dtype.kind not in "fiubmM"

    @cached_property
    def kind(self) -> ColumnKind:
        """The kind of most of the column's cells."""
        if holds_numbers(self._values):
            # Looking at the first cell usually spares a pass over the rest.
            first_is_known = self.table.n > 0 and pd.notna(self._values.iat[0])
            return "number" if first_is_known or self._values.notna().any() else "empty"
        if self._holds_durations:
            return "number"
        if self._holds_timestamps:
            return "date"
        if self._is_declared_categorical:
            return "text"
        cells = self.cells.sample
        if not cells and self.cells.is_zero.any():
            return "number"
        if not cells:
            has_ratings = len(set(filter(is_asterisks, self.cells.texts))) > 1
            has_levels = has_ratings or any(map(self._is_kept_level, self.cells.texts))
            return "text" if has_levels else "empty"
        if sum(map(is_number, cells)) >= len(cells) / 2:
            return "number"
        marked = [cell for cell in cells if read_marked_number(cell) is not None]
        marked = [cell for cell in marked if not may_have_unit(cell)]
        if len(marked) >= len(cells) / 2 and len(set(marked)) > _MAX_CODED_LEVELS:
            return "number"
        if sum(map(looks_like_date, cells)) > len(cells) / 2:
            return "date"
        # Periods that repeat are a factor, as the years of a panel usually are meant to be.
        are_times = len(set(cells)) == len(cells) and all(map(period_start, cells))
        return "date" if are_times and self.holds_periods else "text"

    @cached_property
    def holds_periods(self) -> bool:
        """Whether most cells are quarters, months or the like, which can be read as dates."""
        return are_periods(list(dict.fromkeys(self.cells.sample)))

    def marks_like_zero(self, rows: Ints) -> list[str]:
        """Return the marks in these rows that were read as missing, but could mean 0."""
        if self._values.dtype.kind != "O" or self.has_codes:
            return []
        cells, possible = self.cells, set(MAY_MEAN_ZERO) - self._options.marks
        codes = cells.codes[rows]
        gaps = (cells.texts[code] for code in np.unique(codes[cells.is_missing[codes]]))
        return [text for text in gaps if text.casefold() in possible]

    def _is_kept_level(self, text: str) -> bool:
        return text.casefold() in self._options.not_na

    def kind_warnings(self) -> list[Notice]:
        """Warn if the column was read as text although its cells look like measurements."""
        if self.kind != "text" or self._is_declared_categorical:
            return []
        cells = self.cells.sample
        measurements = [cell for cell in cells if _MEASUREMENT.fullmatch(cell)]
        are_common = len(measurements) >= _MEASUREMENT_SHARE * len(cells)
        if not are_common or len(set(measurements)) <= _MAX_CODED_LEVELS:
            return []
        message = (
            f"Column {quoted(self.name)} was read as text, though cells such as "
            f"{quoted(measurements[0])} look like measurements."
        )
        return [warning("numbers_as_text", message, "If so, leave only numbers.")]

    def non_numeric_rows(self) -> Ints:
        """Return the rows of a numeric column that are neither numbers nor missing."""
        if self._values.dtype.kind != "O":
            return np.array([], int)
        are_not_numbers = np.array(
            [number is None for number in numbers_with_footnotes(self.cells)]
        )
        return self.cells.rows_where(are_not_numbers & ~self.cells.is_missing)

    def read(self, kind: InputKind) -> Values:
        if kind == "category":
            return self.categories
        return self._days if kind == "date" else self.numbers

    @cached_property
    def categories(self) -> Categories:
        missing = (MISSING - self._options.not_na) | self._options.na
        categories = Categories.of(self.cells.codes, self.cells.texts, missing)
        if self.has_codes and self._options.na:  # A marker may name a level by its code.
            return categories.with_missing(np.isnan(self.mask_markers(self._codes)))
        return categories

    @property
    def _codes(self) -> Floats:
        return self._as_floats(self.table.codes[self.position])

    def labels(self) -> Objects:
        """Return each row's text, or None where it is empty."""
        texts = [text or None for text in self.cells.texts]
        labels: Objects = np.array(texts, object)[self.cells.codes]
        return labels

    @cached_property
    def numbers(self) -> Floats:
        """The values as floats, with NaN where missing. Durations are in days."""
        if self._holds_durations:
            days = np.asarray(self._values.to_numpy() / np.timedelta64(1, "D"), float)
            return self.mask_markers(days)
        if self.has_codes:
            message = f"Column {quoted(self.name)} has value labels; its numeric codes were used."
            self.notices.append(note("labelled_values", message))
            return np.where(self.categories.is_missing, np.nan, self._codes)
        if self.needs_parsing:
            return self.mask_markers(self._parse_numbers())
        if self.position in self.table.column_notices:
            self.notices.append(self.table.column_notices[self.position])
        return self.mask_markers(self._as_floats(self._values))

    @staticmethod
    def _as_floats(values: "pd.Series[float]") -> Floats:
        if isinstance(values.dtype, np.dtype):  # Its missing values are NaN already.
            return values.to_numpy(float)
        return values.to_numpy(float, na_value=np.nan)

    @property
    def _float_type(self) -> type[np.floating]:
        """The floating-point type in which the numbers were stored."""
        dtype = self._values.dtype
        is_single = dtype.kind == "f" and getattr(dtype, "itemsize", None) == np.float32().itemsize
        return np.float32 if is_single else np.float64

    def as_typed(self, value: float) -> str:
        """Return the shortest text that the user could type for one of the column's values."""
        shortest = float(str(self._float_type(value)))
        return format_number(shortest).replace(".", self._options.decimal or ".")

    def mask_markers(self, values: Floats) -> Floats:
        """Replace the user's missing-value codes by NaN. They match by value: -999 is -999.0."""
        if not self._options.na:
            return values
        decimal = self._options.decimal or "."
        markers = np.array([value_of(read_number(text), decimal) for text in self._options.na])
        with np.errstate(over="ignore"):
            as_stored = markers.astype(self._float_type).astype(float)
        return np.where(np.isin(values, as_stored), np.nan, values)

    def _parse_numbers(self) -> Floats:
        written = _parse_written_numbers(self.cells, self.name, self.table, self._proofs)
        self._refuse_unparsed(written.values, "a number")
        self.notices += written.notices
        self.decimal = written.decimal
        by_row: Floats = written.values[self.cells.codes]
        return by_row

    @cached_property
    def _days(self) -> Floats:
        message = f"Column {quoted(self.name)} holds dates, used as days since 1970-01-01."
        if not self._holds_timestamps and self.holds_periods:
            example = next(filter(period_start, self.cells.sample))
            message += f" {quoted(example)} stands for its first day, {period_start(example)}."
        self.notices.append(note("dates_as_days", message))
        if self._holds_timestamps:
            return to_days(self._values)
        pairs = zip(self.cells.texts, self.cells.is_missing, strict=True)
        texts = ["" if missing else text for text, missing in pairs]
        options = self._options
        self.date_order = options.date_order or infer_date_order(
            texts, self._proofs or count_date_orders(texts), self.name, options.usual.date_order
        )
        values = read_dates(texts, self.date_order)
        self._refuse_unparsed(values, "a date")
        by_row: Floats = values[self.cells.codes]
        return by_row

    def _refuse_unparsed(self, values: Floats, expected: str) -> None:
        """Raise an error if any cell that is not missing gave no value."""
        unparsed_rows = self.cells.rows_where(np.isnan(values) & ~self.cells.is_missing)
        if not len(unparsed_rows):
            return
        row, others = int(unparsed_rows[0]), len(unparsed_rows) - 1
        more = ""
        if others:  # A block or a sample cannot tell how many the whole input has.
            count = plural(others, "more cell") if self.table.is_whole else "more cells"
            more = f" (and {count} like it)"
        cell = self.cells.text_of(row)
        # A comma would split the value, and a cell too long to be shown whole is no marker.
        as_missing = flag("na", cell if "," not in cell and cell in quoted(cell) else None)
        raise RobfitError(
            f"Column {quoted(self.name)}, {self.table.describe_row(row)}: {quoted(cell)} is not "
            f"{expected}{more}. Fix it, declare it missing with {as_missing}, or see "
            f"{flag('decimal')}, {flag('categorical')} and {flag('exclude')}."
        )


_THOUSAND = 1000


@dataclass(frozen=True, slots=True, eq=False)
class _ParsedNumbers:
    values: Floats  # For each distinct cell; NaN unless it is a number.
    decimal: str | None  # The decimal mark that was used, or None if either would do.
    notices: tuple[Notice, ...]


def numbers_with_footnotes(cells: Cells) -> list[WrittenNumber | None]:
    """Return each distinct cell's number, allowing a footnote mark."""
    return [
        read_marked_number(text) if number is None and not missing else number
        for text, number, missing in zip(cells.texts, cells.numbers, cells.is_missing, strict=True)
    ]


def _parse_written_numbers(
    cells: Cells, name: str, table: Table, proofs: Counter[str] | None
) -> _ParsedNumbers:
    """Settle a column's decimal mark and units, and parse its distinct cells."""
    numbers = numbers_with_footnotes(cells)
    notices = _footnote_notes(cells, numbers, name, table)
    options = table.options
    proven = commoner_decimal_mark(proofs or count_decimal_marks(numbers))
    decimal = options.decimal or proven or table.decimal
    ambiguous = _find_ambiguous_comma(cells, numbers) if decimal is None else None
    # In a comma-separated file a point is a decimal point, whatever the fitted file used.
    if decimal is None and (ambiguous or table.delimiter != ","):
        decimal = options.usual.decimal
    if decimal is None and ambiguous:
        if not (table.delimiter == "," and _has_small_whole_number(numbers)):
            raise RobfitError(
                f"{quoted(ambiguous)} in column {quoted(name)} is ambiguous: the comma may "
                f"separate thousands or decimals. Say {flag('decimal', '.')} or "
                f"{flag('decimal', ',')}."
            )
        decimal = "."
        message = (
            f"The comma in {quoted(ambiguous)} (column {quoted(name)}) was taken to separate "
            f"thousands, as the other cells are whole."
        )
        notices.append(note("thousands", message, f"If not, say {flag('decimal', ',')}."))
    values = np.array([value_of(number, decimal or ".") for number in numbers])
    return _ParsedNumbers(values, decimal, (*notices, *_check_units(numbers, name)))


def _find_ambiguous_comma(cells: Cells, numbers: list[WrittenNumber | None]) -> str | None:
    for text, number in zip(cells.texts, numbers, strict=True):
        if number is not None and number.is_ambiguous and "," in text:
            return text
    return None


def _has_small_whole_number(numbers: list[WrittenNumber | None]) -> bool:
    """Return whether some unambiguous cell is below 1,000.

    That suggests that the commas separate thousands: decimals would be written on every cell.
    """
    unambiguous = (number for number in numbers if number is not None and not number.is_ambiguous)
    return any(abs(value_of(number, ".")) < _THOUSAND for number in unambiguous)


def _footnote_notes(
    cells: Cells, numbers: list[WrittenNumber | None], name: str, table: Table
) -> list[Notice]:
    pairs = zip(cells.numbers, numbers, strict=True)
    rows = cells.rows_where(np.array([bare is None and read is not None for bare, read in pairs]))
    if not len(rows):
        return []
    count = plural(len(rows), "number") if table.is_whole else "numbers"
    message = (
        f"Dropped the footnote marks of {count} in column {quoted(name)}, "
        f"such as {quoted(cells.text_of(rows[0]))} in row {table.numbering.number(rows[0])}."
    )
    with_unit = next(filter(may_have_unit, map(cells.text_of, rows)), None)
    if with_unit is None:
        return [note("footnote_marks", message)]
    advice = f"If the letters in {quoted(with_unit)} are a unit, write the column in one unit."
    return [warning("footnote_marks", message, advice)]


def _check_units(numbers: list[WrittenNumber | None], name: str) -> list[Notice]:
    """Refuse a column that mixes units, and note one that is in percent."""
    # Zero is the same in any unit, and is often written bare.
    units = {
        number.unit for number in numbers if number is not None and any(number.values.values())
    }
    signs = sorted(units - {""})
    if len(signs) > 1 or units == {"%", ""}:
        mixed = listing([*signs, "plain numbers"] if "" in units else signs)
        raise RobfitError(
            f"Column {quoted(name)} mixes {mixed}, so its units are ambiguous. "
            f"Write its cells in one unit, or leave it out with {flag('exclude', name)}."
        )
    if signs == ["%"]:
        message = f"Column {quoted(name)} is in percentage points: 12% is read as 12."
        return [note("percent", message)]
    return []


_GLANCED_CELLS = 100
_DAY_AND_MONTH = len("31/12/")
_TO_SHAPE = str.maketrans("23456789", "1" * 8)  # Only a zero bears on how a number can be read.


def count_proofs(values: "pd.Series[Any]", markers: frozenset[str]) -> Counter[str]:
    """Count the kinds of cell that prove each decimal mark, and each order of day and month.

    A stream asks this of every column of text, so only one cell of each kind is parsed.
    """

    def known(cells: "pd.Series[Any]") -> list[str]:
        texts = (cell.strip() for cell in cells.tolist() if isinstance(cell, str))
        return [text for text in texts if text and text.casefold() not in markers]

    proofs: Counter[str] = Counter()
    if values.dtype.kind != "O":
        return proofs
    glanced = known(values.iloc[sampled_rows(len(values), _GLANCED_CELLS)])
    glanced = [text for text in glanced if not is_missing(text)]
    if not glanced or any(map(read_marked_number, glanced)):
        shapes = {text.translate(_TO_SHAPE) for text in known(values)}
        proofs += count_decimal_marks(map(read_marked_number, shapes))
    if not glanced or any(map(YEAR_LAST.fullmatch, glanced)):
        by_day = {text[:_DAY_AND_MONTH]: text for text in known(values)}
        proofs += count_date_orders(list(by_day.values()))
    return proofs
