"""Passes over all the blocks of an input, here or on a cluster."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any, Generic, NamedTuple, TypeVar

from robfit.data.blocks import BlockedInput, CountedSegment, Segment
from robfit.data.parts import align_columns, no_rows_error, reading_part
from robfit.data.read import Data
from robfit.data.table import RowNumbering, Table
from robfit.messages import MergedNotices, Notice, RobfitError, quoted, show_progress
from robfit.options.reading import ReadOptions
from robfit.workflows.parallel.local import in_threads, replicate_rng
from robfit.workflows.parallel.runner import Runner
from robfit.workflows.streaming.sample import Picks, Sampler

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


_UNTHINNED = 2  # Times the sample's size. Thinning after every block would be slow.


class Surveyed(NamedTuple):
    stream: Stream
    sampler: Sampler
    sample: Picks

    @property
    def is_small(self) -> bool:
        """Whether all the rows take no more memory than a sample would."""
        return self.stream.n <= self.sampler.size


class _Counted(NamedTuple):
    part: int
    piece: Segment
    rows: int


class _Seen(NamedTuple):
    counted: list[_Counted]
    sample: Picks | None  # Its places are within the piece.
    remarks: MergedNotices


@dataclass(frozen=True, slots=True, eq=False)
class _Survey:
    files: BlockedInput
    columns: Table
    sampler: Sampler
    seed: int

    def __call__(self, numbers: range) -> _Seen:
        (number,) = numbers
        part, piece = self.files.segments[number]
        name, rng = self.files.part_name(part), replicate_rng(self.seed, number)
        counted, sample, remarks, rows = [], None, MergedNotices(), 0
        with reading_part(name):
            for table, alone in piece.blocks():
                numbering = RowNumbering(range(rows, rows + table.n))
                table = replace(align_columns(table, self.columns), numbering=numbering)
                sample = _merged(self.sampler, sample, self.sampler.of_block(table, rng))
                remarks += MergedNotices.of(table.notices, name and quoted(name))
                rows += table.n
                counted += [] if alone is None else [_Counted(part, alone, table.n)]
        return _Seen(counted or ([_Counted(part, piece, rows)] if rows else []), sample, remarks)


def _merged(sampler: Sampler, so_far: Picks | None, more: Picks) -> Picks:
    both = more if so_far is None else so_far + more
    return sampler.thinned(both) if len(both.places) > _UNTHINNED * sampler.size else both


def survey(
    data: Data,
    options: ReadOptions,
    hints: Sequence[str],
    factors: Iterable[str],
    runner: Runner,
    seed: int,
) -> Surveyed:
    """`factors` name the columns that were declared categorical."""
    files = BlockedInput.of(data, options, hints)
    with unchanging(files):
        columns = _columns(files)
        least_rows = sum(piece.estimated_rows() for _, piece in files.segments)
        sampler = Sampler.of(columns, least_rows, frozenset(columns.find_all(factors)))
        counted: list[_Counted] = []
        sample, remarks, rows = None, MergedNotices(), 0
        task = _Survey(files, columns, sampler, seed)
        for found in each_piece(runner, "Reading", task, len(files.segments)):
            if found.sample is not None:
                sample = _merged(
                    sampler, sample, replace(found.sample, places=found.sample.places + rows)
                )
            counted += found.counted
            remarks += found.remarks
            rows += sum(one.rows for one in found.counted)
    assert sample is not None
    about_parts = [] if files.parts is None else files.parts.notices()
    notices = (*about_parts, *remarks.notices("place"))
    stream = Stream(
        files, replace(columns, name=files.name), _stretches(files, counted), notices, runner
    )
    return Surveyed(stream, sampler, sampler.thinned(sample))


def _columns(files: BlockedInput) -> Table:
    """Those of the first block, without its rows."""
    for part, piece in files.segments:
        with reading_part(files.part_name(part)):
            for table, _ in piece.blocks():
                empty = table.frame.iloc[:0].copy()
                return replace(
                    table, frame=empty, notices=(), lines=None, read_text=None, origin=files.origin
                )
    raise no_rows_error(files.name)


def _stretches(files: BlockedInput, counted: list[_Counted]) -> tuple[CountedSegment, ...]:
    starts: dict[str, int] = {}
    ranges, rows = [], 0
    for one in counted:
        starts.setdefault(files.part_name(one.part), rows)
        ranges.append(range(rows, rows + one.rows))
        rows += one.rows
    numbering = RowNumbering()
    if files.parts is not None:
        numbering = RowNumbering(None, tuple(starts), tuple(starts.values()))
    return tuple(
        CountedSegment(one.piece, files.part_name(one.part), numbering, own)
        for one, own in zip(counted, ranges, strict=True)
    )
