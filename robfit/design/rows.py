"""Which of a table's rows are usable: those without gaps, and with a positive weight and count."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints
from robfit.data.categories import Categories, Values, missing_rows
from robfit.data.columns import Column, InputKind
from robfit.data.table import Table
from robfit.design.missing_codes import MissingCode, find_codes
from robfit.design.recipe import InputValues
from robfit.messages import (
    MAX_NAMED_ROWS,
    Notice,
    RobfitError,
    flag,
    list_flag,
    listing,
    note,
    plural,
    quoted,
    rows_phrase,
    warning,
)

_LARGEST = 1e100  # Squares and products of anything larger overflow.


@dataclass(frozen=True, slots=True)
class Dropped:
    """The rows that were left out, in a form that adds up over the blocks of a stream."""

    offered: int
    count: int = 0
    first: tuple[int, ...] = ()  # Their numbers.
    by_column: Counter[str] = field(default_factory=Counter)  # Of those dropped for gaps.
    zero_like: tuple[str, ...] = ()  # The marks among those gaps that could mean 0, such as a dash.

    @classmethod
    def of(
        cls, offered: int, numbers: Ints, by_column: Mapping[str, int] | None = None
    ) -> "Dropped":
        first = tuple(numbers[:MAX_NAMED_ROWS].tolist())
        return cls(offered, len(numbers), first, Counter(by_column))

    def __add__(self, later: "Dropped") -> "Dropped":
        return Dropped(
            self.offered + later.offered,
            self.count + later.count,
            (self.first + later.first)[:MAX_NAMED_ROWS],
            self.by_column + later.by_column,
            tuple(dict.fromkeys(self.zero_like + later.zero_like)),
        )

    def about_gaps(self, fate: str = "Dropped") -> list[Notice]:
        if not self.count:
            return []
        gaps = self.by_column.most_common()
        names = [quoted(name) + (f" ({count:,})" if len(gaps) > 1 else "") for name, count in gaps]
        message = (
            f"{fate} {self.count:,} of {plural(self.offered, 'row')} with missing values in "
            f"{listing(names, _MAX_NAMED_COLUMNS)}: {self._rows}."
        )
        if not self.zero_like:
            return [warning("missing_rows", message)]
        marks = listing(map(quoted, self.zero_like), last="or")
        advice = f"If {marks} means zero there, say {list_flag('zero', self.zero_like)}."
        return [warning("missing_rows", message, advice)]

    def about_weights(self) -> list[Notice]:
        if not self.count:
            return []
        message = f"Dropped {plural(self.count, 'row')} with zero weight: {self._rows}."
        return [warning("zero_weights", message)]

    @property
    def _rows(self) -> str:
        return rows_phrase(self.first, count=self.count)


class Input(NamedTuple):
    """A column, and how the model reads it."""

    column: Column
    kind: InputKind


@dataclass(frozen=True, slots=True, eq=False)
class Gathered:
    """The values of the columns in use, with their gaps and any codes for missing."""

    table: Table
    values: dict[str, Values]
    missing: dict[str, Bools]  # By column name, only for those that have gaps.
    columns: dict[str, Column]  # By name, those that are read as numbers.
    codes: tuple[MissingCode, ...]
    notices: tuple[Notice, ...]

    def complete_rows(
        self, rows: Ints | None = None, fate: str = "Dropped"
    ) -> tuple[Ints, list[Notice]]:
        """Return those of the rows, by default all, that have no gap, and warn of the rest."""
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
        numeric = (name for name in gaps if name in self.columns)
        marks = (mark for name in numeric for mark in self.columns[name].marks_like_zero(rows))
        dropped = Dropped.of(len(rows), numbers, by_gaps(gaps))
        return rows[~incomplete], replace(dropped, zero_like=tuple(dict.fromkeys(marks)))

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
    """Read the inputs. A complete row must have the `others` too, though no term uses them."""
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
    by_name = {column.name: column for column in numeric}
    return Gathered(table, by_key, missing, by_name, codes, tuple(dict.fromkeys(notices)))


def _gaps(column: Column, values: Values) -> Bools | None:
    """Return where the column has gaps, or None if nowhere. A huge number is an error."""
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
            f"Fix it, or treat it as missing with {flag('na', value, attached=True)}."
        )


def _level_called_na(column: Column, values: Categories) -> list[Notice]:
    are_alike = all(len(level) == len("NA") and level.isupper() for level in values.levels)
    if not (are_alike and "NA" in column.cells.texts and "NA" not in values.levels):
        return []
    if "na" in column.table.options.na:
        return []
    return [
        note(
            "level_or_missing",
            f"In column {quoted(column.name)}, NA was read as missing.",
            f"If it is a level like the others, say {flag('not_na', 'NA')}.",
        )
    ]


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


_MAX_NAMED_COLUMNS = 5


_MAX_COUNTED_VALUES = 2e8  # Rows times columns. The fit then needs several gigabytes.
_VALUES_FOR_EACH_ROW = 4  # Besides the predictors.


def with_positive_weights(column: Column | None, rows: Ints) -> tuple[Ints, Dropped]:
    """Drop the rows of weight 0. A negative weight is an error."""
    if column is None:
        return rows, Dropped(len(rows))
    weights = column.numbers[rows]
    if (weights < 0).any():
        first = int((weights < 0).argmax())
        raise RobfitError(
            f"Column {quoted(column.name)}, {column.table.describe_row(int(rows[first]))}: "
            f"the weight {weights[first]:g} is negative. Weights are inverse variances; fix it."
        )
    return rows[weights > 0], Dropped.of(
        len(rows), column.table.numbering.numbers(rows[weights == 0])
    )


def repeated(column: Column | None, rows: Ints, terms: int) -> tuple[Ints, list[Notice]]:
    """Repeat each row as often as its count says, so that no method need know of counts."""
    if column is None:
        return rows, []
    counts = column.numbers[rows]
    is_unfit = (counts < 0) | (counts != np.round(counts))
    if is_unfit.any():
        first = int(is_unfit.argmax())
        raise RobfitError(
            f"Column {quoted(column.name)}, {column.table.describe_row(int(rows[first]))}: "
            f"{counts[first]:g} is not a count of rows. Fix it, or use {flag('weights')} for "
            "inverse variances."
        )
    max_total = _MAX_COUNTED_VALUES // (terms + _VALUES_FOR_EACH_ROW)
    if counts.sum() > max_total:
        raise RobfitError(
            f"The counts in {quoted(column.name)} add up to {counts.sum():,.0f} rows, and at most "
            f"{max_total:,.0f} fit in memory. Divide them by a common factor and round them; the "
            "errors then grow by its root."
        )
    notices = []
    if len(empty := rows[counts == 0]):
        message = (
            f"Left out {plural(len(empty), 'row')} with a count of 0: {rows_phrase(empty + 1)}."
        )
        notices.append(note("zero_counts", message))
    return np.repeat(rows, counts.astype(int)), notices


_MAX_OF_THE_USABLE = 0.75  # Of the rows that the requested columns leave, if those are few.


@dataclass(frozen=True, slots=True)
class Culprits:
    """The columns whose gaps cost a model its rows."""

    names: list[str]  # The emptiest first.
    rows_without: int  # How many complete rows there are without them.


def by_gaps(gaps: Mapping[str, Bools]) -> dict[str, int]:
    """Return each column's number of gaps, the emptiest first."""
    counts = {name: int(np.count_nonzero(gap)) for name, gap in gaps.items()}
    return dict(sorted(counts.items(), key=lambda item: -item[1]))


def culprits(gaps: Mapping[str, Bools], optional: Mapping[str, int], coefficients: int) -> Culprits:
    """Give up the emptiest optional columns, until most rows remain and are enough to fit.

    `optional` has the number of coefficients that each such column brings, out of `coefficients`.
    """
    n = len(next(iter(gaps.values())))
    usable = np.ones(n, bool)
    for name in gaps.keys() - optional.keys():
        usable &= ~gaps[name]
    costly = {name: gaps[name][usable] for name in gaps if name in optional}
    gaps_by_row = np.sum(list(costly.values()), axis=0)
    max_rows = min(n / 2, _MAX_OF_THE_USABLE * np.count_nonzero(usable))
    names: list[str] = []
    complete = 0
    for name, count in by_gaps(costly).items():
        if count == 0:
            break
        names.append(name)
        gaps_by_row -= costly[name]
        coefficients -= optional[name]
        complete = int(np.count_nonzero(gaps_by_row == 0))
        if complete > max(max_rows, coefficients):
            break
    return Culprits(names, complete)
