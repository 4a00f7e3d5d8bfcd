"""Any supported input as a table."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from robfit.data.formats.parquet import read_parquet
from robfit.data.formats.text.delimited import read_delimited
from robfit.data.formats.workbook import read_workbook
from robfit.data.source import open_source
from robfit.data.table import Table, from_frame
from robfit.data.totals import without_totals
from robfit.messages import RobfitError
from robfit.options.reading import ReadOptions

Data = pd.DataFrame | Mapping[str, Any] | str | os.PathLike[str]
_FOR_LINES = ["delimiter", "encoding", "skip_rows", "no_header", "sheet", "keep_totals"]


def read_table(data: Data, options: ReadOptions, hints: Sequence[str] = ()) -> Table:
    """`hints` are column names that the caller expects; they help to find the header."""
    if isinstance(data, pd.DataFrame | Mapping):
        options.refuse([*_FOR_LINES, "max_line_bytes", "max_bytes"], "with a DataFrame")
        frame = data if isinstance(data, pd.DataFrame) else pd.DataFrame(dict(data))
        return from_frame(frame, "the data", options)
    if not isinstance(data, str | os.PathLike):
        raise RobfitError(
            f"The data must be a DataFrame, a path or a bundled name, not a {type(data).__name__}."
        )
    source = open_source(os.fspath(data), options)
    if source.kind == "parquet":
        options.refuse([*_FOR_LINES, "max_line_bytes"], "with a Parquet file")
        return read_parquet(source, options)
    if source.kind == "workbook":
        return without_totals(read_workbook(source, options, hints))
    options.refuse(["sheet"], "with a text file, which has no sheets")
    return replace(without_totals(read_delimited(source, options, hints)), bundled=source.bundled)
