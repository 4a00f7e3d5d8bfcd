"""Several parts as one table."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robfit.data.formats.text.parsing import NoDataRows
from robfit.data.numbering import Numbering
from robfit.data.parts.listing import Parts
from robfit.data.table import Table
from robfit.messages import LONG_PATH, Remarks, RobfitError, listing, quoted, show_progress

_MOST_NAMED_COLUMNS = 4


def join_parts(name: str, parts: Parts, read: Callable[[Path], Table]) -> Table:
    tables: dict[str, Table] = {}
    for place, (path, part) in enumerate(zip(parts.paths, parts.names, strict=True)):
        show_progress("Reading", place, len(parts.paths))
        with in_part(part):
            if path.stat().st_size and (table := read(path)).n:
                tables[part] = aligned(table, next(iter(tables.values()), table))
    if not tables:
        raise no_rows(name)
    every = list(tables.values())
    remarks = sum(
        (Remarks.of(one.notices, quoted(part)) for part, one in tables.items()), Remarks()
    )
    starts = tuple(accumulate((table.n for table in every[:-1]), initial=0))
    lines = [np.asarray(table.lines) for table in every if table.lines is not None]
    # Only what can give a column's text again is kept, so that the parts' memory is freed.
    texts = [partial(_text, table.read_text, table.n) for table in every if table.read_text]
    return replace(
        every[0],
        name=name,
        frame=joined_frames([table.frame for table in every]),
        notices=(*parts.notices(), *remarks.notices("part")),
        lines=np.concatenate(lines) if len(lines) == len(every) else None,
        read_text=partial(_joined_text, texts) if len(texts) == len(every) else None,
        origin=None,
        codes={},
        numbering=Numbering(None, tuple(tables), starts),
    )


def no_rows(name: str) -> RobfitError:
    return RobfitError(f"{name} has no data rows. Check the files.")


@contextmanager
def in_part(part: str) -> Iterator[None]:
    """A part without rows is passed over. An error says which part it is about."""
    try:
        yield
    except NoDataRows:
        pass
    except RobfitError as error:
        if part in error.wording:
            raise
        raise RobfitError(f"In {quoted(part, LONG_PATH)}: {error.wording}") from error


def aligned(table: Table, first: Table) -> Table:
    """With its columns in the first part's order."""
    if table.names == first.names:
        return table
    if set(table.names) != set(first.names):
        raise _disagreement(table, first)
    places = [table.names.index(name) for name in first.names]
    new_places = {old: new for new, old in enumerate(places)}
    return replace(
        table,
        headings=first.headings,
        frame=table.frame.rename(columns=new_places).sort_index(axis=1),
        read_text=table.read_text and partial(_moved_text, table.read_text, places),
        column_notices={new_places[j]: one for j, one in table.column_notices.items()},
    )


def _disagreement(table: Table, first: Table) -> RobfitError:
    faults = []
    for verb, own, other in (("lacks", first, table), ("adds", table, first)):
        if names := [quoted(name) for name in own.names if name not in other.names]:
            faults.append(f"{verb} {listing(names, _MOST_NAMED_COLUMNS)}")
    return RobfitError(
        f"The parts' columns disagree: beside {first.name}, {table.name} {' and '.join(faults)}. "
        "Give every part the same header, or choose the parts with a pattern."
    )


def joined_frames(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    columns = {j: _joined([frame[j] for frame in frames]) for j in frames[0].columns}
    return pd.DataFrame(columns, copy=False)


def _joined(columns: Sequence["pd.Series[Any]"]) -> "pd.Series[Any]":
    """Parts that are declared categorical stay so, though their levels differ."""
    if len({column.dtype for column in columns}) > 1:
        # A part in which the column is empty must not decide its type.
        kind = next((one.dtype for one in columns if one.notna().any()), None)
        if kind is not None and kind.kind in "fM":
            columns = [
                one if one.notna().any() else pd.Series(None, one.index, kind) for one in columns
            ]
    joined = pd.concat(columns, ignore_index=True)
    are_declared = all(isinstance(column.dtype, pd.CategoricalDtype) for column in columns)
    return joined.astype("category") if are_declared else joined


_ReadText = Callable[[int], "pd.Series[Any]"]


def _text(read_text: _ReadText, n: int, j: int) -> "pd.Series[Any]":
    return read_text(j).iloc[:n]


def _moved_text(read_text: _ReadText, places: list[int], j: int) -> "pd.Series[Any]":
    return read_text(places[j])


def _joined_text(texts: Sequence[_ReadText], j: int) -> "pd.Series[Any]":
    return pd.concat([read_text(j) for read_text in texts], ignore_index=True)
