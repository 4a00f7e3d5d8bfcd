"""Which rows have dependent errors: their clusters, and their order in time."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints
from robfit.data.categories import Categories
from robfit.data.columns import Column
from robfit.data.table import Table
from robfit.design.rows import Input
from robfit.messages import Notice, RobfitError, flag, quoted, warning
from robfit.options.model import ModelOptions

_MAX_WAYS = 2
_MIN_PERIODS = 4
_TIME_NAMES = {"t", "time", "timestamp", "date", "year", "period"}


@dataclass(frozen=True, slots=True, eq=False)
class Dependence:
    """Each row's cluster and period, numbered from 0 without gaps."""

    clusters: dict[str, Ints] = field(default_factory=dict)  # By column.
    order: str | None = None  # The column that gives the periods.
    periods: Ints | None = None

    @property
    def cluster_counts(self) -> dict[str, int]:
        return {name: int(codes.max()) + 1 for name, codes in self.clusters.items()}

    def periods_of(self, n: int) -> Ints:
        """Return each row's period. Without `--order`, each row is one, in the file's order."""
        return np.arange(n) if self.periods is None else self.periods

    def on(self, kept: Bools) -> "Dependence":
        clusters = {name: _numbered(codes[kept]) for name, codes in self.clusters.items()}
        periods = None if self.periods is None else _numbered(self.periods[kept])
        return Dependence(clusters, self.order, periods)


@dataclass(frozen=True, slots=True, eq=False)
class DependenceColumns:
    """The columns that `--cluster` and `--order` name."""

    clusters: tuple[Column, ...]
    order: Column | None

    @classmethod
    def of(cls, table: Table, options: ModelOptions) -> "DependenceColumns":
        places = table.find_all(options.cluster)
        if len(places) > _MAX_WAYS or (options.cluster and not places):
            raise RobfitError(
                f"{flag('cluster')} takes one column or two, not {len(places)}. If one kind of "
                "cluster lies within another, as classes do in schools, name only the larger."
            )
        order = None if options.order is None else Column(table, table.find(options.order))
        if order is not None and order.kind not in ("number", "date") and not order.holds_periods:
            raise RobfitError(
                f"{flag('order')} needs numbers or dates, but column {quoted(order.name)} has "
                f"neither. Sort the file by time instead, and drop {flag('order')}."
            )
        return cls(tuple(Column(table, place) for place in places), order)

    @property
    def inputs(self) -> list[Input]:
        inputs = [Input(column, "category") for column in self.clusters]
        if self.order is not None:
            inputs.append(Input(self.order, "number" if self.order.kind == "number" else "date"))
        return inputs

    def on(self, rows: Ints) -> Dependence:
        clusters = {
            column.name: _clusters(column.name, column.categories.codes[rows])
            for column in self.clusters
        }
        if self.order is None:
            return Dependence(clusters)
        times = self.order.read(self.inputs[-1].kind)
        assert not isinstance(times, Categories)
        periods = _numbered(times[rows])
        if periods.max() + 1 < _MIN_PERIODS:
            raise RobfitError(
                f"Column {quoted(self.order.name)} has under {_MIN_PERIODS} distinct times, too "
                f"few for {flag('order')}. If it names groups of rows, use {flag('cluster')}."
            )
        return Dependence(clusters, self.order.name, periods)


def time_columns(table: Table, besides: Collection[str]) -> dict[str, Floats]:
    """Return the columns that may give each row's time, as they would be typed, dates first."""
    dates, numbers = {}, {}
    for place in sorted(set(range(len(table.names))) - set(map(table.position_of, besides))):
        column = Column(table, place)
        with suppress(RobfitError):  # Such a column could not be given to --order either.
            if column.kind == "date":
                dates[table.as_typed(place)] = np.asarray(column.read("date"))
            elif column.kind == "number" and column.name.strip().lower() in _TIME_NAMES:
                numbers[table.as_typed(place)] = column.numbers
    return dates | numbers


def about_unordered_rows(times: Mapping[str, Floats], rows: Ints) -> list[Notice]:
    """Warn if these rows have times, and are in the order of none of them."""
    unsorted = []
    for name, values in times.items():
        known = values[rows][~np.isnan(values[rows])]
        if len(np.unique(known)) >= _MIN_PERIODS:
            steps = np.diff(known)
            if (steps >= 0).all() or (steps <= 0).all():
                return []
            unsorted.append(name)
    return [
        warning(
            "unordered_rows",
            f"The rows are not in the order of {quoted(name)}, but these errors take the file's "
            "order for that of time, and so may be far too small.",
            f"If that column gives the time, add {flag('order', name)}.",
        )
        for name in unsorted[:1]
    ]


def _clusters(name: str, codes: Ints) -> Ints:
    numbers = _numbered(codes)
    if not numbers.any():
        raise RobfitError(
            f"All the rows are in one cluster of {quoted(name)}, and errors need several to "
            f"compare. Name another column in {flag('cluster')}, or drop it."
        )
    return numbers


def _numbered(values: Ints | Floats) -> Ints:
    numbers: Ints = np.unique(values, return_inverse=True)[1]
    return numbers
