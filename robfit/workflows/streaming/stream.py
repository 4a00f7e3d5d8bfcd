"""Passes over an input's blocks, here or on a cluster. The first counts and samples the rows."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add
from typing import Any, Generic, NamedTuple, TypeVar

from robfit.data.blocks import BlockedInput, CountedSegment, Segment
from robfit.data.columns import count_proofs
from robfit.data.parts import align_columns, no_rows_error, reading_part
from robfit.data.read import Data
from robfit.data.table import RowNumbering, Table, holds_numbers
from robfit.messages import MergedNotices, Notice, RobfitError, quoted_part, show_progress
from robfit.options.reading import ReadOptions
from robfit.workflows.parallel.local import in_threads, replicate_rng
from robfit.workflows.parallel.runner import Runner
from robfit.workflows.streaming.sample import KeptRows, Sampler, with_text

Summed = TypeVar("Summed")  # Anything that adds up.


@dataclass(frozen=True, slots=True, eq=False)
class _Pass(Generic[Summed]):
    """The task for a worker, which reads its own blocks and returns only their sum."""

    segments: tuple[CountedSegment, ...]
    columns: Table
    places: Sequence[int] | None
    measure: Callable[[Table], Summed]

    def __call__(self, numbers: range) -> Summed:
        segments = (self.segments[number] for number in numbers)
        tables = (table for one in segments for table in one.tables(self.columns, self.places))
        return reduce(add, map(self.measure, tables))


@dataclass(frozen=True, slots=True, eq=False)
class Stream:
    """An input whose blocks have been found and counted."""

    files: BlockedInput
    columns: Table  # Without rows.
    segments: tuple[CountedSegment, ...]
    notices: tuple[Notice, ...]  # About reading them.
    runner: Runner

    @property
    def n(self) -> int:
        return self.segments[-1].rows.stop

    def sweep(
        self, title: str, measure: Callable[[Table], Summed], places: Sequence[int] | None = None
    ) -> Summed:
        """Return the sum of `measure` over the blocks, in order. Only `places` need be read."""
        task = _Pass(self.segments, self.columns, places, measure)
        with unchanging(self.files):
            total: Summed = reduce(add, map_segments(self.runner, title, task, len(self.segments)))
            return total

    def tables(self, title: str, places: Sequence[int] | None = None) -> Iterator[Table]:
        """Yield the blocks, read here and in order, as output with a line for each row needs."""
        with unchanging(self.files):
            for segment in self.segments:
                for table in segment.tables(self.columns, places):
                    show_progress(title, segment.rows.start, self.n)
                    yield table

    def table_of(self, kept: KeptRows) -> Table:
        numbering = replace(self.segments[0].numbering, places=kept.places)
        return replace(self.columns, frame=kept.cells, numbering=numbering)

    def without_workers(self) -> "Stream":
        """Return the stream for a result to keep, which must not hold a cluster's address."""
        return replace(self, runner=Runner(None, None, None))


def map_segments(
    runner: Runner, title: str, task: Callable[[range], Any], count: int
) -> Iterator[Any]:
    return runner.map_batches(title, task, count, run_locally=in_threads)


@contextmanager
def unchanging(files: BlockedInput) -> Iterator[None]:
    """Check that the files do not change. A change is also the likeliest cause of any error."""
    files.check_unchanged()
    try:
        yield
    except RobfitError:
        files.check_unchanged()
        raise
    files.check_unchanged()


_THINNING_THRESHOLD = 2  # Times the sample's size. Thinning after every block would be slow.


class Surveyed(NamedTuple):
    stream: Stream
    sampler: Sampler
    sample: KeptRows

    @property
    def is_small(self) -> bool:
        """Whether all the rows take no more memory than a sample would."""
        return self.stream.n <= self.sampler.size


class _SegmentRows(NamedTuple):
    part: str
    segment: Segment
    rows: int


@dataclass(frozen=True, slots=True)
class _ColumnEvidence:
    """What the blocks show about each column, by its place. It adds up over them."""

    parsed: frozenset[int] = frozenset()  # These were parsed as numbers in some block...
    unparsed: frozenset[int] = frozenset()  # ...and these were not.
    proofs: dict[int, Counter[str]] = field(default_factory=dict)  # As `Table.proofs`.
    notices: dict[int, Notice] = field(default_factory=dict)
    numeric_levels: frozenset[int] = frozenset()

    @classmethod
    def of(cls, block: Table) -> "_ColumnEvidence":
        places = range(len(block.names))
        parsed = frozenset(j for j in places if holds_numbers(block.values(j)))
        unparsed = frozenset(places) - parsed
        proofs = {j: count_proofs(block.values(j), block.options.na) for j in unparsed}
        return cls(parsed, unparsed, proofs, block.column_notices, block.numeric_levels)

    def __add__(self, later: "_ColumnEvidence") -> "_ColumnEvidence":
        proofs = {j: self.proofs.get(j, Counter()) + more for j, more in later.proofs.items()}
        return _ColumnEvidence(
            self.parsed | later.parsed,
            self.unparsed | later.unparsed,
            self.proofs | proofs,
            later.notices | self.notices,
            self.numeric_levels | later.numeric_levels,
        )


class _Findings(NamedTuple):
    """What the survey found in a segment, or in all of them."""

    counted: list[_SegmentRows]
    sample: KeptRows | None  # Its places count from the first of these rows.
    merged: MergedNotices
    evidence: _ColumnEvidence


@dataclass(frozen=True, slots=True, eq=False)
class _SurveyPass:
    files: BlockedInput
    columns: Table
    sampler: Sampler
    seed: int

    def __call__(self, numbers: range) -> _Findings:
        (number,) = numbers
        part, segment = self.files.segments[number]
        rng = replicate_rng(self.seed, number)
        counted, sample, merged, evidence, rows = [], None, MergedNotices(), _ColumnEvidence(), 0
        with reading_part(part):
            for table, alone in segment.blocks():
                merged += MergedNotices.of(table.notices, part and quoted_part(part))
                if not table.n:
                    continue
                table = with_text(align_columns(table, self.columns), self.sampler.factors)
                table = replace(table, numbering=RowNumbering(range(rows, rows + table.n)))
                sample = _merged(self.sampler, sample, self.sampler.of_block(table, rng))
                evidence += _ColumnEvidence.of(table)
                rows += table.n
                counted += [] if alone is None else [_SegmentRows(part, alone, table.n)]
        if rows and not counted:
            counted = [_SegmentRows(part, segment, rows)]
        return _Findings(counted, sample, merged, evidence)

    def of_all(self, runner: Runner) -> _Findings:
        counted: list[_SegmentRows] = []
        sample, merged, evidence, rows = None, MergedNotices(), _ColumnEvidence(), 0
        for found in map_segments(runner, "Reading", self, len(self.files.segments)):
            if found.sample is not None:
                moved = replace(found.sample, places=found.sample.places + rows)
                sample = _merged(self.sampler, sample, moved)
            counted += found.counted
            merged += found.merged
            evidence += found.evidence
            rows += sum(one.rows for one in found.counted)
        return _Findings(counted, sample, merged, evidence)


def _merged(sampler: Sampler, so_far: KeptRows | None, more: KeptRows) -> KeptRows:
    both = more if so_far is None else so_far + more
    return sampler.thinned(both) if len(both.places) > _THINNING_THRESHOLD * sampler.size else both


def survey(
    data: Data,
    options: ReadOptions,
    hints: Sequence[str],
    factors: Iterable[str],
    runner: Runner,
    seed: int,
) -> Surveyed:
    """Make the first pass. `factors` name the columns that were declared categorical."""
    files = BlockedInput.of(data, options, hints)
    with unchanging(files):
        columns = _columns(files)
        estimated_rows = sum(segment.estimated_rows() for _, segment in files.segments)
        sampler = Sampler.of(columns, estimated_rows, frozenset(columns.find_all(factors)))
        found = _SurveyPass(files, columns, sampler, seed).of_all(runner)
        # A column with text in some blocks is judged as it was written in all of them: 007 may be
        # a level, and 1.234 may be 1234.
        mixed = found.evidence.parsed & found.evidence.unparsed
        if mixed - sampler.factors:
            sampler = replace(sampler, factors=sampler.factors | mixed)
            found = _SurveyPass(files, columns, sampler, seed).of_all(runner)
    counted, sample, merged, evidence = found
    assert sample is not None
    columns = replace(
        columns,
        name=files.name,
        proofs=evidence.proofs,
        column_notices=evidence.notices,
        numeric_levels=evidence.numeric_levels,
    )
    about_parts = [] if files.parts is None else files.parts.notices()
    notices = (*about_parts, *merged.notices("place"))
    stream = Stream(files, columns, _counted_segments(files, counted), notices, runner)
    return Surveyed(stream, sampler, sampler.thinned(sample))


def _columns(files: BlockedInput) -> Table:
    """Return the first block that has rows, without them."""
    for part, segment in files.segments:
        with reading_part(part):
            for table, _ in segment.blocks():
                if not table.n:
                    continue
                empty = table.frame.iloc[:0].copy()
                return replace(
                    table, frame=empty, notices=(), lines=None, read_text=None, origin=files.origin
                )
    raise no_rows_error(files.name)


def _counted_segments(
    files: BlockedInput, counted: list[_SegmentRows]
) -> tuple[CountedSegment, ...]:
    starts: dict[str, int] = {}
    ranges, rows = [], 0
    for one in counted:
        starts.setdefault(one.part, rows)
        ranges.append(range(rows, rows + one.rows))
        rows += one.rows
    numbering = RowNumbering()
    if files.parts is not None:
        numbering = RowNumbering(None, tuple(starts), tuple(starts.values()))
    return tuple(
        CountedSegment(one.segment, one.part, numbering, own)
        for one, own in zip(counted, ranges, strict=True)
    )
