"""Columns that name the rows instead of explaining them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from robfit.data.columns import Column
from robfit.data.table import Table
from robfit.messages import Notice, note, quoted

Labels = Callable[[], "np.ndarray[Any, np.dtype[np.object_]] | None"]
_MOSTLY_UNIQUE = 0.75


def reason_to_skip(column: Column, notices: list[Notice]) -> str | None:
    """Why a column that the user did not name is no predictor: "empty", "label" or None."""
    table, name = column.table, quoted(column.name)
    unnamed = table.is_unnamed(column.place)
    if column.kind == "empty":
        if not unnamed:
            notices.append(Notice("empty_column", f"Column {name} has no values and was left out."))
        return "empty"
    why, is_warning = None, False
    if column.kind == "date":
        why = "holds dates"
    elif column.kind == "text":
        known, distinct = int((column.categories.codes >= 0).sum()), len(column.categories.levels)
        if distinct == known:
            why = "holds unique text"
        elif distinct > _MOSTLY_UNIQUE * known:
            why, is_warning = "holds text that hardly repeats", True
    elif unnamed and table.has_header and _is_index(column):
        why = "is an unnamed index"
    if why is None:
        if column.kind == "number" and _counts_rows(column):
            message = (
                f"Column {name} just counts the rows. If it is an ID, use --label or --exclude."
            )
            notices.append(note("row_counter", message))
        return None
    message = f"Column {name} {why}, so it labels rows and is no predictor (see --predictors)."
    notices.append(Notice("label_column", message, is_warning))
    return "label"


def _is_index(column: Column) -> bool:
    if any(Column(column.table, j).kind != "empty" for j in range(column.place)):
        return column.table.headings[column.place] != "" and _counts_rows(column)
    return bool((column.numbers == np.round(column.numbers)).all())


def _counts_rows(column: Column) -> bool:
    values = column.numbers
    if len(values) < 3 or values[0] % 1 or values[-1] != values[0] + len(values) - 1:
        return False
    return bool((np.diff(values) == 1).all())


def label_candidates(table: Table, spare: list[int]) -> list[Column]:
    """Columns outside the model that can name the rows."""
    texts = [j for j in spare if table.values(j).dtype.kind not in "fiub"]
    columns = [Column(table, j) for j in texts[:20]]
    return [c for c in columns if c.kind != "number" and reason_to_skip(c, []) == "label"]


def row_labels(table: Table, candidates: list[Column], *, chosen_by_user: bool) -> Labels:
    if not chosen_by_user:
        candidates = sorted(candidates, key=lambda c: ["text", "date", "number"].index(c.kind))
    if candidates and table.values(candidates[0].place).dtype.kind == "i" and not chosen_by_user:
        numbers = table.values(candidates[0].place)
        return lambda: np.array(list(map(str, numbers.tolist())), object)
    if candidates:
        labels = candidates[0].labels()  # Now, while the file is sure to be there.
        return lambda: labels
    index = table.frame.index
    if isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1):
        return lambda: None
    return lambda: np.array([str(label) for label in index], object)
