"""Read a large input in blocks of rows, as many times as `--stream` needs.

The input is divided into segments, which workers can read independently. Each segment yields one or
more blocks, and only one block at a time is held in memory.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from robfit.core.arrays import Ints
from robfit.data.formats.frames import (
    from_arrow,
    import_arrow,
    is_frame,
    named_index_fields,
    not_data_error,
)
from robfit.data.formats.parquet import BUFFER_BYTES, ParquetOrigin
from robfit.data.limits import check_size
from robfit.data.parts import Parts, align_columns, find_parts, reading_part
from robfit.data.read import Data, refuse_unsuited_options
from robfit.data.source import STANDARD_INPUT, FileFormat, Source, open_source
from robfit.data.table import Origin, RowNumbering, Table, rows_within
from robfit.data.text.body import drop_totals_rows
from robfit.data.text.delimited import Dialect, find_dialect, parse_text
from robfit.data.text.encoding import find_encoding, scan_bytes
from robfit.messages import LONG_PATH, RobfitError, flag, quoted
from robfit.options.reading import ReadOptions


class TableBlock(NamedTuple):
    table: Table
    own_segment: "Segment | None"  # A segment of just this block, if the file allows random access.


@dataclass(frozen=True, eq=False)
class Segment(ABC):
    """A part of a file that can be read on its own, one block of rows at a time.

    It holds no data, so a worker that is sent one reads the file itself.
    """

    source: Source
    options: ReadOptions

    @abstractmethod
    def blocks(self, names: Sequence[str] | None = None) -> Iterator[TableBlock]:
        """Yield the blocks. They may lack the cells of columns that are not among `names`."""

    @abstractmethod
    def estimated_rows(self) -> float:
        """Estimate the number of rows, erring on the low side."""

    @property
    @abstractmethod
    def origin(self) -> Origin:
        """What copies the segment's whole file without some rows, a block at a time."""


BLOCK_BYTES = 8_000_000  # The size of a block of text. With `BLOCK_CELLS`, it bounds the memory.
_SAMPLED_BYTES = 256 * 1024


class _ByteRange(NamedTuple):
    start: int
    size: int
    first_line: int
    is_last: bool


@dataclass(frozen=True, eq=False)
class TextSegment(Segment):
    """A whole text file or, once it has been read and `span` is known, one of its blocks."""

    hints: Sequence[str]
    dialect: Dialect | None = None
    span: _ByteRange | None = None

    def estimated_rows(self) -> float:
        head = self.source.head(_SAMPLED_BYTES)
        return head.count(b"\n") / max(len(head), 1) * self.source.stored_size

    @property
    def origin(self) -> Origin:
        return _BlockedTextOrigin(replace(self, dialect=None, span=None))

    def blocks(self, names: Sequence[str] | None = None) -> Iterator[TableBlock]:
        options, dialect, rows = self.options, self.dialect, 0
        for span, content in self._contents():
            block = Source(self.source.name, content)
            scan = scan_bytes(block, options)
            encoding = find_encoding(block, scan, options, self.hints)
            if encoding.is_wide:
                raise RobfitError(
                    f"{flag('stream')} cannot cut {block.name} into blocks, as it is in "
                    f"{encoding.name}. Save it as UTF-8."
                )
            dialect = dialect or find_dialect(block, encoding, options, self.hints)
            table = parse_text(
                block, scan, encoding, dialect, options, span.first_line, is_last=span.is_last
            )
            table = replace(table, numbering=RowNumbering(range(rows, rows + table.n)))
            rows += table.n
            own_segment = None if self.source.layers else replace(self, dialect=dialect, span=span)
            yield TableBlock(drop_totals_rows(table) if span.is_last else table, own_segment)

    def _contents(self) -> Iterator[tuple[_ByteRange, bytes]]:
        with self.source.open() as stream:
            if self.span is None:
                yield from self._cut_into_blocks(stream)
            else:
                stream.seek(self.span.start)
                yield self.span, stream.read(self.span.size)

    def _cut_into_blocks(self, stream: IO[bytes]) -> Iterator[tuple[_ByteRange, bytes]]:
        """Cut the stream at the ends of rows.

        The last block may be a quarter longer than the others, so that it never holds only a
        footer.
        """
        start, line, buffer = 0, 1, b""
        while True:
            wanted = BLOCK_BYTES + BLOCK_BYTES // 4
            buffer += stream.read(wanted - len(buffer))
            check_size(start + len(buffer), self.source.name, self.options, default_limit=None)
            if len(buffer) < wanted:
                yield _ByteRange(start, len(buffer), line, is_last=True), buffer
                return
            size = _end_of_last_row(buffer[:BLOCK_BYTES])
            if not size:
                raise RobfitError(
                    f"{flag('stream')} cannot cut {self.source.name} into blocks, as it has no "
                    f"line feed in {BLOCK_BYTES:,} bytes. Save it as CSV, with a row on each line."
                )
            content, buffer = buffer[:size], buffer[size:]
            yield _ByteRange(start, size, line, is_last=False), content
            start, line = start + size, line + content.count(b"\n")


@dataclass(frozen=True, slots=True)
class _BlockedTextOrigin(Origin):
    whole_file: TextSegment

    def copy_without(self, rows: Ints) -> Iterator[bytes]:
        """Parse each block again, since only that shows which lines its rows take up."""
        start = 0
        for table, _ in self.whole_file.blocks():
            assert table.origin is not None
            yield b"".join(table.origin.copy_without(rows_within(rows, start, table.n)))
            start += table.n


def _end_of_last_row(content: bytes) -> int:
    """Return the offset just after the last line break that is outside quotes.

    A lone quote, as in 5", makes all later breaks look quoted. So if the second half has no break
    outside quotes, the last break is used.
    """
    last_break = content.rfind(b"\n")
    if content.count(b'"', 0, last_break) % 2 == 0:
        return last_break + 1
    codes = np.frombuffer(content, np.uint8)
    breaks, quotes = np.flatnonzero(codes == ord("\n")), np.flatnonzero(codes == ord('"'))
    outside = breaks[np.searchsorted(quotes, breaks) % 2 == 0]
    is_near_the_end = len(outside) and outside[-1] > len(content) / 2
    return int(outside[-1] if is_near_the_end else last_break) + 1


BLOCK_CELLS = 600_000  # The size of a block of Parquet.


@dataclass(frozen=True, eq=False)
class ParquetSegment(Segment):
    """A run of a Parquet file's row groups."""

    groups: tuple[int, ...]
    rows: int

    def estimated_rows(self) -> float:
        return self.rows

    @property
    def origin(self) -> Origin:
        return ParquetOrigin(self.source)

    def blocks(self, names: Sequence[str] | None = None) -> Iterator[TableBlock]:
        with _open_parquet(self.source) as file:
            index, others = named_index_fields(file.schema_arrow)
            fields = [*index, *others]
            empty = self._table(file.schema_arrow.empty_table(), fields)
            positions = [j for j, name in enumerate(empty.names) if names is None or name in names]
            wanted = [fields[j] for j in positions]
            size = max(BLOCK_CELLS // max(len(positions), 1), 1)
            for batch in file.iter_batches(size, list(self.groups), wanted, use_threads=False):
                frame = self._table(import_arrow().Table.from_batches([batch]), wanted).frame
                frame = frame.set_axis(positions, axis=1)
                yield TableBlock(replace(empty, frame=frame, index_columns=len(index)), None)

    def _table(self, stored: Any, fields: list[str]) -> Table:
        plain = stored.select(fields).replace_schema_metadata(None)
        return from_arrow(plain, self.source.name, self.options)


def _parquet_segments(source: Source, options: ReadOptions) -> Iterator[ParquetSegment]:
    """Divide a Parquet file at its row groups, joining those that are smaller than a block."""
    with _open_parquet(source) as file:
        metadata = file.metadata
        sizes = [metadata.row_group(number).num_rows for number in range(metadata.num_row_groups)]
    groups, rows = [], 0
    for number, size in enumerate(sizes):
        groups.append(number)
        rows += size
        if rows and (rows * metadata.num_columns >= BLOCK_CELLS or number == len(sizes) - 1):
            yield ParquetSegment(source, options, tuple(groups), rows)
            groups, rows = [], 0


@contextmanager
def _open_parquet(source: Source) -> Iterator[Any]:
    parquet = import_arrow("pyarrow.parquet")
    try:
        with source.open() as stream:
            yield parquet.ParquetFile(stream, buffer_size=BUFFER_BYTES, pre_buffer=False)
    except import_arrow().ArrowException as error:
        raise source.damaged(error) from error


class PartSegment(NamedTuple):
    part: int
    segment: Segment


@dataclass(frozen=True, slots=True, eq=False)
class BlockedInput:
    """An input's segments, with a stamp of each file so that a later change can be detected."""

    name: str
    parts: Parts | None
    stamps: dict[Path, tuple[int, ...] | None]
    segments: tuple[PartSegment, ...]

    @classmethod
    def of(cls, data: Data, options: ReadOptions, hints: Sequence[str]) -> "BlockedInput":
        location = _stream_location(data)
        parts = find_parts(location)
        stamps: dict[Path, tuple[int, ...] | None] = {}
        segments = []
        for number, filename in enumerate([location] if parts is None else map(str, parts.paths)):
            if parts is not None and not os.path.getsize(filename):
                continue
            source = open_source(filename, options)
            refuse_unsuited_options(source, options)
            if isinstance(source.stored, Path):  # A worker may have another working directory.
                path = source.stored.absolute()
                source, stamps[path] = replace(source, stored=path), _file_stamp(path)
            segments += [
                PartSegment(number, segment) for segment in _segments_of(source, options, hints)
            ]
        return cls(quoted(location, LONG_PATH), parts, stamps, tuple(segments))

    def part_name(self, part: int) -> str:
        """Return a part's name, which is empty for a single file."""
        return "" if self.parts is None else self.parts.names[part]

    @property
    def origin(self) -> Origin | None:
        """What copies the input without some rows, or None if it has several parts."""
        return self.segments[0].segment.origin if self.parts is None else None

    def check_unchanged(self) -> None:
        for path, stamp in self.stamps.items():
            if _file_stamp(path) != stamp:
                raise _changed_error(quoted(path, LONG_PATH))


def _changed_error(name: str) -> RobfitError:
    return RobfitError(
        f"{name} changed while it was being read, and {flag('stream')} reads it several times. "
        "Run again once nothing is writing to it, or on a copy."
    )


def _file_stamp(path: Path) -> tuple[int, ...] | None:
    """Return the size, modification time and inode, or None if the file has gone."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ino


def _stream_location(data: Data) -> str:
    if is_frame(data):
        raise RobfitError(f"{flag('stream')} is for files. These data are in memory, so drop it.")
    if not isinstance(data, str | os.PathLike):
        raise not_data_error(data)
    location = os.fspath(data)
    path = os.path.expanduser(location)
    is_a_pipe = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    if location == STANDARD_INPUT or is_a_pipe:
        raise RobfitError(
            f"{flag('stream')} reads the data several times, which standard input or a pipe does "
            "not allow. Save them to a file first."
        )
    return location


def _segments_of(source: Source, options: ReadOptions, hints: Sequence[str]) -> Sequence[Segment]:
    check_size(source.stored_size, source.name, options, default_limit=None)
    if source.format is FileFormat.TEXT:
        return [TextSegment(source, options, hints)]
    if source.format is FileFormat.PARQUET:
        return list(_parquet_segments(source, options))
    raise RobfitError(
        f"{flag('stream')} cannot read {source.name} in blocks: it takes text tables and Parquet, "
        "not spreadsheets or Stata, SPSS and SAS files. Save it as CSV."
    )


@dataclass(frozen=True, slots=True, eq=False)
class CountedSegment:
    """A segment whose rows have been counted, so that their numbers are known."""

    segment: Segment
    part: str
    numbering: RowNumbering
    rows: range  # Their positions in the whole input.

    def tables(self, first: Table, places: Sequence[int] | None) -> Iterator[Table]:
        """Yield the blocks with the columns of the `first` table, or at least those at `places`."""
        names = None if places is None else [first.names[j] for j in places]
        start = self.rows.start
        with reading_part(self.part):
            for table, _ in self.segment.blocks(names):
                numbering = replace(self.numbering, places=range(start, start + table.n))
                yield replace(align_columns(table, first), numbering=numbering)
                start += table.n
        if start != self.rows.stop:
            raise _changed_error(self.segment.source.name)
