"""Read a text table with pandas' parser.

A large, regular file goes straight to the parser. Any other is first split into records, cleaned by
`Body`, and written out again as regular text.
"""

import codecs
import contextlib
import csv
import io
import itertools
import re
import warnings
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robfit.core.arrays import Bools, Ints
from robfit.data.numbers import read_number
from robfit.data.source import Source
from robfit.data.table import Origin, Table, holds_numbers
from robfit.data.text.body import Body
from robfit.data.text.delimiter import are_mostly_digits, find_splitter
from robfit.data.text.encoding import ByteScan, CodePage, Encoding, find_encoding, scan_bytes
from robfit.data.text.layout import HEAD_RECORDS, Layout, find_layout
from robfit.data.text.records import Record, Splitter, starts_like_comment
from robfit.messages import Notice, flag, quoted, warning
from robfit.options.reading import ReadOptions

_MAX_HEAD_CHARACTERS = 500_000  # The head of a very wide file stops here...
_MIN_HEAD_LINES = 6  # ...once it has this many lines.
_USUAL_HEAD_LINES = 250  # More are read only if these may all be preamble.
_MAX_HEAD_COMMENTS = 20_000  # Further comments count towards the head's length.
_SMALL_FILE_BYTES = 200_000  # Up to this size, cleaning the records takes negligible time.
_SAMPLED_BYTES = 256 * 1024
_EXCEL_DELIMITER_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
_BYTE_ORDER_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"


@dataclass(frozen=True, slots=True)
class _Head:
    """A file's first lines, after any that are skipped."""

    lines: list[str]
    skipped: int
    declared_delimiter: str | None = None


@dataclass(frozen=True, slots=True, eq=False)
class _TextOrigin(Origin):
    source: Source
    encoding: Encoding
    first_line: int  # The number of the source's first line. It is past 1 in a block of a file.
    data_line: int
    spans: Ints | None  # (n, 2): each row's first and last line, unless each line is a row.

    def copy_without(self, rows: Ints) -> Iterator[bytes]:
        """Copy every other line byte for byte."""
        if self.spans is None:
            unwanted = set((rows + self.data_line).tolist())
        else:
            unwanted = {line for first, last in self.spans[rows] for line in range(first, last + 1)}
        if self.encoding.is_wide:
            codec, mark = self.encoding.name, _BYTE_ORDER_MARK
        else:  # Latin-1 keeps every byte as it is.
            codec, mark = "latin-1", codecs.BOM_UTF8.decode("latin-1")
        with self.source.open() as stream:
            lines = io.TextIOWrapper(stream, codec, newline="")
            for number, line in enumerate(lines, self.first_line):
                if number not in unwanted:
                    yield line.encode(codec)
                elif number == 1 and line.startswith(mark):
                    yield mark.encode(codec)


@dataclass(frozen=True, slots=True, eq=False)
class Dialect:
    """What a file's first lines tell about how to read the rest."""

    splitter: Splitter
    layout: Layout
    skipped: int
    has_plain_line_ends: bool
    column_notices: dict[int, Notice]


@dataclass(frozen=True, slots=True, eq=False)
class TextFile:
    """A file that has been scanned, and whose encoding and dialect are known."""

    source: Source
    scan: ByteScan
    encoding: Encoding
    dialect: Dialect

    @classmethod
    def of(
        cls,
        source: Source,
        options: ReadOptions,
        hints: Sequence[str],
        code_page: CodePage,
        *,
        is_streamed: bool = False,
    ) -> "TextFile":
        scan = scan_bytes(source, options, is_streamed=is_streamed)
        encoding = find_encoding(source, scan, options, code_page)
        return cls(source, scan, encoding, _find_dialect(source, encoding, options, hints))

    def block(self, content: bytes, options: ReadOptions) -> "TextFile":
        """Return some of the file's lines, to be read in the same way."""
        source = Source(self.source.name, content)
        return replace(self, source=source, scan=scan_bytes(source, options))

    def with_decimal(self, mark: str) -> "TextFile":
        """Return the file with a decimal mark that its own first rows did not prove."""
        layout = replace(self.dialect.layout, decimal=mark)
        return replace(self, dialect=replace(self.dialect, layout=layout, column_notices={}))

    def records(self, first_line: int = 1) -> Iterator[Record]:
        """Split the lines that are not skipped. Those of a block start at `first_line`."""
        skipped = max(self.dialect.skipped - (first_line - 1), 0)
        lines = itertools.islice(_decoded_lines(self.source, self.encoding), skipped, None)
        return self.dialect.splitter.records(lines, first_line + skipped)


def estimate_cells(source: Source) -> float:
    """Estimate the number of cells from the first delimiters. A compressed file has more."""
    head = source.head(_SAMPLED_BYTES)
    delimiters = max(head.count(delimiter) for delimiter in b",;\t|")
    return (delimiters + head.count(b"\n")) / max(len(head), 1) * source.stored_size


def _find_dialect(
    source: Source, encoding: Encoding, options: ReadOptions, hints: Sequence[str]
) -> Dialect:
    head = _read_head(source, encoding, options.skip_rows or 0)
    delimiter = options.delimiter or head.declared_delimiter
    if delimiter is None:
        splitter = find_splitter(head.lines, hints, options.usual.delimiter)
    else:
        splitter = Splitter(delimiter)
    first_records = list(splitter.records(head.lines, head.skipped + 1))
    layout = find_layout(
        first_records, source.name, options, hints, is_space_delimited=splitter.is_space_delimited
    )
    # In a comma-separated file a point is a decimal point, whatever the fitted file used.
    if layout.decimal is None and splitter.delimiter != ",":
        layout = replace(layout, decimal=options.usual.decimal)
    column_warnings = {}
    if splitter.delimiter == ";" and (options.decimal or layout.decimal) is None:
        column_warnings = _ambiguous_point_warnings(first_records, layout)
    has_plain_line_ends = not any(line.endswith("\r") for line in head.lines)
    return Dialect(splitter, layout, head.skipped, has_plain_line_ends, column_warnings)


def parse_text(
    file: TextFile, options: ReadOptions, first_line: int = 1, *, is_last: bool = True
) -> Table:
    """Parse a file, or one block of it that starts at `first_line`. It may have no rows."""
    source, scan, encoding, dialect = file.source, file.scan, file.encoding, file.dialect
    splitter, layout = dialect.splitter, dialect.layout
    if first_line > 1:
        layout = replace(layout, data_line=max(layout.data_line, first_line), notices=())
    elif encoding.notice is not None:
        layout = replace(layout, notices=(encoding.notice, *layout.notices))
    table, spans = None, None
    if _may_parse_directly(scan, encoding, dialect, options):
        table = _parse_directly(source, scan.lines, splitter.delimiter, layout, options, first_line)
    if table is None:
        records = file.records(first_line)
        table, spans = _parse_records(records, source.name, layout, options, is_last=is_last)
    return replace(
        table,
        delimiter=splitter.delimiter,
        column_notices=dialect.column_notices,
        origin=_TextOrigin(source, encoding, first_line, layout.data_line, spans),
    )


def _decoded_lines(source: Source, encoding: Encoding) -> Iterator[str]:
    with (
        source.open() as stream,
        io.TextIOWrapper(stream, encoding.name, encoding.errors, newline="") as text,
    ):
        try:
            for line in text:
                yield line.replace("\0", "").replace(_DOS_END_OF_FILE, "").lstrip(_BYTE_ORDER_MARK)
        except UnicodeError as error:
            raise encoding.error_in(source.name) from error


def _read_head(source: Source, encoding: Encoding, skipped: int) -> _Head:
    lines: list[str] = []
    size = comments = 0
    for line in itertools.islice(_decoded_lines(source, encoding), skipped, None):
        if not lines and not line.strip():
            skipped += 1
            continue
        lines.append(line)
        if starts_like_comment(line) and comments < _MAX_HEAD_COMMENTS:
            comments += 1
            continue
        size += len(line)
        is_long_enough = size > _MAX_HEAD_CHARACTERS and len(lines) - comments >= _MIN_HEAD_LINES
        is_in_table = len(lines) - comments == _USUAL_HEAD_LINES and are_mostly_digits(
            lines[-_USUAL_HEAD_LINES:]
        )
        if len(lines) - comments == HEAD_RECORDS or is_long_enough or is_in_table:
            break
    declared = _EXCEL_DELIMITER_LINE.fullmatch(lines[0]) if lines else None
    if declared is None:
        return _Head(lines, skipped)
    return _Head(lines[1:], skipped + 1, None if declared[1] == '"' else declared[1])


def _may_parse_directly(
    scan: ByteScan, encoding: Encoding, dialect: Dialect, options: ReadOptions
) -> bool:
    """Return whether it is worth handing the file to the parser as it is."""
    delimiter, decimal = dialect.splitter.delimiter, options.decimal or dialect.layout.decimal
    is_plain_text = scan.is_utf8 and encoding.name == "utf-8" and not scan.has_nul
    is_plain_delimiter = delimiter.isascii() and " " not in delimiter and delimiter != decimal
    is_large = scan.size > _SMALL_FILE_BYTES
    return is_large and is_plain_text and is_plain_delimiter and dialect.has_plain_line_ends


def _ambiguous_point_warnings(records: Sequence[Record], layout: Layout) -> dict[int, Notice]:
    """Warn of cells such as 1.234, which often mean 1234 where semicolons separate."""
    rows = [record.cells for record in records if record.first_line >= layout.data_line]
    column_warnings = {}
    for j, name in enumerate(layout.names):
        ambiguous = [cells[j] for cells in rows if j < len(cells) and _is_ambiguous(cells[j])]
        if ambiguous and "." in ambiguous[0]:
            column_warnings[j] = warning(
                "decimal_assumed",
                f"{quoted(ambiguous[0])} in column {quoted(name)} was read with a decimal point.",
                f"If the point separates thousands, say {flag('decimal', ',')}.",
            )
    return column_warnings


def _is_ambiguous(cell: str) -> bool:
    number = read_number(cell)
    return number is not None and number.is_ambiguous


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
        frame = self._parse(
            decimal=decimal if decimal and decimal != self.delimiter else ".",
            dtype={j: object for j, numeric in enumerate(layout.numeric) if not numeric},
            na_values={j: _COMMON_MISSING for j, numeric in enumerate(layout.numeric) if numeric},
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


def _parse_records(
    records: Iterable[Record],
    name: str,
    layout: Layout,
    options: ReadOptions,
    *,
    is_last: bool = True,
) -> tuple[Table, Ints]:
    """Clean and parse records. Return the table, and each row's first and last line as (n, 2)."""
    body = Body(records, layout, is_last=is_last)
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
    for first_line, last_line, cells in rows:
        writer.writerow(cells)
        spans.extend((first_line, last_line))
    text.flush()
    return buffer.getvalue(), np.array(spans, int).reshape(-1, 2)


def _parse_directly(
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
