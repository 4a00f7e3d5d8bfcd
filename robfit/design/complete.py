"""The values of the columns in use, checked, and the rows that have them all."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints
from robfit.data.categories import Categories, Values, missing_rows
from robfit.data.columns import Column, InputKind
from robfit.data.table import Table
from robfit.design.gaps import by_gaps
from robfit.design.missing_codes import MissingCode, find_codes
from robfit.design.recipe import InputValues
from robfit.design.sampling.dropped import Dropped
from robfit.messages import (
    Notice,
    RobfitError,
    flag,
    note,
    quoted,
    warning,
)

_LARGEST = 1e100  # Squares and products of anything larger overflow.


class Input(NamedTuple):
    """A column, and how the model reads it."""

    column: Column
    kind: InputKind


@dataclass(frozen=True, slots=True, eq=False)
class Gathered:
    table: Table
    values: dict[str, Values]
    missing: dict[str, Bools]  # By column name, only for those that have gaps.
    codes: tuple[MissingCode, ...]
    notices: tuple[Notice, ...]

    def complete_rows(
        self, rows: Ints | None = None, fate: str = "Dropped"
    ) -> tuple[Ints, list[Notice]]:
        """Those of `rows` (by default all) without a gap, and a warning about the others."""
        rows, dropped = self.without_gaps(np.arange(self.table.n) if rows is None else rows)
        return rows, dropped.about_gaps(fate)

    def without_gaps(self, rows: Ints) -> tuple[Ints, Dropped]:
        gaps = {name: gap[rows] for name, gap in self.missing.items() if gap[rows].any()}
        if not gaps:
            return rows, Dropped(len(rows))
        incomplete = np.logical_or.reduce(list(gaps.values()))
        if self.table.options.missing == "error":
            first = int(incomplete.argmax())
            name = next(name for name, gap in gaps.items() if gap[first])
            raise RobfitError(
                f"Column {quoted(name)}, {self.table.describe_row(int(rows[first]))}: the value is "
                f"missing. Fill it in, or use {flag('missing', 'drop')}."
            )
        numbers = self.table.numbering.numbers(rows[incomplete])
        return rows[~incomplete], Dropped.of(len(rows), numbers, by_gaps(gaps))

    def on(self, rows: Ints) -> InputValues:
        if len(rows) == self.table.n and (rows[1:] > rows[:-1]).all():  # Counts repeat rows.
            return InputValues(self.table, rows, self.values)
        values = {key: every[rows] for key, every in self.values.items()}
        return InputValues(self.table, rows, values)


def gather(
    table: Table,
    inputs: Mapping[str, Input],
    others: Iterable[Input] = (),
    *,
    finds_codes: bool = True,
) -> Gathered:
    """`others` are columns that a complete row must have too, though no term uses them."""
    missing = {}
    notices: list[Notice] = []
    for column, kind in (*inputs.values(), *others):
        values = column.read(kind)
        gaps = _gaps(column, values)
        if gaps is not None:
            missing[column.name] = gaps
        if isinstance(values, Categories):
            notices += _similar_levels(column.name, values)
            notices += _level_called_na(column, values)
        notices += column.notices
    by_key = {key: column.read(kind) for key, (column, kind) in inputs.items()}
    numeric = dict.fromkeys(column for column, kind in inputs.values() if kind == "number")
    codes = tuple(code for column in numeric for code in find_codes(column)) if finds_codes else ()
    return Gathered(table, by_key, missing, codes, tuple(dict.fromkeys(notices)))


def _gaps(column: Column, values: Values) -> Bools | None:
    """None if there are none. A number too large to compute with is an error."""
    if not isinstance(values, Categories):
        # One quick pass clears most columns: a gap or a giant would spoil the sum of squares.
        with np.errstate(all="ignore"):
            if values @ values < _LARGEST**2:
                return None
        _check_range(column, values)
    gaps = missing_rows(values)
    return gaps if gaps.any() else None


def _check_range(column: Column, values: Floats) -> None:
    beyond = np.abs(values) > _LARGEST
    if beyond.any():
        row = int(beyond.argmax())
        value = repr(float(values[row]))
        fault = "is infinite" if np.isinf(values[row]) else "is too large to compute with"
        raise RobfitError(
            f"Column {quoted(column.name)}, {column.table.describe_row(row)}: {value} {fault}. "
            f"Mend it, or treat it as missing with {flag('na', value, attached=True)}."
        )


def _level_called_na(column: Column, values: Categories) -> list[Notice]:
    are_alike = all(len(level) == len("NA") and level.isupper() for level in values.levels)
    if not (are_alike and "NA" in column.cells.texts and "NA" not in values.levels):
        return []
    if "na" in column.table.options.na:
        return []
    message = (
        f"In column {quoted(column.name)}, NA was read as missing. If it is a level like the "
        f"others, say {flag('not_na', 'NA')}."
    )
    return [note("level_or_missing", message)]


def _similar_levels(name: str, values: Categories) -> list[Notice]:
    by_folded: dict[str, str] = {}
    for level in values.levels:
        folded = level.casefold()
        if folded in by_folded:
            message = (
                f"Column {quoted(name)} has levels that differ only in case, such as "
                f"{quoted(by_folded[folded])} and {quoted(level)}. They count as different levels."
            )
            return [warning("similar_levels", message)]
        by_folded[folded] = level
    return []
