"""Columns that name the rows instead of explaining them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from robfit.core.arrays import Floats, Ints, Objects
from robfit.data.categories import missing_rows
from robfit.data.columns import Column
from robfit.data.table import RowNumbering, Table, holds_numbers
from robfit.design.formulas.expressions import written_name
from robfit.messages import (
    MAX_LABELLED_ROWS,
    MAX_NAMED_ROWS,
    Notice,
    flag,
    named_rows,
    notice,
    quoted,
    shortened_path,
    warning,
)

_MOSTLY_UNIQUE = 0.75
_MIN_COUNTED_ROWS = 3
_MAX_TRIED_COLUMNS = 20  # Judging a column of text takes a pass over it.
_BEST_KINDS_FIRST = ("text", "date", "number")


@dataclass(frozen=True, slots=True, eq=False)
class RowLabels:
    """The names of a table's rows. Numbers and an index become text only when they are shown."""

    texts: Objects | None = None
    index: "pd.Index[Any] | None" = None
    numbering: RowNumbering = field(default_factory=RowNumbering)
    place: int | None = None  # The column that they are from.

    def of(self, rows: Ints) -> Objects:
        """Return each row's name as text, or None if it has none."""
        if self.texts is not None:
            return self.texts[rows]
        if self.index is not None:
            return np.array([str(label) for label in self.index[rows]], object)
        return np.full(len(rows), None)

    def columns(self, rows: Ints) -> dict[str, Any]:
        """Return the columns `row` and `label`, which open every table of rows."""
        return {
            "row": self.numbering.numbers(rows),
            "label": pd.Series(self.of(rows), dtype=object),
        }

    def named(self, rows: Ints, count: int | None = None) -> str:
        """Name these rows for a sentence. They may be only the first of `count`."""
        first = rows[:MAX_LABELLED_ROWS]
        places = []
        if self.numbering.parts:
            in_parts = zip(*self.numbering.in_parts(first), strict=True)
            places = [f"row {number} of {shortened_path(part)}" for part, number in in_parts]
        numbers = self.numbering.numbers(rows[:MAX_NAMED_ROWS])
        return named_rows(numbers, self.of(first).tolist(), count=count or len(rows), places=places)


def chosen_labels(column: Column) -> RowLabels:
    return RowLabels(column.labels(), None, column.table.numbering, column.position)


def labels_at(table: Table, place: int | None) -> RowLabels:
    """Return a block's labels, from the column that was chosen for the whole input."""
    if place is None:
        return RowLabels(numbering=table.numbering)
    return best_labels(table, [Column(table, place)])


def best_labels(table: Table, candidates: list[Column]) -> RowLabels:
    """Return the labels from the best of these columns, or else from a DataFrame's index."""
    if candidates:
        best = min(candidates, key=lambda column: _BEST_KINDS_FIRST.index(column.kind))
        values = table.values(best.position)
        if values.dtype.kind == "i":
            return RowLabels(None, pd.Index(values, copy=True), table.numbering, best.position)
        return chosen_labels(best)
    index = table.frame.index
    only_counts = isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)
    return RowLabels(None, None if only_counts else index, table.numbering)


def label_candidates(table: Table, spare: Iterable[int]) -> list[Column]:
    """Return those of the spare columns that hold names or dates."""
    spare = list(spare)
    in_index = [Column(table, j) for j in spare if j < table.index_columns]
    wordy = [j for j in spare if not holds_numbers(table.values(j))]
    wordy = [j for j in wordy if table.values(j).dtype.kind != "b"]
    columns = [Column(table, j) for j in wordy[:_MAX_TRIED_COLUMNS]]
    named = [one for one in columns if one.kind in ("text", "date") and label_notice(one)]
    return named + [column for column in in_index if column.kind == "number"]


def label_notice(column: Column) -> Notice | None:
    """Say why a column labels the rows by default, or return None if it is a predictor."""

    def because(reason: str, *, is_warning: bool = False) -> Notice:
        message = (
            f"Column {quoted(column.name)} {reason}, so it labels rows and is not a predictor "
            f"(see {flag('predictors')})."
        )
        return notice("label_column", message, is_warning=is_warning)

    if column.position < column.table.index_columns:
        return because("is the file's index")
    if column.kind == "date":
        return because("holds dates")
    if column.kind == "text":
        known = np.count_nonzero(~missing_rows(column.categories))
        distinct = len(column.categories.levels)
        if distinct == known:
            return because("holds unique text")
        if distinct > _MOSTLY_UNIQUE * known:
            return because("holds text that hardly repeats", is_warning=True)
    elif _is_unnamed_label(column):
        if _could_be_an_index(column.numbers):
            return because("is an unnamed index")
        return warning(
            "label_column",
            f"Column {quoted(column.name)} comes first and has no name, so it labels rows and is "
            "not a predictor. But its values repeat, as those of an index would not.",
            f"To use it, add {flag('formula', f'. + {written_name(column.name)}')}.",
        )
    return None


def _could_be_an_index(values: Floats) -> bool:
    """Return whether whole numbers hardly repeat, or do so as counts that restart from 0 or 1."""
    if len(np.unique(values)) > _MOSTLY_UNIQUE * len(values):
        return True
    mostly_rise = np.count_nonzero(np.diff(values) > 0) > (len(values) - 1) / 2
    return bool(mostly_rise and values.min() in (0, 1))


def _is_unnamed_label(column: Column) -> bool:
    """Return whether a column without a name holds whole numbers where an index would stand."""
    table = column.table
    if not (table.has_header and table.is_unnamed(column.position)):
        return False
    is_first = all(Column(table, j).kind == "empty" for j in range(column.position))
    if is_first:
        return bool((column.numbers == np.round(column.numbers)).all())
    # Further in, only under a heading such as "Unnamed: 0", left by an earlier export.
    return table.headings[column.position] != "" and counts_rows(column)


def counts_rows(column: Column) -> bool:
    """Return whether the column holds consecutive whole numbers."""
    values = column.numbers
    if len(values) < _MIN_COUNTED_ROWS or values[0] % 1 != 0:
        return False
    ends_agree = values[-1] == values[0] + len(values) - 1  # Spares most columns a full pass.
    return bool(ends_agree and (np.diff(values) == 1).all())
