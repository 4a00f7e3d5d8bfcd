"""Decide what each column is, and read it so that no cell can stop a scan."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from robfit.core.arrays import Bools, Floats, Ints
from robfit.data.categories import Categories, Values, missing_rows
from robfit.data.columns import Cells, Column, numbers_with_footnotes
from robfit.data.dates import count_date_orders, read_dates, to_days
from robfit.data.numbers import (
    YEARS,
    commoner_decimal_mark,
    count_decimal_marks,
    read_number,
    value_of,
)
from robfit.data.table import Table

# Identifiers and free text are left alone, except for their gaps.
Kind = Literal["number", "category", "date", "identifier", "text", "empty"]

_WORDS = re.compile(r"[A-Z]+(?![a-z])|[^\W_A-Z\d]+|[A-Z][a-z]+")  # As in orderID or order_id.
_IDENTIFIER_WORDS = {"id", "uuid", "guid", "pk", "phone", "iban", "isbn"}
_SERIAL_WORDS = {"no", "nr", "num", "number", "key", "index", "serial", "ref", "seq", "row"}
_CODE_WORDS = {"zip", "zipcode", "postal", "postcode", "plz", "fips", "code", "sku", "ean", "upc"}
_NEARLY_ALL = 0.95
_MIN_SERIAL_ROWS = 10
_EXPECTED_REPEATS = 8  # Numbers are serial if none repeats where chance would repeat so many.
_MAX_DISTINCT_SHARE = 0.5  # Text with more distinct values names rows, and does not group them.
_MAX_LEVEL_LENGTH = 60
_MAX_LEVELS = 5000

_PADDED_SHARE = 0.1  # If more of a column's cells have stray spaces, they are the file's habit.
_ISO_DAY = r"\d{4}-\d\d-\d\d"


@dataclass(frozen=True, slots=True)
class ColumnReader:
    """How to read one column. It is settled once, so that all the blocks are read alike."""

    name: str
    place: int
    kind: Kind
    decimal: str = "."
    unit: str = ""  # The currency or percent sign that most cells have.
    date_order: str | None = None
    is_padded: bool = False  # Whether spaces around its cells are the file's habit.

    @classmethod
    def of(cls, column: Column, name: str, kind: Kind) -> "ColumnReader":
        """Settle the decimal mark, the unit and the order of dates by what most cells show."""
        reader, table = cls(name, column.position, kind), column.table
        if not column.needs_parsing:
            return reader
        options, cells, proofs = table.options, column.cells, table.proofs.get(column.position)
        if kind == "date":
            orders = proofs or count_date_orders(cells.texts)
            shown = max(("dmy", "mdy"), key=orders.__getitem__)
            assumed = shown if orders[shown] else options.usual.date_order or shown
            return replace(reader, date_order=options.date_order or assumed)
        if kind != "number":
            is_padded = padded_cells(cells)[cells.codes].mean() > _PADDED_SHARE
            return replace(reader, is_padded=bool(is_padded))
        numbers = numbers_with_footnotes(cells)
        proven = commoner_decimal_mark(proofs or count_decimal_marks(numbers))
        decimal = options.decimal or proven or table.decimal or options.usual.decimal or "."
        units = Counter(one.unit for one in map(numbers.__getitem__, cells.codes) if one)
        return replace(reader, decimal=decimal, unit=max(units, key=units.__getitem__, default=""))

    def amounts(self, column: Column) -> tuple[Floats, Bools]:
        """Return the finite numbers, or dates in days, and which cells hold something else."""
        if not column.needs_parsing:
            is_time = column.table.values(self.place).dtype.kind == "M"
            values = to_days(column.table.values(self.place)) if is_time else column.numbers
            has_other_type = is_time != (self.kind == "date")
            is_unreadable = ~np.isnan(values) if has_other_type else np.isinf(values)
        else:
            cells = column.cells
            parsed = self._days(cells.texts) if self.kind == "date" else self._numbers(column)
            is_unreadable = (~np.isfinite(parsed) & ~cells.is_missing)[cells.codes]
            values = column.mask_markers(np.where(cells.is_missing, np.nan, parsed))[cells.codes]
        if is_unreadable.any():
            values = np.where(is_unreadable, np.nan, values)
        return values, is_unreadable

    def complaint(self, text: str) -> str:
        """Say why a cell is unreadable, to follow "which"."""
        if self.kind == "date":
            return "is not a date"
        number = read_number(text)
        if text.lstrip("+-").casefold() in ("inf", "infinity"):
            return "is infinite"
        if number is not None and number.unit != self.unit:
            return "is not in the unit of the other cells"
        return "is not a number" if number is None else "is not written as the other numbers are"

    def _numbers(self, column: Column) -> Floats:
        """Parse the distinct cells. One in another unit is no number, unless it is 0 or bare."""
        numbers = numbers_with_footnotes(column.cells)
        values = np.array([value_of(number, self.decimal) for number in numbers])
        # A currency sign is often left off, but 0.5 among percentages may mean 50%.
        units = {self.unit} if self.unit == "%" else {self.unit, ""}
        is_foreign = np.array([one is not None and one.unit not in units for one in numbers])
        return np.where(is_foreign & (values != 0), np.nan, values)

    def _days(self, texts: list[str]) -> Floats:
        """Parse the distinct cells, the ISO dates among them all at once."""
        cells = pd.Series(texts, dtype=object)
        is_iso = cells.str.match(_ISO_DAY).to_numpy(bool)
        moments = pd.to_datetime(cells.where(is_iso), format="ISO8601", utc=True, errors="coerce")
        days = to_days(moments).copy()
        days[~is_iso] = read_dates(cells[~is_iso].tolist(), self.date_order)
        return days


@dataclass(frozen=True, slots=True, eq=False)
class TypedRows:
    """Some rows' numbers, dates and levels, by the names of their columns."""

    n: int
    values: Mapping[str, Values]
    unreadable: Mapping[str, Bools] = field(default_factory=dict)

    @classmethod
    def of(cls, table: Table, readers: Iterable[ColumnReader]) -> "TypedRows":
        values: dict[str, Values] = {}
        unreadable = {}
        for reader in readers:
            column = Column(table, reader.place)
            if reader.kind == "category":
                values[reader.name] = column.categories
            elif reader.kind in ("number", "date"):
                values[reader.name], unreadable[reader.name] = reader.amounts(column)
        return cls(table.n, values, unreadable)

    def numbers(self, name: str) -> Floats:
        """Return a column's numbers. One that these rows lack is all gaps."""
        values = self.values.get(name)
        return values if isinstance(values, np.ndarray) else np.full(self.n, np.nan)

    def levels(self, name: str) -> Categories:
        """Return a column's levels. One that these rows lack is all gaps."""
        values = self.values.get(name)
        return values if isinstance(values, Categories) else Categories(np.full(self.n, -1), ())

    def take(self, rows: Ints) -> "TypedRows":
        return TypedRows(len(rows), {name: values[rows] for name, values in self.values.items()})

    def lacking(self, *names: str) -> "TypedRows":
        return TypedRows(self.n, {key: one for key, one in self.values.items() if key not in names})

    def without(self, cells: Mapping[str, Bools]) -> "TypedRows":
        """Return the rows with gaps in place of these cells."""
        values = dict(self.values)
        for name, is_hidden in cells.items():
            own = values.get(name)
            if own is None or not is_hidden.any():
                continue
            if isinstance(own, Categories):
                values[name] = own.with_missing(is_hidden)
            else:
                values[name] = np.where(is_hidden, np.nan, own)
        return replace(self, values=values)


def gaps_in(column: Column) -> Bools:
    """Return which cells are empty, or marked as missing."""
    if not column.needs_parsing:
        values = column.table.values(column.position)
        return values.isna().to_numpy() if values.dtype.kind == "M" else np.isnan(column.numbers)
    if column.kind == "text":
        return missing_rows(column.categories)
    is_missing: Bools = column.cells.is_missing[column.cells.codes]
    return is_missing


def padded_cells(cells: Cells) -> Bools:
    """Mark the distinct cells that start or end with a space, or have two together."""
    return np.array(
        [isinstance(one, str) and one != " ".join(one.split()) for one in cells.distinct]
    )


def kind_of(column: Column) -> Kind:
    """Tell measurements and levels from identifiers, codes and free text."""
    if column.kind in ("date", "empty"):
        return column.kind
    words = {word.lower() for word in _WORDS.findall(column.name)}
    if column.kind == "number":
        return _kind_of_numbers(column, words)
    levels = column.categories.levels
    known = np.count_nonzero(~column.categories.is_missing)
    if np.mean([len(level) for level in levels] or [0]) > _MAX_LEVEL_LENGTH:
        return "text"
    if words & _IDENTIFIER_WORDS or len(levels) >= max(_NEARLY_ALL * known, 2):
        return "identifier"
    most_levels = min(max(_MAX_DISTINCT_SHARE * known, 2), _MAX_LEVELS)
    return "text" if len(levels) > most_levels else "category"


def _kind_of_numbers(column: Column, words: set[str]) -> Kind:
    table, place = column.table, column.position
    values, _ = ColumnReader.of(column, column.name, "number").amounts(column)
    values = values[~np.isnan(values)]
    if not len(values) or np.mean(values == np.round(values)) < _NEARLY_ALL:
        return "number"
    distinct = np.unique(values)
    if words & _CODE_WORDS or place in table.numeric_levels:
        return "category" if len(distinct) <= min(len(values) - 1, _MAX_LEVELS) else "identifier"
    if words & _IDENTIFIER_WORDS or place < table.index_columns:
        return "identifier"
    has_repeats = len(distinct) < _NEARLY_ALL * len(values)
    if len(values) < _MIN_SERIAL_ROWS or has_repeats or are_years(values):
        return "number"
    # Whole numbers that lie close together and still never repeat were handed out one by one.
    lower, upper = np.quantile(distinct, [0.25, 0.75])
    repeats_by_chance = len(values) ** 2 / (4 * (upper - lower))
    repeats = len(values) - len(distinct)
    counts_up = (np.diff(values) == 1).all()
    is_serial = counts_up or repeats_by_chance > _EXPECTED_REPEATS * (1 + repeats)
    return "identifier" if is_serial or words & _SERIAL_WORDS else "number"


def are_years(values: Floats) -> bool:
    is_year = (values == np.round(values)) & (values >= YEARS.start) & (values < YEARS.stop)
    return bool(np.mean(is_year) >= _NEARLY_ALL)
