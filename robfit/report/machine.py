"""JSON and CSV, streamed in batches of rows so that a million of them need little memory."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import orjson
import pandas as pd

from robfit.analysis.result import plain, plain_column
from robfit.messages import inert, printable

_BATCH_ROWS = 20_000
_INDENT = "  "
_WITHIN_A_LINE = re.compile(r"[^\t\r\n]+")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')

_WriteText = Callable[[str], str]


def to_csv(table: pd.DataFrame) -> Iterator[str]:
    yield ",".join(map(_csv_text, table.columns)) + "\n"
    for rows in _batches(table, null="", write_text=_csv_text):
        yield "\n".join(map(",".join, rows)) + "\n"


def to_json(document: Mapping[str, Any]) -> Iterator[str]:
    yield from _json(document, new_line="\n")
    yield "\n"


def _csv_text(text: str) -> str:
    """Quoted if need be, and marked as text where a spreadsheet would run it."""
    text = _WITHIN_A_LINE.sub(lambda part: printable(part[0]), inert(text))
    if _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text


def _json(value: Any, new_line: str) -> Iterator[str]:
    """`new_line` is a line break with this value's indentation. A table has a row to a line."""
    inner_line = new_line + _INDENT
    if isinstance(value, pd.DataFrame) and len(value):
        keys = (json.dumps(name).replace("%", "%%") for name in value.columns)
        row_template = inner_line + "{" + ", ".join(f"{key}: %s" for key in keys) + "}"
        lead = "["
        for rows in _batches(value, null="null", write_text=json.dumps):
            yield lead + ",".join(row_template % row for row in rows)
            lead = ","
        yield new_line + "]"
    elif isinstance(value, Mapping) and value:
        lead = "{"
        for key, item in value.items():
            yield f"{lead}{inner_line}{json.dumps(key)}: "
            yield from _json(item, inner_line)
            lead = ","
        yield new_line + "}"
    elif isinstance(value, list | tuple) and value:
        lead = "["
        for item in value:
            yield lead + inner_line
            yield from _json(item, inner_line)
            lead = ","
        yield new_line + "]"
    else:
        yield json.dumps(plain(value))


def _batches(
    table: pd.DataFrame, null: str, write_text: _WriteText
) -> Iterator[Iterator[tuple[str, ...]]]:
    """Each batch is rows of finished cells."""
    for start in range(0, len(table), _BATCH_ROWS):
        batch = table.iloc[start : start + _BATCH_ROWS]
        columns = [_cells(column, null, write_text) for _, column in batch.items()]
        yield zip(*columns, strict=True)


def _cells(column: "pd.Series[Any]", null: str, write_text: _WriteText) -> list[str]:
    if column.dtype in (np.float64, np.int64):
        # orjson prints the shortest exact digits ten times as fast as repr does.
        numbers = np.ascontiguousarray(column.to_numpy())
        as_array = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY).decode()
        return as_array.strip("[]").replace("null", null).split(",")

    def written(value: Any) -> str:
        if value is None:
            return null
        return write_text(value) if isinstance(value, str) else json.dumps(value)

    codes, distinct = column.factorize()  # A missing value's code is the last.
    texts = [*map(written, plain_column(pd.Series(distinct, dtype=column.dtype))), null]
    cells: list[str] = np.array(texts, object)[codes].tolist()
    return cells
