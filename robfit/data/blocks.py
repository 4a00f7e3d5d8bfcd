"""Read a large input in blocks of rows, as many times as `--stream` needs.

The input is divided into segments, which workers can read independently. Each segment yields one or
more blocks, and only one block at a time is held in memory.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from robfit.core.arrays import Ints
from robfit.data.files import file_stamp
from robfit.data.folders import Parts, find_parts
from robfit.data.formats.frames import (
    from_arrow,
    import_arrow,
    is_frame,
    named_index_fields,
    not_data_error,
    saved_categories,
)
from robfit.data.formats.parquet import BUFFER_BYTES, ParquetOrigin, open_parquet
from robfit.data.limits import check_size
from robfit.data.partitions import Keys, with_keys
from robfit.data.parts import (
    align_columns,
    have_both_decimal_marks,
    reading_part,
    with_decimal_points,
)
from robfit.data.read import Data, InputFile, open_files
from robfit.data.source import STANDARD_INPUT, FileFormat, Source, open_source
from robfit.data.table import Origin, RowNumbering, Table, rows_within
from robfit.data.text.body import RaggedRow
from robfit.data.text.cutting import ByteRange, cut_into_blocks
from robfit.data.text.delimited import TextFile, parse_text
from robfit.data.text.encoding import Encoding, evident_encoding
from robfit.data.text.totals import RowsAbove, drop_totals_rows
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
    keys: Keys

    @abstractmethod
    def blocks(self, names: Sequence[str] | None = None) -> Iterator[TableBlock]:
        """Yield the blocks. They may have no rows, or lack columns that are not among `names`."""

    @abstractmethod
    def estimated_rows(self) -> float:
        """Estimate the number of rows, erring on the low side."""

    @property
    @abstractmethod
    def origin(self) -> Origin:
        """What copies the segment's whole file without some rows, a block at a time."""


BLOCK_BYTES = 8_000_000  # The size of a block of text. With `BLOCK_CELLS`, it bounds the memory.
_SAMPLED_BYTES = 256 * 1024


@dataclass(frozen=True, eq=False)
class TextSegment(Segment):
    """A whole text file or, once it has been read and `span` is known, one of its blocks."""

    file: TextFile
    needs_decimal_points: bool  # Whether the input's files differ in their decimal marks.
    span: ByteRange | None = None
    above: RowsAbove = field(default_factory=RowsAbove)  # The rows before the span.

    def estimated_rows(self) -> float:
        head = self.source.head(_SAMPLED_BYTES)
        return head.count(b"\n") / max(len(head), 1) * self.source.stored_size

    @property
    def origin(self) -> Origin:
        return _BlockedTextOrigin(replace(self, span=None, above=RowsAbove()))

    def blocks(self, names: Sequence[str] | None = None) -> Iterator[TableBlock]:
        options, above = self.options, self.above
        numeric = [j for j, is_numeric in enumerate(self.file.dialect.layout.numeric) if is_numeric]
        for span, content in self._contents():
            block = self.file.block(content, options)
            is_last = span.is_last or block.reaches_end_of_table(span.first_line)
            try:
                table = parse_text(block, options, span.first_line, is_last=is_last)
            except RaggedRow:
                self._refuse_several_tables()
                raise
            table = replace(table, numbering=RowNumbering(range(above.n, above.n + table.n)))
            own_segment = None if self.source.layers else replace(self, span=span, above=above)
            if is_last:
                table = drop_totals_rows(table, above)
            elif self.span is None:
                above = above.with_block(table, numeric)
            if self.needs_decimal_points:
                table = with_decimal_points(table)
            yield TableBlock(with_keys(table, self.keys), own_segment)

    def _refuse_several_tables(self) -> None:
        """Raise an error if a file that was too large to search unasked holds several tables."""
        if self.file.is_searched:
            return
        if self.file.with_chosen_table(self.options, ()).dialect.choice is not None:
            raise RobfitError(
                f"{self.source.name} holds several tables. Say which to stream, as in "
                f"{flag('table', 1)}."
            )

    def _contents(self) -> Iterator[tuple[ByteRange, bytes]]:
        if self.span is None:
            yield from cut_into_blocks(self.file, BLOCK_BYTES, self.options)
            return
        with self.source.open() as stream:
            stream.seek(self.span.start)
            yield self.span, stream.read(self.span.size)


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
        with open_parquet(self.source, buffer_size=BUFFER_BYTES, pre_buffer=False) as file:
            index, others = named_index_fields(file.schema_arrow)
            fields = [*index, *others]
            empty = self._table(file.schema_arrow.empty_table(), fields)
            levels = saved_categories(file.schema_arrow, empty)
            empty = replace(empty, index_columns=len(index), numeric_levels=levels)
            positions = [j for j, name in enumerate(empty.names) if names is None or name in names]
            wanted = [fields[j] for j in positions]
            size = max(BLOCK_CELLS // max(len(positions), 1), 1)
            for batch in file.iter_batches(size, list(self.groups), wanted, use_threads=False):
                frame = self._table(import_arrow().Table.from_batches([batch]), wanted).frame
                frame = frame.set_axis(positions, axis=1)
                yield TableBlock(with_keys(replace(empty, frame=frame), self.keys), None)

    def _table(self, stored: Any, fields: list[str]) -> Table:
        plain = stored.select(fields).replace_schema_metadata(None)
        return from_arrow(plain, self.source.name, self.options)


def _parquet_segments(source: Source, options: ReadOptions, keys: Keys) -> Iterator[ParquetSegment]:
    """Divide a Parquet file at its row groups, joining those that are smaller than a block."""
    with open_parquet(source) as file:
        metadata = file.metadata
        sizes = [metadata.row_group(number).num_rows for number in range(metadata.num_row_groups)]
    groups, rows = [], 0
    for number, size in enumerate(sizes):
        groups.append(number)
        rows += size
        if rows and (rows * metadata.num_columns >= BLOCK_CELLS or number == len(sizes) - 1):
            yield ParquetSegment(source, options, keys, tuple(groups), rows)
            groups, rows = [], 0


class PartSegment(NamedTuple):
    part: str  # Its name, which is empty for a single file.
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
        paths = [Path(os.path.expanduser(location)).absolute()] if parts is None else parts.paths
        stamps = {path: file_stamp(path) for path in paths}
        files = open_files(location, parts, options, hints, is_streamed=True)
        marks = (options.decimal or file.text.dialect.layout.decimal for file in files if file.text)
        marks_differ = have_both_decimal_marks(marks)
        segments = (
            PartSegment(file.part, segment)
            for file in files
            for segment in _segments_of(file, options, marks_differ=marks_differ)
        )
        return cls(quoted(location, LONG_PATH), parts, stamps, tuple(segments))

    @property
    def origin(self) -> Origin | None:
        """What copies the input without some rows, or None if it has several parts."""
        return self.segments[0].segment.origin if self.parts is None else None

    def check_unchanged(self) -> None:
        for path, stamp in self.stamps.items():
            if file_stamp(path) != stamp:
                raise _changed_error(quoted(path, LONG_PATH))


def _changed_error(name: str) -> RobfitError:
    return RobfitError(
        f"{name} changed while it was being read, and {flag('stream')} reads it several times. "
        "Run again once nothing is writing to it, or on a copy."
    )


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


def _segments_of(file: InputFile, options: ReadOptions, *, marks_differ: bool) -> Sequence[Segment]:
    source, text = file.source, file.text
    check_size(source.stored_size, source.name, options, default_limit=None)
    if isinstance(source.stored, Path):  # A worker may have another working directory.
        source = replace(source, stored=source.stored.absolute())
    _refuse_unstreamable_file(source, None if text is None else text.encoding)
    if text is not None:
        return [TextSegment(source, options, file.keys, replace(text, source=source), marks_differ)]
    return list(_parquet_segments(source, options, file.keys))


def _refuse_unstreamable_file(source: Source, encoding: Encoding | None) -> None:
    if source.format not in (FileFormat.TEXT, FileFormat.PARQUET):
        raise RobfitError(
            f"{flag('stream')} cannot read {source.name} in blocks: it takes text tables and "
            "Parquet, not spreadsheets, JSON, databases or Stata, SPSS and SAS files. Save it as "
            "CSV, or read it in memory."
        )
    if encoding is not None and encoding.is_wide:
        raise RobfitError(
            f"{flag('stream')} cannot cut {source.name} into blocks, as it is in "
            f"{encoding.name}. Save it as UTF-8."
        )


def refuse_unstreamable_input(data: Data, options: ReadOptions) -> None:
    """Raise the error that a stream would for this kind of input, without reading its rows."""
    location = _stream_location(data)
    parts = find_parts(location)
    for path in [location] if parts is None else parts.paths:
        source = open_source(str(path), options)
        is_text = source.format is FileFormat.TEXT
        _refuse_unstreamable_file(source, evident_encoding(source, options) if is_text else None)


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
                if table.n:
                    table = align_columns(table, first)
                    yield replace(table, numbering=numbering, proofs=first.proofs)
                start += table.n
        if start != self.rows.stop:
            raise _changed_error(self.segment.source.name)
