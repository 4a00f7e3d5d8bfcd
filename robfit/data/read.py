"""Any supported input as a table."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from robfit.data.files import FilePath
from robfit.data.formats.parquet import read_parquet
from robfit.data.formats.text.delimited import read_delimited
from robfit.data.formats.totals import without_totals
from robfit.data.formats.workbook import read_workbook
from robfit.data.source import FileFormat, open_source
from robfit.data.table import Table, from_frame
from robfit.messages import RobfitError
from robfit.options.reading import ReadOptions

Data = pd.DataFrame | Mapping[str, Any] | FilePath

# Options about lines of text or sheets, which mean nothing for typed columns.
_LAYOUT_OPTIONS = (
    "delimiter",
    "encoding",
    "skip_rows",
    "no_header",
    "sheet",
    "keep_totals",
    "max_line_bytes",
)


def read_table(data: Data, options: ReadOptions, hints: Sequence[str] = ()) -> Table:
    """`hints` are column names that the caller expects; they help to find the header."""
    if isinstance(data, pd.DataFrame | Mapping):
        options.refuse("with a DataFrame", [*_LAYOUT_OPTIONS, "max_bytes"])
        frame = data if isinstance(data, pd.DataFrame) else pd.DataFrame(dict(data))
        return from_frame(frame, "the data", options)
    if not isinstance(data, str | os.PathLike):
        raise RobfitError(
            f"The data must be a DataFrame, a path or a bundled name, not a {type(data).__name__}."
        )
    source = open_source(os.fspath(data), options)
    if source.format is FileFormat.PARQUET:
        options.refuse("with a Parquet file", _LAYOUT_OPTIONS)
        return read_parquet(source, options)
    if source.format is FileFormat.WORKBOOK:
        options.refuse("with a spreadsheet", ["delimiter", "encoding", "max_line_bytes"])
        return without_totals(read_workbook(source, options, hints))
    options.refuse("with a text file, which has no sheets", ["sheet"])
    table = without_totals(read_delimited(source, options, hints))
    return replace(table, bundled=source.bundled)
