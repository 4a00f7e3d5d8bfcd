"""Join the tables of a folder's or a pattern's parts into one."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from robfit.data.columns import Column
from robfit.data.folders import Parts
from robfit.data.numbers import infer_decimal_mark, read_marked_number
from robfit.data.table import NoDataRows, RowNumbering, Table, holds_numbers
from robfit.data.value_labels import apply_value_labels
from robfit.messages import LONG_PATH, MergedNotices, RobfitError, listing, quoted, quoted_part

_MAX_NAMED_COLUMNS = 4
_ReadText = Callable[[int], "pd.Series[Any]"]


def join_parts(name: str, parts: Parts, tables: Mapping[str, Table]) -> Table:
    """Join the parts' tables, given by name. One without rows adds only its notices."""
    merged = sum(
        (MergedNotices.of(table.notices, quoted_part(part)) for part, table in tables.items()),
        MergedNotices(),
    )
    tables = {part: table for part, table in tables.items() if table.n}
    if not tables:
        raise no_rows_error(name)
    first, *_ = tables.values()
    all_tables = apply_value_labels([align_columns(table, first) for table in tables.values()])
    if have_both_decimal_marks(table.decimal for table in all_tables):
        all_tables = [with_decimal_points(table) for table in all_tables]
    starts = tuple(accumulate((table.n for table in all_tables[:-1]), initial=0))
    lines = [np.asarray(table.lines) for table in all_tables if table.lines is not None]
    frame = concat_frames([table.frame for table in all_tables])
    # Only what can give a column's text again is kept, so that the parts' memory is freed.
    texts = [
        (table.read_text, slice(start, start + table.n))
        for table, start in zip(all_tables, starts, strict=True)
    ]
    coded = set.intersection(*(set(table.codes) for table in all_tables))
    return replace(
        all_tables[0],
        name=name,
        frame=frame,
        notices=(*parts.notices(), *merged.notices("part")),
        decimal=next((table.decimal for table in all_tables if table.decimal), None),
        lines=np.concatenate(lines) if len(lines) == len(all_tables) else None,
        read_text=partial(_joined_text, frame, texts) if any(read for read, _ in texts) else None,
        origin=None,
        column_notices={
            j: notice for table in all_tables[::-1] for j, notice in table.column_notices.items()
        },
        numeric_levels=frozenset().union(*(table.numeric_levels for table in all_tables)),
        codes={j: _concat_column([table.codes[j] for table in all_tables]) for j in coded},
        numbering=RowNumbering(None, tuple(tables), starts),
    )


def _joined_text(
    frame: pd.DataFrame, texts: Sequence[tuple[_ReadText | None, slice]], j: int
) -> "pd.Series[Any]":
    """Return a column as each part wrote it. A typed part's cells are in the joined `frame`."""
    if isinstance(frame[j].dtype, pd.CategoricalDtype):
        return frame[j]
    pieces = [
        frame[j].iloc[rows] if read_text is None else read_text(j).iloc[: rows.stop - rows.start]
        for read_text, rows in texts
    ]
    return pd.concat(pieces, ignore_index=True)


def no_rows_error(name: str) -> RobfitError:
    return RobfitError(f"{name} has no data rows. Check the files.")


@contextmanager
def reading_part(part: str) -> Iterator[None]:
    """Add the part's name to an error, unless that only says that it has no rows."""
    try:
        yield
    except RobfitError as error:
        if isinstance(error, NoDataRows) or part in error.wording:
            raise
        raise type(error)(f"In {quoted(part, LONG_PATH)}: {error.wording}") from error


def align_columns(table: Table, first: Table) -> Table:
    """Put a part's columns in the order of the first part's."""
    if table.names == first.names:
        return table
    if set(table.names) != set(first.names):
        raise _column_mismatch_error(table, first)
    positions = [table.names.index(name) for name in first.names]
    new_positions = {old: new for new, old in enumerate(positions)}
    return replace(
        table,
        headings=first.headings,
        frame=table.frame.rename(columns=new_positions).sort_index(axis=1),
        read_text=table.read_text and partial(_reordered_text, table.read_text, positions),
        column_notices={new_positions[j]: notice for j, notice in table.column_notices.items()},
        numeric_levels=frozenset(new_positions[j] for j in table.numeric_levels),
        value_labels={new_positions[j]: labels for j, labels in table.value_labels.items()},
    )


def _reordered_text(read_text: _ReadText, places: list[int], j: int) -> "pd.Series[Any]":
    return read_text(places[j])


def _column_mismatch_error(table: Table, first: Table) -> RobfitError:
    differences = []
    for verb, own, other in (("lacks", first, table), ("adds", table, first)):
        if names := [quoted(name) for name in own.names if name not in other.names]:
            differences.append(f"{verb} {listing(names, _MAX_NAMED_COLUMNS)}")
    return RobfitError(
        f"The parts' columns disagree: beside {first.name}, {table.name} "
        f"{' and '.join(differences)}. Give every part the same header, or choose the parts with "
        "a pattern."
    )


def concat_frames(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    columns = {j: _concat_column([frame[j] for frame in frames]) for j in frames[0].columns}
    return pd.DataFrame(columns, copy=False)


def _concat_column(columns: Sequence["pd.Series[Any]"]) -> "pd.Series[Any]":
    """Concatenate one column of each part. It stays categorical even if their levels differ."""
    if len({column.dtype for column in columns}) > 1:
        # A part in which the column is empty must not decide its type.
        dtype = next((column.dtype for column in columns if column.notna().any()), None)
        if dtype is not None and dtype.kind in "fmM":
            columns = [
                column if column.notna().any() else pd.Series(None, column.index, dtype)
                for column in columns
            ]
        if any(map(holds_numbers, columns)):
            columns = [_widened(column) for column in columns]
    joined = pd.concat(columns, ignore_index=True)
    are_declared = all(isinstance(column.dtype, pd.CategoricalDtype) for column in columns)
    return joined.astype("category") if are_declared else joined


def _widened(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Prepare a part's column to join numbers of another type."""
    if column.dtype == bool:
        return column.astype(int)
    if column.dtype == np.float32:  # By its digits, so that -999.9 still matches that marker.
        return pd.Series(column.to_numpy().astype(str).astype(float))
    return column


def have_both_decimal_marks(marks: Iterable[str | None]) -> bool:
    return {".", ","} <= set(marks)


def with_decimal_points(table: Table) -> Table:
    """Respell a part's numbers with decimal points, since the joined table has only one mark."""
    if table.read_text is None:
        return table
    frame = table.frame.copy(deep=False)
    for j in range(len(table.names)):
        if not holds_numbers(frame[j]):
            frame[j] = _text_with_decimal_points(table, j).to_numpy()
    read_text = partial(_text_with_decimal_points, table)
    return replace(table, frame=frame, decimal=".", read_text=read_text)


def _text_with_decimal_points(table: Table, j: int) -> "pd.Series[Any]":
    column, written = Column(table, j), table.text(j)
    if column.kind != "number":
        return written
    if (infer_decimal_mark(column.cells.numbers) or table.decimal) != ",":
        return written

    def respelled(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        number = read_marked_number(cell.strip())
        if number is None or "," not in number.values:
            return cell
        return cell.replace(".", "").replace(",", ".")

    return written.map(respelled).astype(object)
