"""Any supported input as a table."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from robfit.data.files import FilePath
from robfit.data.formats.frames import Frame, is_frame, not_data, read_frame
from robfit.data.limits import require_memory_for_table
from robfit.data.parts import find_parts, join_parts
from robfit.data.source import SIGNATURE_BYTES, FileFormat, Source, format_of, open_source
from robfit.data.table import Table
from robfit.data.text.body import without_totals
from robfit.data.text.delimited import cells_in, read_delimited
from robfit.messages import LONG_PATH, quoted, show_progress
from robfit.options.reading import ReadOptions

Data = Frame | FilePath

# Options about rows of cells, and about lines of text. Typed columns have neither.
_GRID_OPTIONS = ("skip_rows", "has_header", "no_header", "sheet", "keep_totals")
_LINE_OPTIONS = ("delimiter", "max_line_bytes")
_STORED_BYTES_PER_CELL = 10


def read_table(data: Data, options: ReadOptions, hints: Sequence[str] = ()) -> Table:
    """`hints` are column names that the caller expects; they help to find the header."""
    if is_frame(data):
        options.refuse(
            "with a DataFrame", [*_LINE_OPTIONS, "encoding", *_GRID_OPTIONS, "max_bytes"]
        )
        return read_frame(data, options)
    if not isinstance(data, str | os.PathLike):
        raise not_data(data)
    show_progress("Reading")
    location = os.fspath(data)
    parts = find_parts(location)
    if parts is None:
        return _read_file(location, options, hints)
    name = quoted(location, LONG_PATH)
    require_memory_for_table(name, sum(_least_cells(path) for path in parts.paths))
    return join_parts(name, parts, lambda path: _read_file(str(path), options, hints))


def _least_cells(path: Path) -> float:
    """Roughly, without unpacking or parsing it."""
    source = Source(quoted(path, LONG_PATH), path)
    if format_of(source.head(SIGNATURE_BYTES)) is FileFormat.PARQUET:
        return source.stored_size / _STORED_BYTES_PER_CELL
    return cells_in(source)


def _read_file(location: str, options: ReadOptions, hints: Sequence[str]) -> Table:
    source = open_source(location, options)
    refuse_unsuited(source, options)
    if source.format is FileFormat.TEXT:
        table = without_totals(read_delimited(source, options, hints))
        return replace(table, bundled=source.bundled)
    if source.format is FileFormat.WORKBOOK:
        from robfit.data.formats.workbook import read_workbook

        return without_totals(read_workbook(source, options, hints))
    if source.format is FileFormat.PARQUET:
        from robfit.data.formats.parquet import read_parquet

        return read_parquet(source, options)
    from robfit.data.formats.statistical import read_statistical

    return read_statistical(source, options)


def refuse_unsuited(source: Source, options: ReadOptions) -> None:
    """An error for any option that means nothing in the source's format."""
    if source.format is FileFormat.TEXT:
        options.refuse("with a text file, which has no sheets", ["sheet"])
    elif source.format is FileFormat.WORKBOOK:
        options.refuse("with a spreadsheet", [*_LINE_OPTIONS, "encoding"])
    elif source.format is FileFormat.PARQUET:
        options.refuse("with a Parquet file", [*_LINE_OPTIONS, "encoding", *_GRID_OPTIONS])
    else:
        options.refuse("with a Stata, SPSS or SAS file", [*_LINE_OPTIONS, *_GRID_OPTIONS])
