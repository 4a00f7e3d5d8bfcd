"""Passes over all the blocks of an input, here or on a cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any, Generic, TypeVar

from robfit.analysis.streaming.picks import Picks
from robfit.data.blocks import BlockedInput, CountedSegment
from robfit.data.table import Table
from robfit.messages import Notice, RobfitError, show_progress
from robfit.workflows.parallel.local import in_threads
from robfit.workflows.parallel.runner import Runner

Summed = TypeVar("Summed")  # Anything that adds up.


@dataclass(frozen=True, slots=True, eq=False)
class _Pass(Generic[Summed]):
    """A worker gets this, reads its own blocks, and returns only their sum."""

    stretches: tuple[CountedSegment, ...]
    columns: Table
    places: Sequence[int] | None
    measure: Callable[[Table], Summed]

    def __call__(self, numbers: range) -> Summed:
        stretches = (self.stretches[number] for number in numbers)
        tables = (table for one in stretches for table in one.tables(self.columns, self.places))
        return reduce(add, map(self.measure, tables))


@dataclass(frozen=True, slots=True, eq=False)
class Stream:
    files: BlockedInput
    columns: Table  # Without rows.
    stretches: tuple[CountedSegment, ...]
    notices: tuple[Notice, ...]  # About reading them.
    runner: Runner

    @property
    def n(self) -> int:
        return self.stretches[-1].rows.stop

    def sweep(
        self, title: str, measure: Callable[[Table], Summed], places: Sequence[int] | None = None
    ) -> Summed:
        """The sum over the blocks, in order. Only the columns at `places` need be read."""
        task = _Pass(self.stretches, self.columns, places, measure)
        with unchanging(self.files):
            total: Summed = reduce(add, each_piece(self.runner, title, task, len(self.stretches)))
            return total

    def tables(self, title: str, places: Sequence[int] | None = None) -> Iterator[Table]:
        """Read here and in order, as output with a line for each row needs them."""
        with unchanging(self.files):
            for stretch in self.stretches:
                for table in stretch.tables(self.columns, places):
                    show_progress(title, stretch.rows.start, self.n)
                    yield table

    def table_of(self, picks: Picks) -> Table:
        numbering = replace(self.stretches[0].numbering, places=picks.places)
        return replace(self.columns, frame=picks.cells, numbering=numbering)

    def without_workers(self) -> "Stream":
        """For a result to keep."""
        return replace(self, runner=Runner(None, None, None))


def each_piece(
    runner: Runner, title: str, task: Callable[[range], Any], count: int
) -> Iterator[Any]:
    return runner.map_batches(title, task, count, run_locally=in_threads)


@contextmanager
def unchanging(files: BlockedInput) -> Iterator[None]:
    """A change is also the likeliest cause of any error."""
    files.check_unchanged()
    try:
        yield
    except RobfitError:
        files.check_unchanged()
        raise
    files.check_unchanged()
