"""Write JSON and CSV in batches of rows, so that a million rows need little memory."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import groupby
from typing import Any

import numpy as np
import orjson
import pandas as pd
from numpy.typing import NDArray

from robfit.messages import escape_for_spreadsheet, printable
from robfit.results.result import RowBlocks, plain, plain_column

_BATCH_ROWS = 20_000
# Up to this many rows, formatting cell by cell is quicker. That matters when each of many groups
# has its own table.
_FEW_ROWS = 20
_INDENT = "  "
_WITHIN_A_LINE = re.compile(r"[^\t\r\n]+")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')

_WriteText = Callable[[str], str]


def to_csv(table: pd.DataFrame | RowBlocks) -> Iterator[str]:
    for number, block in enumerate(_blocks(table)):
        if number == 0:
            yield ",".join(map(_csv_text, block.columns)) + "\n"
        yield from map(_csv_lines, _batches(block))


def _csv_lines(batch: pd.DataFrame) -> str:
    """Format rows as CSV. Adjacent float columns are formatted together, which is quicker."""
    pieces = []
    for are_floats, run in groupby(batch.items(), lambda item: item[1].dtype == np.float64):
        columns = [column for _, column in run]
        if are_floats:
            printed = _json_array(np.column_stack(columns), null="")
            pieces.append(printed.removeprefix("[[").removesuffix("]]").split("],["))
        else:
            pieces += [_format_column(column, "", _csv_text) for column in columns]
    return "\n".join(map(",".join, zip(*pieces, strict=True))) + "\n"


def _blocks(table: pd.DataFrame | RowBlocks) -> Iterable[pd.DataFrame]:
    return [table] if isinstance(table, pd.DataFrame) else table


def to_json(document: Mapping[str, Any]) -> Iterator[str]:
    yield from _json(document, new_line="\n")
    yield "\n"


def _csv_text(text: str) -> str:
    """Quote a cell if necessary, and escape it where a spreadsheet would run it as a formula."""
    text = _WITHIN_A_LINE.sub(lambda part: printable(part[0]), escape_for_spreadsheet(text))
    if _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text


def _json(value: Any, new_line: str) -> Iterator[str]:
    """Yield a value as indented JSON, with each row of a table on one line.

    `new_line` is a line break followed by this value's indentation.
    """
    inner_line = new_line + _INDENT
    if isinstance(value, RowBlocks) or (isinstance(value, pd.DataFrame) and len(value)):
        separator = "["
        for block in _blocks(value):
            keys = (json.dumps(name).replace("%", "%%") for name in block.columns)
            row_template = inner_line + "{" + ", ".join(f"{key}: %s" for key in keys) + "}"
            for batch in _batches(block):
                yield separator + ",".join(row_template % row for row in _json_rows(batch))
                separator = ","
        yield new_line + "]"
    elif isinstance(value, Mapping) and value:
        separator = "{"
        for key, item in value.items():
            yield f"{separator}{inner_line}{json.dumps(key)}: "
            yield from _json(item, inner_line)
            separator = ","
        yield new_line + "}"
    elif isinstance(value, list | tuple) and value:
        separator = "["
        for item in value:
            yield separator + inner_line
            yield from _json(item, inner_line)
            separator = ","
        yield new_line + "]"
    else:
        yield json.dumps(plain(value))


def _json_rows(batch: pd.DataFrame) -> Iterable[tuple[str, ...]]:
    if len(batch) <= _FEW_ROWS:
        return [tuple(map(_json_cell, row)) for row in batch.to_numpy(object).tolist()]
    return zip(
        *(_format_column(column, "null", json.dumps) for _, column in batch.items()), strict=True
    )


def _json_cell(value: Any) -> str:
    if isinstance(value, float):
        return orjson.dumps(float(value)).decode()
    return "null" if pd.isna(value) else json.dumps(plain(value))


def _batches(table: pd.DataFrame) -> Iterable[pd.DataFrame]:
    if 0 < len(table) <= _BATCH_ROWS:
        return [table]
    return (table.iloc[start : start + _BATCH_ROWS] for start in range(0, len(table), _BATCH_ROWS))


def _json_array(numbers: NDArray[Any], null: str) -> str:
    """Format numbers as a JSON array. orjson does so exactly, and ten times as fast as repr."""
    text = orjson.dumps(np.ascontiguousarray(numbers), option=orjson.OPT_SERIALIZE_NUMPY).decode()
    return text if np.isfinite(numbers).all() else text.replace("null", null)


def _format_column(column: "pd.Series[Any]", null: str, write_text: _WriteText) -> list[str]:
    if column.dtype in (np.float64, np.int64):
        return _json_array(column.to_numpy(), null).strip("[]").split(",")

    def format_value(value: Any) -> str:
        if value is None:
            return null
        return write_text(value) if isinstance(value, str) else json.dumps(value)

    codes, distinct = column.factorize()  # A missing value gets -1, so it selects `null`.
    texts = [*map(format_value, plain_column(pd.Series(distinct, dtype=column.dtype))), null]
    cells: list[str] = np.array(texts, object)[codes].tolist()
    return cells
