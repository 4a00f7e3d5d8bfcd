"""Parse rows of text with pandas, once their delimiter and layout are known.

`parse_directly` hands pandas the file as it is, and gives up unless it proves regular.
`parse_records` takes any records, has `Body` clean them, and writes them out again as regular text.
"""

import contextlib
import csv
import io
import itertools
import re
import warnings
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robfit.core.arrays import Bools, Ints
from robfit.data.source import Source
from robfit.data.table import Table, holds_numbers
from robfit.data.text.body import Body
from robfit.data.text.layout import Layout
from robfit.data.text.records import (
    Record,
)
from robfit.options.reading import ReadOptions

# A column with rarer markers comes back as text, and is then read cell by cell.
_COMMON_MISSING = ["", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "#N/A", "#DIV/0!"]
# Before 3.1, pandas' default parser drops the digits that follow many leading zeros.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
_REGULAR_DELIMITER = "\t"
_IRREGULAR_FILE_ERRORS = (pd.errors.ParserError, pd.errors.ParserWarning, pd.errors.EmptyDataError)


@contextlib.contextmanager
def _translate_memory_errors() -> Iterator[None]:
    """Raise MemoryError where pandas reports a lack of memory as a parser or thread error."""
    try:
        yield
    except (pd.errors.ParserError, RuntimeError) as error:
        if re.search("out of memory|start new thread", str(error)):
            raise MemoryError from error
        raise


@dataclass(frozen=True, slots=True)
class _RegularText:
    """UTF-8 text whose rows all have the same number of cells."""

    source: Source
    delimiter: str
    width: int
    above: str = ""  # The lines to skip, decoded as Latin-1: one letter for each byte.
    may_be_padded: bool = False  # Allowing for it slows the parser, and numbers do not need it.

    def table(self, layout: Layout, options: ReadOptions) -> Table:
        decimal = options.decimal or layout.decimal
        missing = [mark for mark in _COMMON_MISSING if mark.casefold() not in options.zero]
        frame = self._parse(
            decimal=decimal if decimal and decimal != self.delimiter else ".",
            dtype={j: object for j, numeric in enumerate(layout.numeric) if not numeric},
            na_values={j: missing for j, numeric in enumerate(layout.numeric) if numeric},
            **_EXACT_FLOATS,
        )
        for j in itertools.compress(range(self.width), layout.numeric):
            if frame[j].dtype == bool:  # A block of True and False must not pass for 1 and 0.
                frame[j] = self._text(j)
        name, names = self.source.name, layout.names
        return Table(name, names, frame, options, layout.notices, decimal, read_text=self._text)

    def _text(self, j: int) -> "pd.Series[Any]":
        return self._parse(usecols=[j], dtype=object, na_filter=False)[j]

    def _path(self) -> Path | None:
        """Return the file's path if pandas can be given it, since it then parses on several cores.

        An unclosed quote in the skipped lines would upset its count of them.
        """
        has_open_quote = any(line.count('"') % 2 for line in self.above.split("\n"))
        stored = self.source.stored
        if isinstance(stored, Path) and not self.source.layers and not has_open_quote:
            return stored.absolute()
        return None

    def _parse(self, **settings: Any) -> pd.DataFrame:
        path = self._path()
        with self.source.open() as stream, warnings.catch_warnings(), _translate_memory_errors():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            warnings.simplefilter("error", pd.errors.ParserWarning)
            stream.read(len(self.above))
            frame: pd.DataFrame = pd.read_csv(
                stream if path is None else path,
                skiprows=0 if path is None else self.above.count("\n"),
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


def parse_records(
    records: Iterable[Record],
    name: str,
    layout: Layout,
    options: ReadOptions,
    *,
    is_last: bool = True,
) -> tuple[Table, Ints]:
    """Clean and parse records. Return the table, and each row's first and last line as (n, 2)."""
    body = Body(records, layout, options.zero, is_last=is_last)
    content, spans = _write_regular_text(body)
    table = _RegularText(Source(name, content), _REGULAR_DELIMITER, len(layout.names)).table(
        layout, options
    )
    assert table.n == len(spans)
    return replace(table, lines=spans[:, 0], notices=(*table.notices, *body.notices())), spans


def _write_regular_text(rows: Iterable[Record]) -> tuple[bytes, Ints]:
    """Return the rows as text for the parser, and the first and last line of each."""
    buffer = io.BytesIO()
    text = io.TextIOWrapper(buffer, "utf-8", "replace", newline="")
    text.write("\n")  # This stops the parser from taking the first cell for a byte-order mark.
    writer = csv.writer(text, delimiter=_REGULAR_DELIMITER)
    spans = array("q")
    for first_line, last_line, cells, _ in rows:
        writer.writerow(cells)
        spans.extend((first_line, last_line))
    text.flush()
    return buffer.getvalue(), np.array(spans, int).reshape(-1, 2)


def parse_directly(
    source: Source,
    line_count: int,
    delimiter: str,
    layout: Layout,
    options: ReadOptions,
    first_line: int = 1,
) -> Table | None:
    """Parse the file as it is. Return None unless each line turns out to be one whole row."""
    with source.open() as stream:
        lines = io.TextIOWrapper(stream, "latin-1", newline="")
        above = "".join(itertools.islice(lines, layout.data_line - first_line))
        first_row = next(csv.reader([lines.readline()], delimiter=delimiter), [])
    width = len(layout.names)
    if any(first_row[width:]):  # The parser would only warn, which threads can lose.
        return None
    rows = _RegularText(source, delimiter, width, above, may_be_padded=not all(layout.numeric))
    try:
        table = rows.table(layout, options)
    except _IRREGULAR_FILE_ERRORS:
        return None
    columns = [table.values(j) for j in range(width)]
    has_row_for_each_line = table.n == line_count - above.count("\n")
    has_only_numbers_where_expected = all(
        holds_numbers(column) for column in itertools.compress(columns, layout.numeric)
    )
    if not (table.n and has_row_for_each_line and has_only_numbers_where_expected):
        return None
    if _has_short_or_blank_rows(rows, columns):
        return None
    return replace(table, lines=range(layout.data_line, layout.data_line + table.n))


def _has_short_or_blank_rows(rows: _RegularText, columns: list["pd.Series[Any]"]) -> bool:
    """Return whether any row is blank or short, which the parser pads silently.

    A short row ends in an empty cell, so the delimiters are counted only if some row does.
    """
    ends_empty = _is_empty(columns[-1])
    if not ends_empty.any():
        return False
    if np.logical_and.reduce([_is_empty(column[ends_empty]) for column in columns]).any():
        return True
    delimiters = sum(chunk.count(rows.delimiter.encode()) for chunk in rows.source.chunks())
    delimiters -= rows.above.count(rows.delimiter)
    for column in columns:
        if not holds_numbers(column):  # Those inside quoted cells separate nothing.
            delimiters -= int(column.fillna("").str.count(re.escape(rows.delimiter)).sum())
    return delimiters != len(ends_empty) * (rows.width - 1)


def _is_empty(column: "pd.Series[Any]") -> Bools:
    empty = column.isna() if holds_numbers(column) else column.isna() | (column == "")
    return empty.to_numpy(bool)
