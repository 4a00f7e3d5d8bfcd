"""Read a table or a view of an SQLite database, without changing it or leaving files beside it."""

import csv
import hashlib
import io
import shutil
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from operator import length_hint
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from robfit.core.arrays import Ints
from robfit.data.choice import choice_note, count_wanted, find_table, likeliest_table, match_table
from robfit.data.files import file_stamp
from robfit.data.formats.cells import typed_column
from robfit.data.limits import check_width, require_memory_for_table
from robfit.data.numbers import is_number
from robfit.data.source import Source
from robfit.data.table import NoDataRows, Origin, Table
from robfit.messages import Notice, RobfitError, escape_for_spreadsheet, flag, quoted, warning
from robfit.options.reading import ReadOptions

# Two bytes of the header say whether changes go to a write-ahead log.
_JOURNAL_MODE = slice(18, 20)
_WITH_LOG, _WITHOUT_LOG = b"\x02\x02", b"\x01\x01"

# A view may be endless, so what a database gives is bounded by its own size, and the time by that.
_MAX_GROWTH = 20
_MIN_SIZE_LIMIT = 40_000_000
_BYTES_PER_SECOND = 4_000_000  # A plain table is read several times as fast.
_STEPS_BETWEEN_CHECKS = 1000  # Of SQLite's virtual machine.
_BYTES_BETWEEN_CHECKS = 10_000_000  # Of the free memory.
_BYTES_PER_NUMBER = 8
_MAX_LENGTH_LIMIT = 2**31 - 1  # SQLite takes no larger one.
_SHOWN_BLOB_BYTES = 16  # Enough for a UUID.


def read_sqlite(source: Source, options: ReadOptions, hints: Sequence[str]) -> Table:
    with _open_database(source, options) as database:
        names = list(database.kinds)
        if not names:
            raise NoDataRows(f"{source.name} is a database without tables. Check the file.")
        if source.table is None:
            scores = [database.score(name, hints) for name in names]
            chosen = likeliest_table(scores, match_table(options.usual.table, names))
        else:
            chosen = find_table(source.table, names, source.name)
        headings, rows = database.read(names[chosen])
    if not rows:
        advice = f"Choose another with {flag('table')}." if names[1:] else "Check the file."
        raise NoDataRows(f"Table {quoted(names[chosen])} of {source.name} has no rows. {advice}")
    columns = {j: typed_column([row[j] for row in rows], _blob_label) for j in range(len(headings))}
    origin = _DatabaseOrigin(source, options, names[chosen], _stamps(source))
    table = Table(
        source.name, headings, pd.DataFrame(columns), options, _about_log(source), origin=origin
    )
    if source.table is None and len(names) > 1:
        return table.as_chosen(choice_note(names, chosen))
    return table


def _blob_label(blob: bytes) -> str:
    """Spell a short BLOB as SQL does, and a long one by its length and a digest."""
    if len(blob) <= _SHOWN_BLOB_BYTES:
        return _blob_literal(blob)
    return f"BLOB {hashlib.sha256(blob).hexdigest()[:_SHOWN_BLOB_BYTES]} of {len(blob)} bytes"


def _blob_literal(blob: bytes) -> str:
    return f"x'{blob.hex()}'"


def _about_log(source: Source) -> tuple[Notice, ...]:
    if isinstance(source.stored, Path) or source.stored[_JOURNAL_MODE] != _WITH_LOG:
        return ()
    message = (
        "The database keeps a write-ahead log, which a pipe or a packed file does not bring. Any "
        "rows that are still in its -wal file were not read."
    )
    return (warning("database_log", message, "Name the database's own file instead."),)


class _Database:
    """An open database, whose queries are bounded in size and in time."""

    def __init__(self, connection: sqlite3.Connection, source: Source, options: ReadOptions):
        self._connection = connection
        self._name = source.name
        self._options = options
        stored_size = sum(stamp[0] for stamp in _stamps(source) if stamp) or source.stored_size
        usual_limit = max(_MAX_GROWTH * stored_size, _MIN_SIZE_LIMIT)
        self._max_bytes = options.max_bytes or usual_limit
        self._max_seconds = max(self._max_bytes, usual_limit) / _BYTES_PER_SECOND
        self._deadline = time.thread_time() + self._max_seconds
        connection.text_factory = lambda text: text.decode(errors="backslashreplace")
        connection.execute("PRAGMA trusted_schema = OFF")
        listed = connection.execute(
            "SELECT name, type FROM sqlite_master WHERE type IN ('table', 'view') "
            "AND substr(name, 1, 7) != 'sqlite_' ORDER BY rowid"
        )
        self.kinds: dict[str, str] = dict(listed)  # "table" or "view", by name.
        connection.set_progress_handler(self._is_out_of_time, _STEPS_BETWEEN_CHECKS)

    def _is_out_of_time(self) -> bool:
        return time.thread_time() > self._deadline

    def _select(self, name: str, ending: str = "") -> sqlite3.Cursor:
        # An index that covers all the columns would give the rows in its own order.
        in_order = "NOT INDEXED" if self.kinds[name] == "table" else ""
        escaped = name.replace('"', '""')
        return self._connection.execute(f'SELECT * FROM "{escaped}" {in_order} {ending}')

    def score(self, name: str, hints: Sequence[str]) -> tuple[int, bool]:
        """Count a table's wanted columns, and say whether it may have rows. No view is run."""
        is_view = self.kinds[name] == "view"
        try:
            cursor = self._select(name, "LIMIT 0" if is_view else "LIMIT 1")
        except sqlite3.OperationalError:  # A broken view must not keep the others from being read.
            return -1, False
        return count_wanted(_headings(cursor), hints), is_view or cursor.fetchone() is not None

    def read(self, name: str) -> tuple[list[str], list[tuple[Any, ...]]]:
        """Return a table's headings and rows."""
        described = f"{self.kinds[name].capitalize()} {quoted(name)} of {self._name}"
        longest = min(self._options.max_line_bytes, _MAX_LENGTH_LIMIT)
        try:
            cursor = self._select(name, "LIMIT 0")
            check_width(len(_headings(cursor)), described, self._options)
            self._connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, longest)
            return _headings(cursor), list(self._within_limits(self._select(name), described))
        except sqlite3.DataError as error:
            raise RobfitError(
                f"{described} has a cell longer than the limit of {longest:,} bytes. If it is "
                f"meant to, raise {flag('max_line_bytes')}."
            ) from error
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_INTERRUPT:
                raise RobfitError(
                    f"{described} cannot be read ({error}). Fix it, or export it as CSV."
                ) from error
            if not self._is_out_of_time():  # SQLite swallows a Ctrl-C that comes during a check.
                raise KeyboardInterrupt from None
            raise RobfitError(
                f"{described} did not end within {self._max_seconds:,.0f} seconds. If it does "
                f"end, store it as a table, or raise {flag('max_bytes')} above "
                f"{self._max_seconds * _BYTES_PER_SECOND:,.0f}, which allows more time too."
            ) from error

    def _within_limits(self, cursor: sqlite3.Cursor, described: str) -> Iterator[tuple[Any, ...]]:
        size = checked = 0
        for row in cursor:
            size += sum(length_hint(cell, _BYTES_PER_NUMBER) for cell in row)
            if size > self._max_bytes:
                raise RobfitError(
                    f"{described} gives more than the limit of {self._max_bytes:,} bytes. "
                    f"If it is meant to, raise {flag('max_bytes')}."
                )
            if size > checked + _BYTES_BETWEEN_CHECKS:
                require_memory_for_table(described, size / _BYTES_PER_NUMBER)
                checked = size
            yield row


def _headings(cursor: sqlite3.Cursor) -> list[str]:
    return [name for name, *_ in cursor.description]


@contextmanager
def _open_database(source: Source, options: ReadOptions) -> Iterator[_Database]:
    try:
        with ExitStack() as stack:
            yield _Database(_connect(source, stack), source, options)
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", None)
        if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_READONLY_ROLLBACK):
            raise RobfitError(
                f"{source.name} is in the middle of a change. Run again once that has ended. If "
                "its writer crashed, open the database once with SQLite, which repairs it."
            ) from error
        raise source.damaged(error) from error


def _connect(source: Source, stack: ExitStack) -> sqlite3.Connection:
    """Open a database read-only. The `stack` closes it.

    For one with a write-ahead log, even a reader would create the log's files and leave them
    behind. So those are used only if they are there already.
    """

    def connect(uri: str) -> sqlite3.Connection:
        return stack.enter_context(closing(sqlite3.connect(uri, uri=True)))

    if not isinstance(source.stored, Path):
        content = bytearray(source.stored)
        content[_JOURNAL_MODE] = _WITHOUT_LOG  # A database in memory can have none.
        connection = connect(":memory:")
        connection.deserialize(content)
        return connection
    path, log, log_index = _files_of(source.stored)
    if not log.exists() and source.head(_JOURNAL_MODE.stop)[_JOURNAL_MODE] != _WITH_LOG:
        return connect(f"{path.as_uri()}?mode=ro")
    if log.exists() and log_index.exists():
        return connect(f"{path.as_uri()}?mode=ro&readonly_shm=1")
    # The two ways that remain take no lock, so a writer could start meanwhile.
    stack.callback(_check_unchanged, source, _stamps(source))
    if not log.exists():
        return connect(f"{path.as_uri()}?mode=ro&immutable=1")
    try:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="robfit-")))
        for file in (path, log):
            shutil.copyfile(file, folder / file.name)
    except OSError as error:
        raise RobfitError(
            f"Cannot copy {source.name} to read its write-ahead log: {error.strerror}. Open it "
            "once with SQLite, which merges the log."
        ) from error
    return connect(f"{(folder / path.name).as_uri()}?mode=ro")


def _files_of(database: Path) -> tuple[Path, Path, Path]:
    """Return the real paths of a database, its write-ahead log and the log's index."""
    path = database.resolve()
    return path, path.with_name(f"{path.name}-wal"), path.with_name(f"{path.name}-shm")


_Stamps = tuple[tuple[int, ...] | None, ...]


def _stamps(source: Source) -> _Stamps:
    if not isinstance(source.stored, Path):
        return ()
    path, log, _ = _files_of(source.stored)
    return file_stamp(path), file_stamp(log)


def _check_unchanged(source: Source, stamps: _Stamps) -> None:
    if _stamps(source) != stamps:
        raise RobfitError(
            f"{source.name} changed while it was being read. Run again once nothing is writing "
            "to it."
        )


@dataclass(frozen=True, slots=True, eq=False)
class _DatabaseOrigin(Origin):
    source: Source
    options: ReadOptions
    table: str
    stamps: _Stamps
    becomes_csv = True

    def copy_without(self, rows: Ints) -> Iterator[bytes]:
        """Write the table as CSV."""
        with _open_database(self.source, self.options) as database:
            headings, stored = database.read(self.table)
        _check_unchanged(self.source, self.stamps)  # Or the rows' positions would mean others.
        unwanted, text = set(rows.tolist()), io.StringIO()
        kept = (cells for row, cells in enumerate(stored) if row not in unwanted)
        csv.writer(text).writerows(map(_csv_cell, cells) for cells in (headings, *kept))
        yield text.getvalue().encode()


def _csv_cell(cell: object) -> object:
    if isinstance(cell, bytes):
        return _blob_literal(cell)
    is_text = isinstance(cell, str) and not is_number(cell)
    return escape_for_spreadsheet(str(cell)) if is_text else cell
