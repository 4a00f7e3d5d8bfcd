"""All of a table's columns, used or not, for saying what some of its rows have in common."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from robfit.core.arrays import Ints
from robfit.data.categories import Categories, Values
from robfit.data.columns import Column, InputKind
from robfit.data.table import Table
from robfit.messages import RobfitError

_MAX_COLUMNS = 200
_MAX_WHOLE_ROWS = 20_000  # A longer table is read only in the rows that are asked for.
_MAX_SHOWN_COLUMNS = 20
_FEW_COLUMNS = 8


@dataclass(frozen=True, slots=True, eq=False)
class ContextColumn:
    place: int
    name: str
    kind: InputKind
    values: Values  # Of the rows that were asked for.

    @property
    def is_date(self) -> bool:
        return self.kind == "date"

    @property
    def is_clock(self) -> bool:
        """Whether it only rises, or only falls, down the rows."""
        if isinstance(self.values, Categories):
            return False
        steps = np.diff(self.values)
        return bool(((steps >= 0).all() or (steps <= 0).all()) and steps.any())

    @property
    def is_distinct(self) -> bool:
        """Whether it holds numbers, and no row has the same one as the row before."""
        return not isinstance(self.values, Categories) and bool(np.diff(self.values).all())


class Context:
    """A table's columns, except for those that are `passed_over`, such as the target."""

    def __init__(self, table: Table, passed_over: Collection[int]) -> None:
        self._table = table
        self._places = [j for j in range(len(table.names)) if j not in passed_over][:_MAX_COLUMNS]
        self._whole: dict[int, Column] = {}

    def columns(self, rows: Ints) -> list[ContextColumn]:
        """Return these rows of each column that can be read. An unused column never stops a run."""
        is_long = self._table.n > _MAX_WHOLE_ROWS
        part = _some_rows(self._table, rows) if is_long else None
        columns = []
        for place in self._places:
            try:
                column = self._column(place) if part is None else Column(part, place)
                kind = column.kind
                if kind != "empty":
                    read: InputKind = "category" if kind == "text" else kind
                    values = column.read(read) if is_long else column.read(read)[rows]
                    columns.append(ContextColumn(place, column.name, read, values))
            except (RobfitError, TypeError, ValueError):
                continue
        return columns

    def values(self, column: ContextColumn, rows: Ints) -> Values:
        try:
            return self._column(column.place).read(column.kind)[rows]
        except RobfitError:  # Beyond the rows that were searched, it holds something else.
            return np.full(len(rows), np.nan)

    def texts(self, column: ContextColumn, rows: Ints) -> list[str]:
        return [cell_text(value) for value in self._table.values(column.place).iloc[rows]]

    def shown(self, rows: Ints, first: Collection[str]) -> pd.DataFrame:
        """Return these rows' cells as text. In a wide table, the columns named `first` lead."""
        names = self._table.names
        places = list(range(len(names)))
        if len(places) > _FEW_COLUMNS:
            places.sort(key=lambda j: names[j] not in first)
        cells = {
            names[j]: list(map(cell_text, self._table.values(j).iloc[rows]))
            for j in places[:_MAX_SHOWN_COLUMNS]
        }
        return pd.DataFrame(cells, index=rows + 1, dtype=object)

    def _column(self, place: int) -> Column:
        if place not in self._whole:
            self._whole[place] = Column(self._table, place)
        return self._whole[place]


def cell_text(value: object) -> str:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.10g}"
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def _some_rows(table: Table, rows: Ints) -> Table:
    frame = table.frame.iloc[rows].reset_index(drop=True)
    return replace(table, frame=frame, lines=None, read_text=None, origin=None, codes={})
