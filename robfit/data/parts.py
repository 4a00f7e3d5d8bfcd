"""The files that a folder or a pattern stands for."""

import glob
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robfit.data.datasets import catalogue
from robfit.data.files import content_suffix
from robfit.data.table import NoDataRows, RowNumbering, Table
from robfit.messages import (
    LONG_PATH,
    MergedNotices,
    Notice,
    RobfitError,
    listing,
    note,
    plural,
    quoted,
    show_progress,
    warning,
)

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".parquet", ".pq", ".xlsx", ".zip", "")
_NO_DATA = (".", "_")  # As in .DS_Store and _SUCCESS.
_DIGITS = re.compile(r"([0-9]+)")
_MOST_NAMED = 3


@dataclass(frozen=True, slots=True)
class Parts:
    paths: tuple[Path, ...]
    names: tuple[str, ...]  # Within the folder that they share.
    left_out: tuple[str, ...]

    def notices(self) -> list[Notice]:
        ends = f"{quoted(self.names[0])} to {quoted(self.names[-1])}"
        which = ends if len(self.names) > 1 else quoted(self.names[0])
        message = (
            f"Read {plural(len(self.names), 'part')} ({which}) as one table, whose rows are "
            "numbered through them all."
        )
        if not self.left_out:
            return [note("parts", message)]
        others = listing(map(quoted, self.left_out), _MOST_NAMED)
        return [
            warning(
                "parts",
                f"{message} Left out {others}: no table has such a name. A pattern takes any file.",
            )
        ]


def find_parts(location: str) -> Parts | None:
    """None if the location is neither a folder nor a pattern."""
    text, others = os.path.expanduser(location), []
    if os.path.isfile(text) or location.lower() in catalogue():
        return None
    if os.path.isdir(text):
        found = glob.glob("**", root_dir=text, recursive=True)
        files = [
            Path(text, one) for one in found if _may_be_data(one) and Path(text, one).is_file()
        ]
        paths = [path for path in files if content_suffix(path) in _TABLE_SUFFIXES]
        others = [path.name for path in files if content_suffix(path) not in _TABLE_SUFFIXES]
        if not paths:
            raise RobfitError(
                f"{quoted(location, LONG_PATH)} is a folder with no table in it. Name a file, or a "
                "folder of CSV or Parquet files."
            )
    elif not os.path.exists(text) and glob.escape(text) != text:
        paths = [Path(one) for one in glob.glob(text, recursive=True) if os.path.isfile(one)]
        if not paths:
            raise RobfitError(
                f"File not found: none matches {quoted(location, LONG_PATH)}. Check the pattern."
            )
    else:
        return None
    paths = sorted((path.absolute() for path in paths), key=_natural_order)
    shared = os.path.commonpath([path.parent for path in paths])
    names = (path.relative_to(shared).as_posix() for path in paths)
    return Parts(tuple(paths), tuple(names), tuple(sorted(others)))


def _may_be_data(relative: str) -> bool:
    return not any(name.startswith(_NO_DATA) for name in Path(relative).parts)


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    """So that part2 comes before part10."""
    pieces = _DIGITS.split(path.as_posix())
    return [int(one) if place % 2 else one for place, one in enumerate(pieces)], str(path)


_MOST_NAMED_COLUMNS = 4


def join_parts(name: str, parts: Parts, read: Callable[[Path], Table]) -> Table:
    tables: dict[str, Table] = {}
    for place, (path, part) in enumerate(zip(parts.paths, parts.names, strict=True)):
        show_progress("Reading", place, len(parts.paths))
        with reading_part(part):
            if path.stat().st_size and (table := read(path)).n:
                tables[part] = align_columns(table, next(iter(tables.values()), table))
    if not tables:
        raise no_rows_error(name)
    every = list(tables.values())
    remarks = sum(
        (MergedNotices.of(one.notices, quoted(part)) for part, one in tables.items()),
        MergedNotices(),
    )
    starts = tuple(accumulate((table.n for table in every[:-1]), initial=0))
    lines = [np.asarray(table.lines) for table in every if table.lines is not None]
    # Only what can give a column's text again is kept, so that the parts' memory is freed.
    texts = [partial(_text, table.read_text, table.n) for table in every if table.read_text]
    return replace(
        every[0],
        name=name,
        frame=concat_frames([table.frame for table in every]),
        notices=(*parts.notices(), *remarks.notices("part")),
        lines=np.concatenate(lines) if len(lines) == len(every) else None,
        read_text=partial(_joined_text, texts) if len(texts) == len(every) else None,
        origin=None,
        codes={},
        numbering=RowNumbering(None, tuple(tables), starts),
    )


def no_rows_error(name: str) -> RobfitError:
    return RobfitError(f"{name} has no data rows. Check the files.")


@contextmanager
def reading_part(part: str) -> Iterator[None]:
    """A part without rows is passed over. An error says which part it is about."""
    try:
        yield
    except NoDataRows:
        pass
    except RobfitError as error:
        if part in error.wording:
            raise
        raise RobfitError(f"In {quoted(part, LONG_PATH)}: {error.wording}") from error


def align_columns(table: Table, first: Table) -> Table:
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


def concat_frames(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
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
