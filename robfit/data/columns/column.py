"""One column of a table: what it holds, and its values."""

import re
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from robfit.core.arrays import Floats, Ints, Objects
from robfit.data.columns import dates
from robfit.data.columns.categories import Categories, Values
from robfit.data.columns.cells import Cells
from robfit.data.columns.written_numbers import read_written, with_marked_numbers
from robfit.data.numbers import (
    MISSING,
    is_asterisks,
    is_number,
    number_text,
    read_marked_number,
    read_number,
    value_of,
)
from robfit.data.table import Table, holds_numbers
from robfit.messages import Notice, RobfitError, flag, note, plural, quoted, warning

ColumnKind = Literal["number", "date", "text", "empty"]  # What a column holds.
InputKind = Literal["number", "date", "category"]  # How a model reads it.

_MEASUREMENT = re.compile(r"[<>~≈]? ?-?\d+([.,]\d+)? ?[^\d\s]{0,6}")  # Such as <0.5 or 12 kg.
_MEASUREMENT_SHARE = 0.25
_MOST_CODED_LEVELS = 5  # A few values such as 5mg and 10mg, or 3* and 4*, are likely levels.


class Column:
    def __init__(self, table: Table, place: int) -> None:
        self.table = table
        self.place = place
        self.name = table.names[place]
        # These three are about the readings of it that have been made so far.
        self.notices: list[Notice] = []
        self.decimal: str | None = None
        self.date_order: str | None = None
        self._values = table.values(place)
        self._options = table.options

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.table.text(self.place), self._options.na)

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
        """Whether its levels are the labels of numbers, which `numbers` then gives."""
        return self.place in self.table.codes

    @cached_property
    def kind(self) -> ColumnKind:
        """What most of its cells are."""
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
        cells = self.cells.judged
        if not cells:
            has_ratings = len(set(filter(is_asterisks, self.cells.texts))) > 1
            has_levels = has_ratings or any(map(self._is_kept_level, self.cells.texts))
            return "text" if has_levels else "empty"
        if sum(map(is_number, cells)) >= len(cells) / 2:
            return "number"
        marked = [cell for cell in cells if read_marked_number(cell) is not None]
        if len(marked) >= len(cells) / 2 and len(set(marked)) > _MOST_CODED_LEVELS:
            return "number"
        if sum(map(dates.looks_like_date, cells)) > len(cells) / 2:
            return "date"
        return "text"

    def _is_kept_level(self, text: str) -> bool:
        return text.casefold() in self._options.not_na

    def doubts(self) -> list[Notice]:
        """Reasons to think that `kind` is not what the user meant."""
        if self.kind != "text" or self._is_declared_categorical:
            return []
        cells = self.cells.judged
        measurements = [cell for cell in cells if _MEASUREMENT.fullmatch(cell)]
        are_common = len(measurements) >= _MEASUREMENT_SHARE * len(cells)
        if not are_common or len(set(measurements)) <= _MOST_CODED_LEVELS:
            return []
        message = (
            f"Column {quoted(self.name)} was read as text, though cells such as "
            f"{quoted(measurements[0])} look like measurements. If so, leave only numbers."
        )
        return [warning("numbers_as_text", message)]

    def rows_with_words(self) -> Ints:
        """Those of a column of numbers that are neither a number nor missing."""
        if self._values.dtype.kind != "O":
            return np.array([], int)
        are_no_numbers = np.array([one is None for one in with_marked_numbers(self.cells)])
        return self.cells.rows_where(are_no_numbers & ~self.cells.is_missing)

    def read(self, kind: InputKind) -> Values:
        if kind == "category":
            return self.categories
        return self._days if kind == "date" else self.numbers

    @cached_property
    def categories(self) -> Categories:
        missing = (MISSING - self._options.not_na) | self._options.na
        categories = Categories.of(self.cells.codes, self.cells.texts, missing)
        if self.has_codes and self._options.na:  # A marker may name a level by its code.
            return categories.without(np.isnan(self._marked(self._codes)))
        return categories

    @property
    def _codes(self) -> Floats:
        return self._plain(self.table.codes[self.place])

    def labels(self) -> Objects:
        """Each row's text, or None."""
        texts = [text or None for text in self.cells.texts]
        labels: Objects = np.array(texts, object)[self.cells.codes]
        return labels

    @cached_property
    def numbers(self) -> Floats:
        """NaN where missing. Durations are in days."""
        if self._holds_durations:
            return np.asarray(self._values.to_numpy() / np.timedelta64(1, "D"), float)
        if self.has_codes:
            message = f"Column {quoted(self.name)} has value labels; its numeric codes were used."
            self.notices.append(note("labelled_values", message))
            return np.where(self.categories.is_missing, np.nan, self._codes)
        if not (holds_numbers(self._values) or self._values.dtype.kind == "b"):
            return self._marked(self._parse_numbers())
        if self.place in self.table.column_notices:
            self.notices.append(self.table.column_notices[self.place])
        return self._marked(self._plain(self._values))

    @staticmethod
    def _plain(values: "pd.Series[float]") -> Floats:
        if isinstance(values.dtype, np.dtype):  # Its gaps are NaN already.
            return values.to_numpy(float)
        return values.to_numpy(float, na_value=np.nan)

    @property
    def _precision(self) -> type[np.floating]:
        """The type in which its numbers were stored."""
        dtype = self._values.dtype
        is_single = dtype.kind == "f" and getattr(dtype, "itemsize", None) == np.float32().itemsize
        return np.float32 if is_single else np.float64

    def as_typed(self, value: float) -> str:
        """The shortest text that stands for one of its values."""
        shortest = float(str(self._precision(value)))
        return number_text(shortest).replace(".", self._options.decimal or ".")

    def _marked(self, values: Floats) -> Floats:
        """NaN for the user's markers. They match by value, so that -999 also covers -999.0."""
        if not self._options.na:
            return values
        decimal = self._options.decimal or "."
        markers = np.array([value_of(read_number(text), decimal) for text in self._options.na])
        with np.errstate(over="ignore"):
            as_stored = markers.astype(self._precision).astype(float)
        return np.where(np.isin(values, as_stored), np.nan, values)

    def _parse_numbers(self) -> Floats:
        written = read_written(self.cells, self.name, self.table)
        self._refuse_unread(written.values, "a number")
        self.notices += written.notices
        self.decimal = written.decimal
        by_row: Floats = written.values[self.cells.codes]
        return by_row

    @cached_property
    def _days(self) -> Floats:
        message = f"Column {quoted(self.name)} holds dates, used as days since 1970-01-01."
        self.notices.append(note("dates_as_days", message))
        if self._holds_timestamps:
            return dates.days(self._values)
        pairs = zip(self.cells.texts, self.cells.is_missing, strict=True)
        texts = ["" if missing else text for text, missing in pairs]
        options = self._options
        self.date_order = options.date_order or dates.day_order(
            texts, self.name, options.usual.date_order
        )
        values = dates.read_dates(texts, self.date_order)
        self._refuse_unread(values, "a date")
        by_row: Floats = values[self.cells.codes]
        return by_row

    def _refuse_unread(self, values: Floats, expected: str) -> None:
        """An error if any cell that is not missing gave no value."""
        unread_rows = self.cells.rows_where(np.isnan(values) & ~self.cells.is_missing)
        if not len(unread_rows):
            return
        row, others = int(unread_rows[0]), len(unread_rows) - 1
        more = f" (and {plural(others, 'more cell')} like it)" if others else ""
        raise RobfitError(
            f"Column {quoted(self.name)}, {self.table.where(row)}: "
            f"{quoted(self.cells.text_of(row))} is not {expected}{more}. Mend it, declare it "
            f"missing with {flag('na')}, or see {flag('decimal')}, {flag('categorical')} and "
            f"{flag('exclude')}."
        )
