"""Turn folders that are named like site=A into columns, as Hive, Spark and pyarrow write them."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd

from robfit.data.names import fold_separators
from robfit.data.table import Table

Keys = Mapping[str, str | float]  # A part's value in each partition column.

_NULL = "__HIVE_DEFAULT_PARTITION__"
# A key with a leading zero, such as 007, or with more digits than a float holds, stays as written.
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?")


def written_keys(path: Path) -> dict[str, str]:
    """Return the keys in the names of a file's folders. A null is the empty text."""
    pairs = (folder.partition("=") for folder in path.parent.parts)
    return {
        unquote(name): "" if value == _NULL else unquote(value)
        for name, equals, value in pairs
        if name and equals
    }


def partition_keys(paths: Sequence[Path], wanted: Sequence[str]) -> list[Keys]:
    """Return each file's keys. A column is numeric only if it is so in all of them.

    A key that all the files share explains nothing, so it is left out unless its name is `wanted`.
    """
    written = [written_keys(path) for path in paths]
    wanted_names = set(map(fold_separators, wanted))
    columns: dict[str, Sequence[str | float]] = {}
    for name in dict.fromkeys(name for keys in written for name in keys):
        texts = [keys.get(name, "") for keys in written]
        if len(set(texts)) > 1 or fold_separators(name) in wanted_names:
            are_numbers = all(_NUMBER.fullmatch(text) for text in texts if text)
            columns[name] = list(map(_number, texts)) if are_numbers else texts
    return [{name: values[part] for name, values in columns.items()} for part in range(len(paths))]


def _number(text: str) -> float:
    if not text:
        return math.nan
    return float(text) if "." in text else int(text)


def with_keys(table: Table, keys: Keys) -> Table:
    """Add a column for each key, after the file's own. A column that the file has is kept."""
    own_names = set(map(fold_separators, table.names))
    added = [name for name in keys if fold_separators(name) not in own_names]
    if not added:
        return table
    values = {j: keys[name] for j, name in enumerate(added, len(table.headings))}
    frame = table.frame.copy(deep=False)
    for j, value in values.items():
        frame[j] = np.full(table.n, value, object if isinstance(value, str) else None)
    numeric = {j for j, value in values.items() if not isinstance(value, str)}
    return replace(
        table,
        headings=[*table.headings, *added],
        frame=frame,
        read_text=table.read_text and partial(_text, table.read_text, values, table.n),
        key_columns=len(added),
        numeric_levels=table.numeric_levels | numeric,
    )


def _text(
    read_text: Callable[[int], "pd.Series[Any]"], values: Mapping[int, str | float], n: int, j: int
) -> "pd.Series[Any]":
    return pd.Series([values[j]] * n, dtype=object) if j in values else read_text(j)
