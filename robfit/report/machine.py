"""JSON and CSV, streamed in blocks of rows so that a million of them need little memory."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import orjson
import pandas as pd

from robfit.analysis.result import plain, plain_column
from robfit.messages import printable

_BLOCK_ROWS = 20_000
_RUNS_AS_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")


def _cells(column: "pd.Series[Any]", null: str, text: Callable[[str], str]) -> list[str]:
    if column.dtype in (np.float64, np.int64):
        # orjson prints the shortest exact digits ten times as fast as repr does.
        numbers = np.ascontiguousarray(column.to_numpy())
        printed = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY).decode()
        return printed[1:-1].replace("null", null).split(",")
    values = plain_column(column)
    spelled = {
        value: null
        if value is None
        else text(value)
        if isinstance(value, str)
        else json.dumps(value)
        for value in set(values)
    }
    return [spelled[value] for value in values]


def _blocks(table: pd.DataFrame, null: str, text: Callable[[str], str]) -> Iterator[Any]:
    for start in range(0, len(table), _BLOCK_ROWS):
        block = table.iloc[start : start + _BLOCK_ROWS]
        yield zip(*(_cells(column, null, text) for _, column in block.items()), strict=True)


def csv_text(text: str) -> str:
    """Quoted if need be, and marked as text where a spreadsheet would run it."""
    if _RUNS_AS_FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text):
        text = "'" + text
    text = re.sub(r"[^\t\r\n]+", lambda part: printable(part[0]), text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def to_csv(table: pd.DataFrame) -> Iterator[str]:
    yield ",".join(map(csv_text, table.columns)) + "\n"
    for rows in _blocks(table, "", csv_text):
        yield "\n".join(map(",".join, rows)) + "\n"


def to_json(document: Mapping[str, Any]) -> Iterator[str]:
    yield from _json(document, "\n")
    yield "\n"


def _json(value: Any, indent: str) -> Iterator[str]:
    inner = indent + "  "
    if isinstance(value, pd.DataFrame) and len(value):
        keys = (json.dumps(name).replace("%", "%%") + ": %s" for name in value.columns)
        template = inner + "{" + ", ".join(keys) + "}"
        for place, rows in enumerate(_blocks(value, "null", json.dumps)):
            yield ("," if place else "[") + ",".join(template % row for row in rows)
        yield indent + "]"
    elif isinstance(value, Mapping) and value:
        for place, (key, item) in enumerate(value.items()):
            yield f"{',' if place else '{'}{inner}{json.dumps(key)}: "
            yield from _json(item, inner)
        yield indent + "}"
    elif isinstance(value, list | tuple) and value:
        for place, item in enumerate(value):
            yield ("," if place else "[") + inner
            yield from _json(item, inner)
        yield indent + "]"
    else:
        yield json.dumps(plain(value))
