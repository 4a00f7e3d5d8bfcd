"""Any supported input as a table."""

import os
from collections.abc import Sequence
from dataclasses import replace

from robfit.data.files import FilePath
from robfit.data.formats.frames import Frame, is_frame, not_data, read_frame
from robfit.data.formats.parquet import read_parquet
from robfit.data.formats.signatures import FileFormat
from robfit.data.formats.statistical import read_statistical
from robfit.data.formats.text.delimited import read_delimited
from robfit.data.formats.totals import without_totals
from robfit.data.formats.workbook.table import read_workbook
from robfit.data.source import open_source
from robfit.data.table import Table
from robfit.messages import show_progress
from robfit.options.reading import ReadOptions

Data = Frame | FilePath

# Options about rows of cells, and about lines of text. Typed columns have neither.
_GRID_OPTIONS = ("skip_rows", "has_header", "no_header", "sheet", "keep_totals")
_LINE_OPTIONS = ("delimiter", "max_line_bytes")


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
    source = open_source(os.fspath(data), options)
    if source.format is FileFormat.TEXT:
        options.refuse("with a text file, which has no sheets", ["sheet"])
        table = without_totals(read_delimited(source, options, hints))
        return replace(table, bundled=source.bundled)
    if source.format is FileFormat.WORKBOOK:
        options.refuse("with a spreadsheet", [*_LINE_OPTIONS, "encoding"])
        return without_totals(read_workbook(source, options, hints))
    if source.format is FileFormat.PARQUET:
        options.refuse("with a Parquet file", [*_LINE_OPTIONS, "encoding", *_GRID_OPTIONS])
        return read_parquet(source, options)
    options.refuse("with a Stata, SPSS or SAS file", [*_LINE_OPTIONS, *_GRID_OPTIONS])
    return read_statistical(source, options)
