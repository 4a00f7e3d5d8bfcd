"""A table's columns as numbers, dates or categories."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from robfit.core.arrays import Bools, Floats, Ints
from robfit.data import dates
from robfit.data.numbers import MISSING, Reading, is_missing, proven_decimal, read_number
from robfit.data.table import Table
from robfit.messages import Notice, RobfitError, listing, note, plural, quoted

_JUDGED_VALUES = 2000
_MEASUREMENT = re.compile(r"[<>~≈]? ?-?\d+([.,]\d+)? ?[^\d\s]{0,6}")
_MOST_CODED_LEVELS = 5


@dataclass(frozen=True, slots=True, eq=False)
class Categories:
    codes: Ints  # -1 where missing.
    levels: tuple[str, ...]

    def __getitem__(self, rows: Ints | slice) -> "Categories":
        return Categories(self.codes[rows], self.levels)

    def rows_by_level(self) -> dict[str, Ints]:
        order = np.argsort(self.codes, kind="stable")
        starts = np.searchsorted(self.codes[order], range(len(self.levels)))
        _missing, *parts = np.split(order, starts)
        return {level: rows for level, rows in zip(self.levels, parts, strict=True) if len(rows)}

    def present(self) -> "Categories":
        """Without the levels that no row has."""
        used = np.bincount(self.codes, minlength=len(self.levels)) > 0
        levels = tuple(level for level, keep in zip(self.levels, used, strict=True) if keep)
        return Categories((np.cumsum(used) - 1)[self.codes], levels)


Values = Floats | Categories


def missing_rows(values: Values) -> Bools:
    return values.codes < 0 if isinstance(values, Categories) else np.isnan(values)


class Column:
    def __init__(self, table: Table, place: int) -> None:
        self.table, self.place, self.name = table, place, table.names[place]
        self.notices: list[Notice] = []
        self.doubt: Notice | None = None  # About its kind, once that has been judged.
        self._values = table.values(place)
        self._is_numeric = self._values.dtype.kind in "fiu"

    @cached_property
    def _cells(self) -> tuple[Ints, list[str]]:
        """Each row's place among the distinct texts; the last text is the empty one."""
        written = self.table.text(self.place)
        try:
            codes, distinct = pd.factorize(written)
        except TypeError:  # Lists and the like.
            codes, distinct = pd.factorize(written.astype(str))
        texts = [str(value).strip() for value in distinct]
        return np.where(codes < 0, len(texts), codes), [*texts, ""]

    @cached_property
    def kind(self) -> str:
        """What most cells are: "number", "date", "text", or else "empty"."""
        if self._is_numeric:
            first_known = self.table.n and pd.notna(self._values.iat[0])
            return "number" if first_known or self._values.notna().any() else "empty"
        if self._values.dtype.kind in "Mm":
            return "date" if self._values.dtype.kind == "M" else "number"
        if isinstance(self._values.dtype, pd.CategoricalDtype):
            return "text"
        codes, texts = self._cells
        markers = self.table.options.markers
        known = codes[~np.array([is_missing(text, markers) for text in texts])[codes]]
        cells = [texts[code] for code in known[:: len(known) // _JUDGED_VALUES + 1]]
        if not cells:
            return "empty"
        if 2 * sum(read_number(cell) is not None for cell in cells) >= len(cells):
            return "number"
        if 2 * sum(map(dates.looks_like_date, cells)) > len(cells):
            return "date"
        measurements = [cell for cell in cells if _MEASUREMENT.fullmatch(cell)]
        if 4 * len(measurements) >= len(cells) and len(set(measurements)) > _MOST_CODED_LEVELS:
            message = (
                f"Column {quoted(self.name)} was read as text, though cells such as "
                f"{quoted(measurements[0])} look like measurements. If so, leave only numbers."
            )
            self.doubt = Notice("numbers_as_text", message)
        return "text"

    def read(self, kind: str) -> Values:
        if kind == "category":
            return self.categories
        return self._days() if kind == "date" else self.numbers

    @cached_property
    def numbers(self) -> Floats:
        """NaN where missing."""
        if self._values.dtype.kind == "m":
            return np.asarray(self._values.to_numpy() / np.timedelta64(1, "D"), float)
        if self._is_numeric or self._values.dtype.kind == "b":
            values: Floats = self._values.to_numpy(float, na_value=np.nan)
            if self.place in self.table.column_notices:
                self.notices.append(self.table.column_notices[self.place])
        else:
            values = self._parse_numbers()
        codes = (read_number(marker) for marker in self.table.options.markers)
        mark = self.table.options.decimal or "."
        fills = [code.values[mark] for code in codes if code and mark in code.values]
        return np.where(np.isin(values, fills), np.nan, values) if fills else values

    def _parse_numbers(self) -> Floats:
        codes, texts = self._cells
        markers = self.table.options.markers
        absent = np.array([is_missing(text, markers) for text in texts])
        readings = [None if gone else read_number(t) for t, gone in zip(texts, absent, strict=True)]
        decimal = self._decimal(readings)
        values = np.array([r.values.get(decimal, np.nan) if r else np.nan for r in readings])
        self._refuse_cells((np.isnan(values) & ~absent)[codes], "a number")
        self._check_units(readings)
        numbers: Floats = values[codes]
        return numbers

    def _decimal(self, readings: list[Reading | None]) -> str:
        decimal = self.table.options.decimal or proven_decimal(readings) or self.table.decimal
        if decimal is None:
            for text, reading in zip(self._cells[1], readings, strict=True):
                if reading and reading.is_ambiguous and "," in text:
                    raise RobfitError(
                        f"{quoted(text)} in column {quoted(self.name)} is ambiguous: the comma may "
                        "separate thousands or decimals. Say --decimal '.' or --decimal ','."
                    )
        return decimal or "."

    def _check_units(self, readings: list[Reading | None]) -> None:
        units = {r.unit for r in readings if r and any(r.values.values())}
        signs = sorted(units - {""})
        if len(signs) > 1 or units == {"%", ""}:
            mixed = listing([*signs, "plain numbers"] if "" in units else signs)
            raise RobfitError(
                f"Column {quoted(self.name)} mixes {mixed}, so its units are ambiguous. "
                "Write its cells in one unit, or leave it out with --exclude."
            )
        if signs == ["%"]:
            message = f"Column {quoted(self.name)} is in percentage points: 12% is read as 12."
            self.notices.append(note("percent", message))

    def _days(self) -> Floats:
        message = f"Column {quoted(self.name)} holds dates, used as days since 1970-01-01."
        self.notices.append(note("dates_as_days", message))
        if self._values.dtype.kind == "M":
            return dates.days(self._values)
        codes, texts = self._cells
        options = self.table.options
        absent = np.array([is_missing(text, options.markers) for text in texts])
        cells = ["" if gone else text for text, gone in zip(texts, absent, strict=True)]
        values = dates.read_dates(cells, self.name, options.date_order)
        self._refuse_cells((np.isnan(values) & ~absent)[codes], "a date")
        days: Floats = values[codes]
        return days

    def _refuse_cells(self, bad: Bools, expected: str) -> None:
        if not bad.any():
            return
        row, others = int(bad.argmax()), int(bad.sum()) - 1
        codes, texts = self._cells
        more = f" (and {plural(others, 'more cell')} like it)" if others else ""
        raise RobfitError(
            f"Column {quoted(self.name)}, {self.table.where(row)}: {quoted(texts[codes[row]])} is "
            f"not {expected}{more}. Mend it, declare it missing with --na, or see --decimal, "
            "--categorical and --exclude."
        )

    @cached_property
    def categories(self) -> Categories:
        codes, texts = self._cells
        absent = MISSING | self.table.options.markers
        names = [None if text.casefold() in absent else _level(text) for text in texts]
        distinct = {name for name in names if name is not None}
        levels = sorted(distinct)
        if all(re.fullmatch(r"-?\d+(\.\d+)?", level) for level in levels):
            levels.sort(key=float)
        places = {level: place for place, level in enumerate(levels)}
        renumbered = np.array([-1 if name is None else places[name] for name in names])
        return Categories(renumbered[codes], tuple(levels))

    def labels(self) -> "np.ndarray[Any, np.dtype[np.object_]]":
        codes, texts = self._cells
        labels: np.ndarray[Any, np.dtype[np.object_]]
        labels = np.array([text or None for text in texts], object)[codes]
        return labels


def _level(text: str) -> str:
    """One spelling for texts that look the same, and for 2 and 2.0."""
    tidy = " ".join(unicodedata.normalize("NFC", text).split())
    return re.sub(r"^(-?\d+)\.0+$", r"\1", tidy) if "." in tidy else tidy
