"""A table's columns as numbers, dates or categories."""

import re
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from robfit.core.arrays import Bools, Floats, Ints, Objects
from robfit.data import dates
from robfit.data.categories import Categories, Values
from robfit.data.numbers import (
    MISSING,
    WrittenNumber,
    is_missing,
    is_number,
    proven_decimal,
    read_number,
    value_of,
)
from robfit.data.table import Table, holds_numbers
from robfit.messages import Notice, RobfitError, flag, listing, note, plural, quoted, warning

ColumnKind = Literal["number", "date", "text", "empty"]  # What a column holds.
InputKind = Literal["number", "date", "category"]  # How a model reads it.

_JUDGED_CELLS = 2000
_MEASUREMENT = re.compile(r"[<>~≈]? ?-?\d+([.,]\d+)? ?[^\d\s]{0,6}")  # Such as <0.5 or 12 kg.
_MEASUREMENT_SHARE = 0.25
_MOST_CODED_LEVELS = 5  # A few values such as 5mg and 10mg are likelier to be levels.


class _Cells(NamedTuple):
    """Each distinct text is read only once."""

    codes: Ints  # Each row's place among the texts.
    texts: list[str]  # The last is the empty one.


class Column:
    def __init__(self, table: Table, place: int) -> None:
        self.table = table
        self.place = place
        self.name = table.names[place]
        self.notices: list[Notice] = []  # About the readings of it that have been made so far.
        self._values = table.values(place)
        self._options = table.options

    @cached_property
    def _cells(self) -> _Cells:
        written = self.table.text(self.place)
        try:
            codes, distinct = pd.factorize(written)
        except TypeError:  # Lists and the like.
            codes, distinct = pd.factorize(written.astype(str))
        texts = [str(value).strip() for value in distinct]
        return _Cells(np.where(codes < 0, len(texts), codes), [*texts, ""])

    @cached_property
    def _is_missing(self) -> Bools:
        """For each distinct text."""
        return np.array([is_missing(text, self._options.na) for text in self._cells.texts])

    @cached_property
    def _judged_cells(self) -> list[str]:
        """Enough of the cells that are not missing to tell what they are."""
        codes, texts = self._cells
        known = codes[~self._is_missing[codes]]
        return [texts[code] for code in known[:: len(known) // _JUDGED_CELLS + 1]]

    @property
    def _is_declared_categorical(self) -> bool:
        return isinstance(self._values.dtype, pd.CategoricalDtype)

    @property
    def _holds_durations(self) -> bool:
        return self._values.dtype.kind == "m"

    @property
    def _holds_timestamps(self) -> bool:
        return self._values.dtype.kind == "M"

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
        cells = self._judged_cells
        if not cells:
            return "empty"
        if sum(map(is_number, cells)) >= len(cells) / 2:
            return "number"
        if sum(map(dates.looks_like_date, cells)) > len(cells) / 2:
            return "date"
        return "text"

    def doubts(self) -> list[Notice]:
        """Reasons to think that `kind` is not what the user meant."""
        if self.kind != "text" or self._is_declared_categorical:
            return []
        cells = self._judged_cells
        measurements = [cell for cell in cells if _MEASUREMENT.fullmatch(cell)]
        are_common = len(measurements) >= _MEASUREMENT_SHARE * len(cells)
        if not are_common or len(set(measurements)) <= _MOST_CODED_LEVELS:
            return []
        message = (
            f"Column {quoted(self.name)} was read as text, though cells such as "
            f"{quoted(measurements[0])} look like measurements. If so, leave only numbers."
        )
        return [warning("numbers_as_text", message)]

    def read(self, kind: InputKind) -> Values:
        if kind == "category":
            return self.categories
        return self._days if kind == "date" else self.numbers

    @cached_property
    def categories(self) -> Categories:
        return Categories.of(*self._cells, missing=MISSING | self._options.na)

    def labels(self) -> Objects:
        """Each row's text, or None."""
        codes, texts = self._cells
        labels: Objects = np.array([text or None for text in texts], object)[codes]
        return labels

    @cached_property
    def numbers(self) -> Floats:
        """NaN where missing. Durations are in days."""
        if self._holds_durations:
            return np.asarray(self._values.to_numpy() / np.timedelta64(1, "D"), float)
        if holds_numbers(self._values) or self._values.dtype.kind == "b":
            values: Floats = self._values.to_numpy(float, na_value=np.nan)
            if self.place in self.table.column_notices:
                self.notices.append(self.table.column_notices[self.place])
        else:
            values = self._parse_numbers()
        # A numeric marker matches by value, so that -999 also covers -999.0.
        decimal = self._options.decimal or "."
        markers = np.array([value_of(read_number(text), decimal) for text in self._options.na])
        if np.isnan(markers).all():
            return values
        return np.where(np.isin(values, markers), np.nan, values)

    def _parse_numbers(self) -> Floats:
        codes, texts = self._cells
        numbers = [
            None if missing else read_number(text)
            for text, missing in zip(texts, self._is_missing, strict=True)
        ]
        decimal = self._decimal_mark(numbers)
        values = np.array([value_of(number, decimal) for number in numbers])
        self._refuse_unread(values, "a number")
        self._check_units(numbers)
        by_row: Floats = values[codes]
        return by_row

    def _decimal_mark(self, numbers: list[WrittenNumber | None]) -> str:
        decimal = self._options.decimal or proven_decimal(numbers) or self.table.decimal
        if decimal is not None:
            return decimal
        for text, number in zip(self._cells.texts, numbers, strict=True):
            if number is not None and number.is_ambiguous and "," in text:
                raise RobfitError(
                    f"{quoted(text)} in column {quoted(self.name)} is ambiguous: the comma may "
                    f"separate thousands or decimals. Say {flag('decimal', '.')} or "
                    f"{flag('decimal', ',')}."
                )
        return "."

    def _check_units(self, numbers: list[WrittenNumber | None]) -> None:
        # Zero is the same in any unit, and is often written bare.
        units = {one.unit for one in numbers if one is not None and any(one.values.values())}
        signs = sorted(units - {""})
        if len(signs) > 1 or units == {"%", ""}:
            mixed = listing([*signs, "plain numbers"] if "" in units else signs)
            raise RobfitError(
                f"Column {quoted(self.name)} mixes {mixed}, so its units are ambiguous. "
                f"Write its cells in one unit, or leave it out with {flag('exclude')}."
            )
        if signs == ["%"]:
            message = f"Column {quoted(self.name)} is in percentage points: 12% is read as 12."
            self.notices.append(note("percent", message))

    @cached_property
    def _days(self) -> Floats:
        message = f"Column {quoted(self.name)} holds dates, used as days since 1970-01-01."
        self.notices.append(note("dates_as_days", message))
        if self._holds_timestamps:
            return dates.days(self._values)
        codes, texts = self._cells
        cells = [
            "" if missing else text for text, missing in zip(texts, self._is_missing, strict=True)
        ]
        values = dates.read_dates(cells, self.name, self._options.date_order)
        self._refuse_unread(values, "a date")
        by_row: Floats = values[codes]
        return by_row

    def _refuse_unread(self, values: Floats, expected: str) -> None:
        """An error if any text that is not missing gave no value."""
        codes, texts = self._cells
        unread_rows = np.flatnonzero((np.isnan(values) & ~self._is_missing)[codes])
        if not len(unread_rows):
            return
        row, others = int(unread_rows[0]), len(unread_rows) - 1
        more = f" (and {plural(others, 'more cell')} like it)" if others else ""
        raise RobfitError(
            f"Column {quoted(self.name)}, {self.table.where(row)}: {quoted(texts[codes[row]])} is "
            f"not {expected}{more}. Mend it, declare it missing with {flag('na')}, or see "
            f"{flag('decimal')}, {flag('categorical')} and {flag('exclude')}."
        )
