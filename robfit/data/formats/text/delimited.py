"""Text tables. pandas' fast parser reads the cells; odd files are tidied for it first."""

import contextlib
import io
import itertools
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robfit.core.arrays import Bools, Ints
from robfit.data.formats.text.body import TIDY_DELIMITER, tidy_body
from robfit.data.formats.text.encoding import Encoding, find_encoding
from robfit.data.formats.text.layout import Layout, find_layout
from robfit.data.formats.text.records import Record, Splitter, find_splitter
from robfit.data.numbers import read_number
from robfit.data.source import Source, Survey, survey
from robfit.data.table import Table
from robfit.messages import Notice, RobfitError, quoted
from robfit.options.reading import ReadOptions

HEAD_RECORDS = 250
_HEAD_CHARACTERS = 500_000
_SMALL_FILE = 200_000  # Up to here the careful pass costs nothing worth saving.
_COMMON_MISSING = ["", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "#N/A", "#DIV/0!"]
# Before 3.1, pandas' default parser drops the digits that follow many leading zeros.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


@contextlib.contextmanager
def _plain_memory_errors() -> Iterator[None]:
    """pandas reports a lack of memory as a parsing or threading fault."""
    try:
        yield
    except (pd.errors.ParserError, RuntimeError) as error:
        if re.search("out of memory|start new thread", str(error)):
            raise MemoryError from error
        raise


@dataclass(frozen=True, slots=True)
class _Cells:
    """Rows of one width, in UTF-8."""

    source: Source
    above: str  # The lines to skip, decoded as Latin-1.
    delimiter: str
    width: int
    may_be_padded: bool = False  # Allowing for it slows the parser, and numbers do not need it.

    def read(self, **settings: Any) -> pd.DataFrame:
        # Given a path, pandas parses on several cores. An open quote would upset its line count.
        balanced = not any(line.count('"') % 2 for line in self.above.split("\n"))
        path = self.source.stored if balanced and self.source.unpack is None else None
        by_path = isinstance(path, Path)
        with self.source.open() as stream, warnings.catch_warnings(), _plain_memory_errors():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            warnings.simplefilter("error", pd.errors.ParserWarning)
            stream.read(len(self.above))
            frame: pd.DataFrame = pd.read_csv(
                path.absolute() if isinstance(path, Path) else stream,
                skiprows=self.above.count("\n") * by_path,
                compression=None,
                sep=self.delimiter,
                header=None,
                names=range(self.width),
                index_col=False,
                keep_default_na=False,
                skipinitialspace=self.may_be_padded,
                **settings,
            )
        return frame

    def table(self, name: str, layout: Layout, options: ReadOptions) -> Table:
        decimal = options.decimal or layout.decimal
        frame = self.read(
            decimal=decimal if decimal and decimal != self.delimiter else ".",
            dtype={j: object for j, numeric in enumerate(layout.numeric) if not numeric},
            na_values={j: _COMMON_MISSING for j, numeric in enumerate(layout.numeric) if numeric},
            **_EXACT_FLOATS,
        )

        def read_text(j: int) -> "pd.Series[Any]":
            return self.read(usecols=[j], dtype=object, na_filter=False)[j]

        return Table(name, layout.names, frame, options, layout.notices, decimal, None, read_text)


def read_delimited(source: Source, options: ReadOptions, hints: Sequence[str]) -> Table:
    found = survey(source, options)
    encoding = find_encoding(source, found, options.encoding, hints)
    head, skipped = _head(source, encoding, options.skip_rows or 0)
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*\s*', head[0], re.IGNORECASE) if head else None
    if declared:
        head, skipped = head[1:], skipped + 1
    delimiter = options.delimiter or (declared[1] if declared and declared[1] != '"' else None)
    splitter = Splitter(delimiter) if delimiter else find_splitter(head, hints)
    records = list(splitter.records(head, skipped + 1))
    layout = find_layout(records, source.name, options, hints)
    if encoding.notice:
        layout = replace(layout, notices=(encoding.notice, *layout.notices))
    table = None
    if _is_plain(found, encoding, splitter, head, layout, options):
        table = _read_plain(source, found, splitter.delimiter, layout, options)
    if table is None:
        lines = itertools.islice(_lines(source, encoding), skipped, None)
        table, spans = read_records(splitter.records(lines, skipped + 1), source, layout, options)

    def without(dropped: Bools) -> Iterator[bytes]:
        rows = np.flatnonzero(dropped)
        if isinstance(table.lines, range):
            return _other_lines(source, encoding, set((rows + layout.data_line).tolist()))
        unwanted = {line for first, last in spans[rows] for line in range(first, last + 1)}
        return _other_lines(source, encoding, unwanted)

    doubts = _doubtful_points(records, layout) if splitter.delimiter == ";" else {}
    return replace(table, without=without, column_notices={} if table.decimal else doubts)


def read_records(
    records: Iterable[Record], source: Source, layout: Layout, options: ReadOptions
) -> tuple[Table, Ints]:
    """The table, and each row's first and last line."""
    body = tidy_body(records, layout)
    if not len(body.spans):
        raise RobfitError(f"{source.name} has a header but no data rows. Check the file.")
    # The blank line stops the parser from taking the first cell for a byte-order mark.
    tidy = Source(source.name, b"\n" + body.tidy)
    table = _Cells(tidy, "", TIDY_DELIMITER, len(layout.names)).table(source.name, layout, options)
    assert table.n == len(body.spans)
    notices = table.notices + body.notices
    return replace(table, lines=body.spans[:, 0], notices=notices), body.spans


def _lines(source: Source, encoding: Encoding) -> Iterator[str]:
    with source.open() as stream:
        try:
            for line in io.TextIOWrapper(stream, encoding.name, encoding.errors, newline=""):
                yield line.replace("\0", "").replace("\x1a", "").lstrip("\ufeff")
        except UnicodeError as error:
            raise RobfitError(
                f"{source.name} is not valid {encoding.name}. Set --encoding to the one it uses."
            ) from error


def _head(source: Source, encoding: Encoding, skip: int) -> tuple[list[str], int]:
    head: list[str] = []
    size = 0
    for line in itertools.islice(_lines(source, encoding), skip, None):
        if not head and not line.strip():
            skip += 1
            continue
        head.append(line)
        size += len(line)
        if len(head) == HEAD_RECORDS or (size > _HEAD_CHARACTERS and len(head) > 5):
            break
    return head, skip


def _is_plain(
    found: Survey,
    encoding: Encoding,
    splitter: Splitter,
    head: list[str],
    layout: Layout,
    options: ReadOptions,
) -> bool:
    return (
        found.size > _SMALL_FILE
        and found.is_utf8
        and encoding.name == "utf-8"
        and not found.has_nul
        and splitter.delimiter.isascii()
        and " " not in splitter.delimiter
        and splitter.delimiter != (options.decimal or layout.decimal)
        and not any(line.endswith("\r") for line in head)
    )


def _read_plain(
    source: Source, found: Survey, delimiter: str, layout: Layout, options: ReadOptions
) -> Table | None:
    """Read straight from the file; None unless each line turns out to be one whole row."""
    with source.open() as stream:
        raw = io.TextIOWrapper(stream, "latin-1", newline="")
        above = "".join(itertools.islice(raw, layout.data_line - 1))
    width = len(layout.names)
    cells = _Cells(source, above, delimiter, width, may_be_padded=not all(layout.numeric))
    try:
        table = cells.table(source.name, layout, options)
    except (pd.errors.ParserError, pd.errors.ParserWarning, pd.errors.EmptyDataError):
        return None
    columns = [table.values(j) for j in range(width)]
    kinds = zip(columns, layout.numeric, strict=True)
    if table.n != found.lines - above.count("\n") or any(
        numeric and column.dtype.kind not in "fiu" for column, numeric in kinds
    ):
        return None
    empty = _is_empty(columns[-1])
    if empty.any():  # The parser pads short rows without a word, so count the delimiters.
        marks = -above.count(delimiter)
        for chunk in source.chunks():
            marks += chunk.count(delimiter.encode())
        quoted_marks = (column.str.count(re.escape(delimiter)) for column in _texts(columns))
        marks -= sum(int(counts.sum()) for counts in quoted_marks)
        blank = np.logical_and.reduce([_is_empty(column[empty]) for column in columns])
        if marks != table.n * (width - 1) or blank.any():
            return None
    return replace(table, lines=range(layout.data_line, layout.data_line + table.n))


def _texts(columns: list["pd.Series[Any]"]) -> list["pd.Series[Any]"]:
    return [column.fillna("") for column in columns if column.dtype.kind not in "fiu"]


def _is_empty(column: "pd.Series[Any]") -> Bools:
    empty = column.isna() if column.dtype.kind in "fiu" else column.isna() | (column == "")
    return empty.to_numpy(bool)


def _other_lines(source: Source, encoding: Encoding, unwanted: set[int]) -> Iterator[bytes]:
    codec = encoding.name if encoding.is_wide else "latin-1"  # Latin-1 keeps every byte as it is.
    with source.open() as stream:
        for number, line in enumerate(io.TextIOWrapper(stream, codec, newline=""), 1):
            if number not in unwanted:
                yield line.encode(codec)
            elif number == 1 and line.startswith(marks := ("\ufeff", "\xef\xbb\xbf")):
                yield marks[not encoding.is_wide].encode(codec)


def _doubtful_points(records: Sequence[Record], layout: Layout) -> dict[int, Notice]:
    """Where semicolons separate, 1.234 often means a thousand and more."""
    rows = [record.cells for record in records if record.first_line >= layout.data_line]
    doubts = {}
    for j, name in enumerate(layout.names):
        cells = [row[j] for row in rows if j < len(row) and row[j]]
        unclear = [cell for cell in cells if (found := read_number(cell)) and found.is_ambiguous]
        if unclear and "." in unclear[0]:
            message = (
                f"{quoted(unclear[0])} in column {quoted(name)} was read with a decimal point. "
                "If the point separates thousands, say --decimal ','."
            )
            doubts[j] = Notice("decimal_assumed", message)
    return doubts
