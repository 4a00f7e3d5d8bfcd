"""A stretch of a file that can be read on its own, a block of rows at a time."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from robfit.data.formats.frames import from_arrow, is_frame, library, named_index_fields, not_data
from robfit.data.limits import check_size
from robfit.data.parts import Parts, align_columns, find_parts, reading_part
from robfit.data.read import Data, refuse_unsuited
from robfit.data.source import STANDARD_INPUT, FileFormat, Source, open_source
from robfit.data.table import RowNumbering, Table
from robfit.data.text.body import without_totals
from robfit.data.text.delimited import Dialect, find_dialect, parse_text
from robfit.data.text.encoding import find_encoding, survey_bytes
from robfit.messages import LONG_PATH, RobfitError, flag, quoted
from robfit.options.reading import ReadOptions


class TableBlock(NamedTuple):
    table: Table
    alone: "Segment | None"  # What reads just this block, if the file allows that.


@dataclass(frozen=True, eq=False)
class Segment(ABC):
    """It holds no data, so a worker that is sent one reads the file itself."""

    source: Source
    options: ReadOptions

    @abstractmethod
    def blocks(self, names: Sequence[str] | None = None) -> Iterator[TableBlock]:
        """The tables may lack the cells of columns that are not among `names`."""

    @abstractmethod
    def estimated_rows(self) -> float:
        """About as many as it has, or fewer."""


BLOCK_BYTES = 8_000_000
_SAMPLED_BYTES = 256 * 1024


class _Span(NamedTuple):
    start: int
    size: int
    first_line: int
    is_last: bool


@dataclass(frozen=True, eq=False)
class TextSegment(Segment):
    """A whole file, until reading it has shown where its blocks lie."""

    hints: Sequence[str]
    dialect: Dialect | None = None
    span: _Span | None = None

    def estimated_rows(self) -> float:
        head = self.source.head(_SAMPLED_BYTES)
        return head.count(b"\n") / max(len(head), 1) * self.source.stored_size

    def blocks(self, names: Sequence[str] | None = None) -> Iterator[TableBlock]:
        options, dialect, rows = self.options, self.dialect, 0
        for span, content in self._contents():
            block = Source(self.source.name, content)
            survey = survey_bytes(block, options)
            encoding = find_encoding(block, survey, options, self.hints)
            if encoding.is_wide:
                raise RobfitError(
                    f"{flag('stream')} cannot cut {block.name} into blocks, as it is in "
                    f"{encoding.name}. Save it as UTF-8."
                )
            dialect = dialect or find_dialect(block, encoding, options, self.hints)
            table, _ = parse_text(
                block, survey, encoding, dialect, options, span.first_line, is_last=span.is_last
            )
            table = replace(table, numbering=RowNumbering(range(rows, rows + table.n)))
            rows += table.n
            alone = None if self.source.layers else replace(self, dialect=dialect, span=span)
            yield TableBlock(without_totals(table) if span.is_last else table, alone)

    def _contents(self) -> Iterator[tuple[_Span, bytes]]:
        with self.source.open() as stream:
            if self.span is None:
                yield from self._cut(stream)
            else:
                stream.seek(self.span.start)
                yield self.span, stream.read(self.span.size)

    def _cut(self, stream: IO[bytes]) -> Iterator[tuple[_Span, bytes]]:
        """The last block is up to a quarter longer, so that it never holds only closing lines."""
        start, line, held = 0, 1, b""
        while True:
            wanted = BLOCK_BYTES + BLOCK_BYTES // 4
            held += stream.read(wanted - len(held))
            check_size(start + len(held), self.source.name, self.options, default_limit=None)
            if len(held) < wanted:
                yield _Span(start, len(held), line, is_last=True), held
                return
            size = _end_of_last_row(held[:BLOCK_BYTES])
            if not size:
                raise RobfitError(
                    f"{flag('stream')} cannot cut {self.source.name} into blocks, as it has no "
                    f"line feed in {BLOCK_BYTES:,} bytes. Save it as CSV, with a row on each line."
                )
            content, held = held[:size], held[size:]
            yield _Span(start, size, line, is_last=False), content
            start, line = start + size, line + content.count(b"\n")


def _end_of_last_row(content: bytes) -> int:
    """A line break between quotes is part of a cell. A lone quote, as in 5", hides all breaks."""
    last_break = content.rfind(b"\n")
    if content.count(b'"', 0, last_break) % 2 == 0:
        return last_break + 1
    codes = np.frombuffer(content, np.uint8)
    breaks, quotes = np.flatnonzero(codes == ord("\n")), np.flatnonzero(codes == ord('"'))
    outside = breaks[np.searchsorted(quotes, breaks) % 2 == 0]
    is_near_the_end = len(outside) and outside[-1] > len(content) / 2
    return int(outside[-1] if is_near_the_end else last_break) + 1


BLOCK_CELLS = 600_000
_BUFFER_BYTES = 256 * 1024  # For each column. Without one, a whole row group is held.


@dataclass(frozen=True, eq=False)
class ParquetSegment(Segment):
    groups: tuple[int, ...]
    rows: int

    def estimated_rows(self) -> float:
        return self.rows

    def blocks(self, names: Sequence[str] | None = None) -> Iterator[TableBlock]:
        with _opened(self.source) as file:
            index, others = named_index_fields(file.schema_arrow)
            fields = [*index, *others]
            empty = self._table(file.schema_arrow.empty_table(), fields)
            places = [j for j, name in enumerate(empty.names) if names is None or name in names]
            wanted = [fields[j] for j in places]
            size = max(BLOCK_CELLS // max(len(places), 1), 1)
            for batch in file.iter_batches(size, list(self.groups), wanted, use_threads=False):
                frame = self._table(library().Table.from_batches([batch]), wanted).frame
                frame = frame.set_axis(places, axis=1)
                yield TableBlock(replace(empty, frame=frame, index_columns=len(index)), None)

    def _table(self, stored: Any, fields: list[str]) -> Table:
        plain = stored.select(fields).replace_schema_metadata(None)
        return from_arrow(plain, self.source.name, self.options)


def parquet_pieces(source: Source, options: ReadOptions) -> Iterator[ParquetSegment]:
    """Small row groups are taken together."""
    with _opened(source) as file:
        facts = file.metadata
        sizes = [facts.row_group(number).num_rows for number in range(facts.num_row_groups)]
    groups, rows = [], 0
    for number, size in enumerate(sizes):
        groups.append(number)
        rows += size
        if rows and (rows * facts.num_columns >= BLOCK_CELLS or number == len(sizes) - 1):
            yield ParquetSegment(source, options, tuple(groups), rows)
            groups, rows = [], 0


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    parquet = library("pyarrow.parquet")
    try:
        with source.open() as stream:
            yield parquet.ParquetFile(stream, buffer_size=_BUFFER_BYTES, pre_buffer=False)
    except library().ArrowException as error:
        raise source.damaged(error) from error


class PartSegment(NamedTuple):
    part: int
    segment: Segment


@dataclass(frozen=True, slots=True, eq=False)
class BlockedInput:
    """As they were when the run began."""

    name: str
    parts: Parts | None
    stamps: dict[Path, tuple[int, ...] | None]
    segments: tuple[PartSegment, ...]

    @classmethod
    def of(cls, data: Data, options: ReadOptions, hints: Sequence[str]) -> "BlockedInput":
        location = _location(data)
        parts = find_parts(location)
        stamps: dict[Path, tuple[int, ...] | None] = {}
        segments = []
        for number, one in enumerate([location] if parts is None else map(str, parts.paths)):
            if parts is not None and not os.path.getsize(one):
                continue
            source = open_source(one, options)
            refuse_unsuited(source, options)
            if isinstance(source.stored, Path):  # A worker may stand in another folder.
                path = source.stored.absolute()
                source, stamps[path] = replace(source, stored=path), _stamp(path)
            segments += [
                PartSegment(number, segment) for segment in _pieces(source, options, hints)
            ]
        return cls(quoted(location, LONG_PATH), parts, stamps, tuple(segments))

    def part_name(self, part: int) -> str:
        """Empty for a single file."""
        return "" if self.parts is None else self.parts.names[part]

    def check_unchanged(self) -> None:
        for path, stamp in self.stamps.items():
            if _stamp(path) != stamp:
                raise changed(quoted(path, LONG_PATH))


def changed(name: str) -> RobfitError:
    return RobfitError(
        f"{name} changed while it was being read, and {flag('stream')} reads it several times. "
        "Run again once nothing is writing to it, or on a copy."
    )


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ino


def _location(data: Data) -> str:
    if is_frame(data):
        raise RobfitError(f"{flag('stream')} is for files. These data are in memory, so drop it.")
    if not isinstance(data, str | os.PathLike):
        raise not_data(data)
    location = os.fspath(data)
    path = os.path.expanduser(location)
    is_a_pipe = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    if location == STANDARD_INPUT or is_a_pipe:
        raise RobfitError(
            f"{flag('stream')} reads the data several times, which standard input or a pipe does "
            "not allow. Save them to a file first."
        )
    return location


def _pieces(source: Source, options: ReadOptions, hints: Sequence[str]) -> Sequence[Segment]:
    check_size(source.stored_size, source.name, options, default_limit=None)
    if source.format is FileFormat.TEXT:
        return [TextSegment(source, options, hints)]
    if source.format is FileFormat.PARQUET:
        return list(parquet_pieces(source, options))
    raise RobfitError(
        f"{flag('stream')} cannot read {source.name} in blocks: it takes text tables and Parquet, "
        "not spreadsheets or Stata, SPSS and SAS files. Save it as CSV."
    )


@dataclass(frozen=True, slots=True, eq=False)
class CountedSegment:
    """A piece whose rows have been counted."""

    segment: Segment
    part: str
    numbering: RowNumbering
    rows: range  # Their places in the whole input.

    def tables(self, first: Table, places: Sequence[int] | None) -> Iterator[Table]:
        """With the columns of the `first` table, or at least those at `places`."""
        names = None if places is None else [first.names[j] for j in places]
        start = self.rows.start
        with reading_part(self.part):
            for table, _ in self.segment.blocks(names):
                numbering = replace(self.numbering, places=range(start, start + table.n))
                yield replace(align_columns(table, first), numbering=numbering)
                start += table.n
        if start != self.rows.stop:
            raise changed(self.segment.source.name)
