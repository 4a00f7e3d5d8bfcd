"""Read any supported input as a table."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from robfit.data.files import FilePath
from robfit.data.formats.frames import Frame, is_frame, not_data_error, read_frame
from robfit.data.limits import require_memory_for_table
from robfit.data.parts import find_parts, join_parts
from robfit.data.source import SIGNATURE_BYTES, FileFormat, Source, detect_format, open_source
from robfit.data.table import Table
from robfit.data.text.body import drop_totals_rows
from robfit.data.text.delimited import estimate_cells, read_delimited
from robfit.messages import LONG_PATH, quoted, show_progress
from robfit.options.reading import ReadOptions

Data = Frame | FilePath

# Options about a grid of cells, and about lines of text. Typed formats have neither.
_GRID_OPTIONS = ("skip_rows", "has_header", "no_header", "sheet", "keep_totals")
_LINE_OPTIONS = ("delimiter", "max_line_bytes")
# Parquet seldom needs more, so dividing by this underestimates the number of cells.
_STORED_BYTES_PER_CELL = 10


def read_table(data: Data, options: ReadOptions, hints: Sequence[str] = ()) -> Table:
    """Read a file, a folder, a pattern or a table in memory.

    `hints` are column names that the caller expects. They help to find the header.
    """
    if is_frame(data):
        options.refuse(
            "with a DataFrame", [*_LINE_OPTIONS, "encoding", *_GRID_OPTIONS, "max_bytes"]
        )
        return read_frame(data, options)
    if not isinstance(data, str | os.PathLike):
        raise not_data_error(data)
    show_progress("Reading")
    location = os.fspath(data)
    parts = find_parts(location)
    if parts is None:
        return _read_file(location, options, hints)
    name = quoted(location, LONG_PATH)
    require_memory_for_table(name, sum(_estimate_part_cells(path) for path in parts.paths))
    return join_parts(name, parts, lambda path: _read_file(str(path), options, hints))


def _estimate_part_cells(path: Path) -> float:
    """Estimate the number of cells in a file, without unpacking or parsing it."""
    source = Source(quoted(path, LONG_PATH), path)
    if detect_format(source.head(SIGNATURE_BYTES)) is FileFormat.PARQUET:
        return source.stored_size / _STORED_BYTES_PER_CELL
    return estimate_cells(source)


def _read_file(location: str, options: ReadOptions, hints: Sequence[str]) -> Table:
    source = open_source(location, options)
    refuse_unsuited_options(source, options)
    if source.format is FileFormat.TEXT:
        table = drop_totals_rows(read_delimited(source, options, hints))
        return replace(table, bundled=source.bundled)
    if source.format is FileFormat.WORKBOOK:
        from robfit.data.formats.workbook import read_workbook

        return drop_totals_rows(read_workbook(source, options, hints))
    if source.format is FileFormat.PARQUET:
        from robfit.data.formats.parquet import read_parquet

        return read_parquet(source, options)
    from robfit.data.formats.statistical import read_statistical

    return read_statistical(source, options)


def refuse_unsuited_options(source: Source, options: ReadOptions) -> None:
    """Raise an error for any option that means nothing in the source's format."""
    if source.format is FileFormat.TEXT:
        options.refuse("with a text file, which has no sheets", ["sheet"])
    elif source.format is FileFormat.WORKBOOK:
        options.refuse("with a spreadsheet", [*_LINE_OPTIONS, "encoding"])
    elif source.format is FileFormat.PARQUET:
        options.refuse("with a Parquet file", [*_LINE_OPTIONS, "encoding", *_GRID_OPTIONS])
    else:
        options.refuse("with a Stata, SPSS or SAS file", [*_LINE_OPTIONS, *_GRID_OPTIONS])
