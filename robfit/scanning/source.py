"""The table to scan, as a random sample and as blocks of rows, from memory or from a stream."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add
from typing import Generic, Protocol, TypeVar

import numpy as np

from robfit.core.arrays import Ints
from robfit.data.read import Data, read_table
from robfit.data.table import Table
from robfit.messages import Notice
from robfit.options.reading import ReadOptions
from robfit.workflows.parallel.local import in_threads, replicate_rng
from robfit.workflows.parallel.runner import Runner
from robfit.workflows.streaming.sample import lowest_keys, with_text
from robfit.workflows.streaming.stream import Surveyed, survey

Summed = TypeVar("Summed")

SAMPLED_ROWS = 10_000
_BLOCK_CELLS = 2_500_000


class Source(Protocol):
    @property
    def n(self) -> int: ...

    @property
    def sample(self) -> Table:
        """At most SAMPLED_ROWS rows, in the order of the input."""

    @property
    def notices(self) -> tuple[Notice, ...]: ...

    def with_text(self, places: Collection[int]) -> "Source":
        """Return the source with these columns as they were written: a code may start with 0."""

    def sweep(self, title: str, measure: Callable[[Table], Summed]) -> Summed:
        """Return the sum of `measure` over the blocks, in order."""


def open_source(
    data: Data,
    options: ReadOptions,
    hints: Sequence[str],
    runner: Runner,
    seed: int,
    *,
    streams: bool,
) -> Source:
    if streams:

        def surveyed(factors: Sequence[str]) -> Surveyed:
            return survey(data, options, hints, factors, runner, seed)

        if not (found := surveyed(())).is_small:
            return _Streamed(found, surveyed)
    table = read_table(data, options, hints)
    return _InMemory(table, with_text(table, ()), runner, seed)


@dataclass(frozen=True, eq=False)
class _InMemory:
    original: Table
    table: Table  # It needs no file, so it can be sent to a worker.
    runner: Runner
    seed: int

    @property
    def n(self) -> int:
        return self.table.n

    @cached_property
    def sample(self) -> Table:
        if self.n <= SAMPLED_ROWS:
            return self.table
        rows = np.sort(replicate_rng(self.seed).choice(self.n, SAMPLED_ROWS, replace=False))
        return replace(_rows_of(self.table, rows), origin=self.table.origin)

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self.table.notices

    def with_text(self, places: Collection[int]) -> "_InMemory":
        return replace(self, table=with_text(self.original, places)) if places else self

    def sweep(self, title: str, measure: Callable[[Table], Summed]) -> Summed:
        size = max(_BLOCK_CELLS // len(self.table.names), SAMPLED_ROWS)
        task = _Blocks(replace(self.table, origin=None), size, measure)
        count = -(-self.n // size)
        total: Summed = reduce(
            add, self.runner.map_batches(title, task, count, run_locally=in_threads)
        )
        return total


@dataclass(frozen=True, slots=True, eq=False)
class _Blocks(Generic[Summed]):
    """The task for a worker, which measures the block with a given number."""

    table: Table
    size: int
    measure: Callable[[Table], Summed]

    def __call__(self, numbers: range) -> Summed:
        start = numbers.start * self.size
        return self.measure(
            _rows_of(self.table, range(start, min(start + self.size, self.table.n)))
        )


def _rows_of(table: Table, rows: Ints | range) -> Table:
    chosen = slice(rows.start, rows.stop) if isinstance(rows, range) else rows
    return replace(
        table,
        frame=table.frame.iloc[chosen],
        codes={place: codes.iloc[chosen] for place, codes in table.codes.items()},
        numbering=replace(table.numbering, places=rows),
        lines=None,
    )


@dataclass(frozen=True, eq=False)
class _Streamed:
    surveyed: Surveyed
    survey_again: Callable[[Sequence[str]], Surveyed]

    @property
    def n(self) -> int:
        return self.surveyed.stream.n

    @cached_property
    def sample(self) -> Table:
        # The survey also kept rows for their rare levels and extremes, which have higher keys.
        kept, size = self.surveyed.sample, min(self.surveyed.sampler.size, SAMPLED_ROWS)
        return self.surveyed.stream.table_of(kept.take(lowest_keys(kept.keys, size)))

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self.surveyed.stream.notices

    def with_text(self, places: Collection[int]) -> "_Streamed":
        if set(places) <= self.surveyed.sampler.factors:
            return self
        columns = self.surveyed.stream.columns
        return replace(self, surveyed=self.survey_again([columns.as_typed(j) for j in places]))

    def sweep(self, title: str, measure: Callable[[Table], Summed]) -> Summed:
        return self.surveyed.stream.sweep(title, measure)
