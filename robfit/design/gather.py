"""The values of the columns in use, checked, on the rows that have them all."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints
from robfit.data.columns import Categories, Column, Values, missing_rows
from robfit.data.table import Table
from robfit.design.recipe import Inputs
from robfit.messages import Notice, RobfitError, listing, plural, quoted, rows_phrase

LARGEST = 1e100  # Squares and products of anything larger overflow.


@dataclass(frozen=True, slots=True, eq=False)
class Gathered:
    table: Table
    values: dict[str, Values]
    missing: dict[str, Bools]  # Only for columns that have gaps.
    notices: tuple[Notice, ...]

    def complete(self, rows: Ints | None, fate: str = "Dropped") -> tuple[Ints, list[Notice]]:
        """Those of `rows` (by default all) without a gap, and a warning about the others."""
        rows = np.arange(self.table.n) if rows is None else rows
        gaps = {name: gap[rows] for name, gap in self.missing.items() if gap[rows].any()}
        if not gaps:
            return rows, []
        gone = np.logical_or.reduce(list(gaps.values()))
        if self.table.options.missing == "error":
            first = int(gone.argmax())
            name = next(name for name, gap in gaps.items() if gap[first])
            raise RobfitError(
                f"Column {quoted(name)}, {self.table.where(int(rows[first]))}: the value is "
                "missing. Fill it in, or use --missing drop."
            )
        message = (
            f"{fate} {int(gone.sum()):,} of {plural(len(rows), 'row')} with missing values in "
            f"{listing(map(quoted, gaps), 5)}: {rows_phrase(rows[gone] + 1)}."
        )
        return rows[~gone], [Notice("missing_rows", message)]

    def on(self, rows: Ints) -> Inputs:
        if len(rows) == self.table.n:
            return Inputs(self.table, rows, self.values)
        return Inputs(self.table, rows, {name: v[rows] for name, v in self.values.items()})


def gather(table: Table, inputs: Mapping[str, tuple[Column, str]]) -> Gathered:
    values, missing = {}, {}
    notices: list[Notice] = []
    for name, (column, kind) in inputs.items():
        values[name] = found = column.read(kind)
        if isinstance(found, Categories):
            notices += _near_twins(column.name, found)
        if not _is_plainly_sound(found):
            if not isinstance(found, Categories):
                _check_range(column, found)
            if (gaps := missing_rows(found)).any():
                missing[column.name] = gaps
        notices += column.notices
    return Gathered(table, values, missing, tuple(dict.fromkeys(notices)))


def _is_plainly_sound(values: Values) -> bool:
    """One quick pass that finds any gap or giant: either one spoils the sum of squares."""
    if isinstance(values, Categories):
        return False
    with np.errstate(all="ignore"):
        return bool(values @ values < LARGEST**2)


def _check_range(column: Column, values: Floats) -> None:
    beyond = np.abs(values) > LARGEST
    if beyond.any():
        row = int(beyond.argmax())
        value = float(values[row])
        fault = "is infinite" if np.isinf(value) else "is too large to compute with"
        raise RobfitError(
            f"Column {quoted(column.name)}, {column.table.where(row)}: {value!r} {fault}. "
            f"Mend it, or treat it as missing with --na={value!r}."
        )


def _near_twins(name: str, values: Categories) -> list[Notice]:
    first_spelling: dict[str, str] = {}
    for level in values.levels:
        twin = first_spelling.setdefault(level.casefold(), level)
        if twin != level:
            message = (
                f"Column {quoted(name)} has levels that differ only in case, such as "
                f"{quoted(twin)} and {quoted(level)}. They count as different levels."
            )
            return [Notice("similar_levels", message)]
    return []
