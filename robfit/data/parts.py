"""Find the files that a folder or a pattern stands for, and join them into one table."""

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
_HIDDEN_PREFIXES = (".", "_")  # As in .DS_Store and _SUCCESS.
_DIGITS = re.compile(r"([0-9]+)")
_MAX_NAMED_FILES = 3


@dataclass(frozen=True, slots=True)
class Parts:
    paths: tuple[Path, ...]
    names: tuple[str, ...]  # Relative to the folder that they share.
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
        others = listing(map(quoted, self.left_out), _MAX_NAMED_FILES)
        message += f" Left out {others}: no table has such a name."
        return [warning("parts", message, "A pattern takes any file.")]


def find_parts(location: str) -> Parts | None:
    """List the files of a folder or a pattern. Return None if the location is neither."""
    text, others = os.path.expanduser(location), []
    if os.path.isfile(text) or location.lower() in catalogue():
        return None
    if os.path.isdir(text):
        found = glob.glob("**", root_dir=text, recursive=True)
        files = [
            Path(text, name) for name in found if _may_be_data(name) and Path(text, name).is_file()
        ]
        paths = [path for path in files if content_suffix(path) in _TABLE_SUFFIXES]
        others = [path.name for path in files if content_suffix(path) not in _TABLE_SUFFIXES]
        if not paths:
            raise RobfitError(
                f"{quoted(location, LONG_PATH)} is a folder with no table in it. Name a file, or a "
                "folder of CSV or Parquet files."
            )
    elif not os.path.exists(text) and glob.escape(text) != text:
        paths = [Path(name) for name in glob.glob(text, recursive=True) if os.path.isfile(name)]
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
    return not any(name.startswith(_HIDDEN_PREFIXES) for name in Path(relative).parts)


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    """Return a sort key under which part2 comes before part10."""
    pieces = _DIGITS.split(path.as_posix())
    return [int(piece) if position % 2 else piece for position, piece in enumerate(pieces)], str(
        path
    )


_MAX_NAMED_COLUMNS = 4


def join_parts(name: str, parts: Parts, read: Callable[[Path], Table]) -> Table:
    tables: dict[str, Table] = {}
    for position, (path, part) in enumerate(zip(parts.paths, parts.names, strict=True)):
        show_progress("Reading", position, len(parts.paths))
        with reading_part(part):
            if path.stat().st_size and (table := read(path)).n:
                tables[part] = align_columns(table, next(iter(tables.values()), table))
    if not tables:
        raise no_rows_error(name)
    all_tables = list(tables.values())
    merged = sum(
        (MergedNotices.of(table.notices, quoted(part)) for part, table in tables.items()),
        MergedNotices(),
    )
    starts = tuple(accumulate((table.n for table in all_tables[:-1]), initial=0))
    lines = [np.asarray(table.lines) for table in all_tables if table.lines is not None]
    # Only what can give a column's text again is kept, so that the parts' memory is freed.
    texts = [
        partial(_part_text, table.read_text, table.n) for table in all_tables if table.read_text
    ]
    return replace(
        all_tables[0],
        name=name,
        frame=concat_frames([table.frame for table in all_tables]),
        notices=(*parts.notices(), *merged.notices("part")),
        lines=np.concatenate(lines) if len(lines) == len(all_tables) else None,
        read_text=partial(_joined_text, texts) if len(texts) == len(all_tables) else None,
        origin=None,
        codes={},
        numbering=RowNumbering(None, tuple(tables), starts),
    )


def no_rows_error(name: str) -> RobfitError:
    return RobfitError(f"{name} has no data rows. Check the files.")


@contextmanager
def reading_part(part: str) -> Iterator[None]:
    """Skip a part that has no rows, and add the part's name to any other error."""
    try:
        yield
    except NoDataRows:
        pass
    except RobfitError as error:
        if part in error.wording:
            raise
        raise RobfitError(f"In {quoted(part, LONG_PATH)}: {error.wording}") from error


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
    )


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
        if dtype is not None and dtype.kind in "fM":
            columns = [
                column if column.notna().any() else pd.Series(None, column.index, dtype)
                for column in columns
            ]
    joined = pd.concat(columns, ignore_index=True)
    are_declared = all(isinstance(column.dtype, pd.CategoricalDtype) for column in columns)
    return joined.astype("category") if are_declared else joined


_ReadText = Callable[[int], "pd.Series[Any]"]


def _part_text(read_text: _ReadText, n: int, j: int) -> "pd.Series[Any]":
    return read_text(j).iloc[:n]


def _reordered_text(read_text: _ReadText, places: list[int], j: int) -> "pd.Series[Any]":
    return read_text(places[j])


def _joined_text(texts: Sequence[_ReadText], j: int) -> "pd.Series[Any]":
    return pd.concat([read_text(j) for read_text in texts], ignore_index=True)
