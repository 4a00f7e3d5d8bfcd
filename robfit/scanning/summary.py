"""A summary of one column of any kind: its gaps, repeats, placeholders, levels and range."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robfit.cells.placeholders import Placeholder, find_placeholders
from robfit.cells.usual_values import MIN_ROWS
from robfit.core.arrays import Bools, Floats
from robfit.data.categories import Categories
from robfit.data.columns import Column, ColumnKind
from robfit.scanning.reading import ColumnReader, Kind, TypedRows, are_years, gaps_in

_ENDS = (0.05, 0.95)  # The quantiles between which a column's usual dates lie.
# Programs write these for "no date": their calendars' first and last days.
_PLACEHOLDER_DATES = [
    "0001-01-01",
    "1753-01-01",
    "1899-12-30",
    "1899-12-31",
    "1900-01-01",
    "1970-01-01",
    "9999-12-31",
]
_PLACEHOLDER_DAYS = np.array(_PLACEHOLDER_DATES, "datetime64[D]").astype(int)
LIFETIME = 60 * 365.25  # In days. Dates so far from all the usual ones are in the wrong century.
_IN_ORDER = 0.98  # A counter rises or stays in this share of its steps.


class Repeats(NamedTuple):
    """How much a column repeats itself, among the cells that are not empty."""

    top_share: float  # Of its commonest value.
    pair_share: float  # The chance that two of its cells are equal.
    next_share: float  # The chance that a cell equals the one above it.
    longest_run: int  # Of equal cells, scaled from a sample to the whole table.

    @classmethod
    def of(cls, values: "pd.Series[Any]", rows_per_cell: float) -> "Repeats":
        codes, _ = pd.factorize(values)
        if len(codes) < 2:
            return cls(1.0, 1.0, 1.0, 1)
        counts, n = np.bincount(codes), len(codes)
        run_starts = np.flatnonzero(np.diff(codes, prepend=-1, append=-1))
        runs = np.diff(run_starts)
        return cls(
            top_share=float(counts.max() / n),
            pair_share=max(int(counts @ (counts - 1)), 1) / (n * (n - 1)),
            next_share=(n - len(runs)) / (n - 1),
            longest_run=round(runs.max() * rows_per_cell),
        )

    @property
    def come_in_runs(self) -> bool:
        """Whether equal cells stand together, as in a table that is sorted by the column."""
        return self.next_share > (1 + self.top_share) / 2


@dataclass(frozen=True, slots=True)
class ColumnSummary:
    name: str
    kind: Kind
    holds: ColumnKind  # What its cells are, whatever their role: an identifier may be a number.
    unit: str
    rows: int  # In the sample.
    gaps: int  # Likewise.
    repeats: Repeats
    placeholders: tuple[Placeholder, ...] = ()
    levels: dict[str, int] = field(default_factory=dict)  # With their rows.
    # The usual range of dates, years or a counter, which later rows may leave. Otherwise None.
    span: tuple[float, float] | None = None

    @classmethod
    def of(cls, column: Column, reader: ColumnReader, rows: TypedRows, n: int) -> "ColumnSummary":
        """Summarize a sample, which is in the order of the table's n rows."""
        is_gap = gaps_in(column)
        repeats = Repeats.of(comparable_cells(column)[~is_gap], n / rows.n)
        summary = cls(
            reader.name, reader.kind, column.kind, reader.unit, rows.n, int(is_gap.sum()), repeats
        )
        if reader.kind == "category":
            return replace(summary, levels=level_counts(rows.levels(reader.name)))
        values = rows.numbers(reader.name)
        if reader.kind == "number":
            summary = replace(summary, placeholders=tuple(find_placeholders(values)))
        values = values[~(np.isnan(values) | summary.is_placeholder(values))]
        if reader.kind == "date" or (len(values) >= MIN_ROWS and _may_move_on(values)):
            summary = replace(summary, span=usual_span(values, reader.kind, MIN_ROWS))
        return summary

    @property
    def known(self) -> int:
        """The number of sampled cells that are not empty."""
        return self.rows - self.gaps

    @property
    def is_a_key(self) -> bool:
        """Whether every row has an identifier which, on average, less than one other row shares."""
        is_unique = self.repeats.pair_share * self.known < 1
        return self.kind == "identifier" and is_unique and not self.gaps

    def is_placeholder(self, values: Floats) -> Bools:
        return np.isin(values, [one.value for one in self.placeholders])


def comparable_cells(column: Column) -> "pd.Series[Any]":
    """Return cells that are equal if their values are, whatever type the parser gave a block."""
    values = column.table.values(column.position).reset_index(drop=True)
    if values.dtype.kind in "iuf":
        return pd.Series(values.to_numpy(float, na_value=np.nan) + 0.0)  # Adding 0 turns -0 to 0.
    if values.dtype.kind in "mM":
        return values
    return pd.Series(np.array(column.cells.texts, object)[column.cells.codes], dtype=object)


def level_counts(levels: Categories) -> dict[str, int]:
    counts = np.bincount(levels.codes[~levels.is_missing], minlength=len(levels.levels))
    return {
        level: count for level, count in zip(levels.levels, counts.tolist(), strict=True) if count
    }


def usual_span(values: Floats, kind: Kind, min_rows: int) -> tuple[float, float] | None:
    """Return the range of most of the values, or None if they are too few."""
    if kind == "date":
        values = _main_era(values[~np.isin(np.floor(values), _PLACEHOLDER_DAYS)])
    if len(values) < min_rows:
        return None
    return (
        float(np.quantile(values, _ENDS[0], method="higher")),
        float(np.quantile(values, _ENDS[1], method="lower")),
    )


def _main_era(days: Floats) -> Floats:
    """Leave out any minority of the dates that a lifetime without dates parts from the others."""
    days = np.sort(days)
    era = max(np.split(days, np.flatnonzero(np.diff(days) > LIFETIME) + 1), key=len)
    return era if len(era) > len(days) / 2 else days


def _may_move_on(values: Floats) -> bool:
    """Return whether the numbers are years, or whole numbers that rise with the rows."""
    steps = np.diff(values)
    rises = np.mean(steps >= 0) >= _IN_ORDER and np.count_nonzero(steps > 0) > 1
    return are_years(values) or bool(rises and (values == np.round(values)).all())
