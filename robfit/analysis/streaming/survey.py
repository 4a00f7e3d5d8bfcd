"""The first pass: count the rows, find where the blocks lie, and draw a sample."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from robfit.analysis.streaming.picks import Picks
from robfit.analysis.streaming.sampler import Sampler
from robfit.analysis.streaming.stream import Stream, each_piece, unchanging
from robfit.data.blocks import BlockedInput, CountedSegment, Segment
from robfit.data.parts import align_columns, no_rows_error, reading_part
from robfit.data.read import Data
from robfit.data.table import RowNumbering, Table
from robfit.messages import MergedNotices, quoted
from robfit.options.reading import ReadOptions
from robfit.workflows.parallel.local import replicate_rng
from robfit.workflows.parallel.runner import Runner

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
                return replace(table, frame=empty, notices=(), lines=None, read_text=None)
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
