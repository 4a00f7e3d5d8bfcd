"""Read a text table. A large plain file goes straight to the parser; others are tidied first."""

import codecs
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from robfit.core.arrays import Ints
from robfit.data.cleaning import Origin
from robfit.data.formats.text.delimiter import are_mostly_digits, find_splitter
from robfit.data.formats.text.encoding import Encoding, find_encoding
from robfit.data.formats.text.layout import HEAD_RECORDS, Layout, find_layout
from robfit.data.formats.text.parsing import parse_plain, parse_records
from robfit.data.formats.text.records import Record, Splitter, is_remark
from robfit.data.formats.text.survey import Survey, survey_bytes
from robfit.data.memory import require_for_table
from robfit.data.numbers import read_number
from robfit.data.source import Source
from robfit.data.table import Table
from robfit.messages import Notice, RobfitError, flag, quoted, warning
from robfit.options.reading import ReadOptions

_HEAD_CHARACTERS = 500_000  # The head of a very wide file stops here...
_LEAST_HEAD_LINES = 6  # ...once it has this many lines.
_USUAL_HEAD = 250  # Lines. More are judged only if these may all be preamble.
_MOST_HEAD_REMARKS = 20_000
_SMALL_FILE = 200_000  # Bytes. Up to here the careful pass costs nothing worth saving.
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
    data_line: int
    spans: Ints | None  # (n, 2): each row's first and last line, unless each line is a row.

    def without(self, rows: Ints) -> Iterator[bytes]:
        """Every other line stays byte for byte."""
        if self.spans is None:
            unwanted = set((rows + self.data_line).tolist())
        else:
            unwanted = {line for first, last in self.spans[rows] for line in range(first, last + 1)}
        if self.encoding.is_wide:
            codec, mark = self.encoding.name, _BYTE_ORDER_MARK
        else:  # Latin-1 keeps every byte as it is.
            codec, mark = "latin-1", codecs.BOM_UTF8.decode("latin-1")
        with self.source.open() as stream:
            for number, line in enumerate(io.TextIOWrapper(stream, codec, newline=""), 1):
                if number not in unwanted:
                    yield line.encode(codec)
                elif number == 1 and line.startswith(mark):
                    yield mark.encode(codec)


@dataclass(frozen=True, slots=True, eq=False)
class Dialect:
    """All that a file's first lines tell of how to read the others."""

    splitter: Splitter
    layout: Layout
    skipped: int
    has_plain_line_ends: bool
    column_notices: dict[int, Notice]


def read_delimited(source: Source, options: ReadOptions, hints: Sequence[str]) -> Table:
    require_for_table(source.name, cells_in(source))
    survey = survey_bytes(source, options)
    encoding = find_encoding(source, survey, options, hints)
    dialect = find_dialect(source, encoding, options, hints)
    table, spans = parse_text(source, survey, encoding, dialect, options)
    return replace(table, origin=_TextOrigin(source, encoding, dialect.layout.data_line, spans))


def cells_in(source: Source) -> float:
    """Roughly, by the commonest delimiter near its start. A packed file has more."""
    head = source.head(_SAMPLED_BYTES)
    delimiters = max(head.count(delimiter) for delimiter in b",;\t|")
    return (delimiters + head.count(b"\n")) / max(len(head), 1) * source.stored_size


def find_dialect(
    source: Source, encoding: Encoding, options: ReadOptions, hints: Sequence[str]
) -> Dialect:
    head = _read_head(source, encoding, options.skip_rows or 0)
    delimiter = options.delimiter or head.declared_delimiter
    if delimiter is None:
        splitter = find_splitter(head.lines, hints, options.usual.delimiter)
    else:
        splitter = Splitter(delimiter)
    first_records = list(splitter.records(head.lines, head.skipped + 1))
    layout = find_layout(first_records, source.name, options, hints, is_spaced=splitter.is_spaced)
    # Between commas, a number with a point is a plain one, whatever other files were like.
    if layout.decimal is None and splitter.delimiter != ",":
        layout = replace(layout, decimal=options.usual.decimal)
    doubts = {}
    if splitter.delimiter == ";" and (options.decimal or layout.decimal) is None:
        doubts = _doubtful_points(first_records, layout)
    has_plain_line_ends = not any(line.endswith("\r") for line in head.lines)
    return Dialect(splitter, layout, head.skipped, has_plain_line_ends, doubts)


def parse_text(
    source: Source,
    survey: Survey,
    encoding: Encoding,
    dialect: Dialect,
    options: ReadOptions,
    first_line: int = 1,
    *,
    is_last: bool = True,
) -> tuple[Table, Ints | None]:
    """The table, and its rows' spans as an origin has them. The source may be a block of a file."""
    splitter, layout, skipped = dialect.splitter, dialect.layout, dialect.skipped
    if first_line > 1:
        layout, skipped = replace(layout, data_line=first_line, notices=()), 0
    if encoding.notice is not None:
        layout = replace(layout, notices=(encoding.notice, *layout.notices))
    table, spans = None, None
    if _may_be_plain(survey, encoding, dialect, options):
        table = parse_plain(source, survey.lines, splitter.delimiter, layout, options, first_line)
    if table is None:
        lines = itertools.islice(_decoded_lines(source, encoding), skipped, None)
        records = splitter.records(lines, first_line + skipped)
        table, spans = parse_records(records, source.name, layout, options, is_last=is_last)
    table = replace(table, delimiter=splitter.delimiter, column_notices=dialect.column_notices)
    return table, spans


def _decoded_lines(source: Source, encoding: Encoding) -> Iterator[str]:
    with (
        source.open() as stream,
        io.TextIOWrapper(stream, encoding.name, encoding.errors, newline="") as text,
    ):
        try:
            for line in text:
                yield line.replace("\0", "").replace(_DOS_END_OF_FILE, "").lstrip(_BYTE_ORDER_MARK)
        except UnicodeError as error:
            raise RobfitError(
                f"{source.name} is not valid {encoding.name}. "
                f"Set {flag('encoding')} to the one it uses."
            ) from error


def _read_head(source: Source, encoding: Encoding, skipped: int) -> _Head:
    lines: list[str] = []
    size = remarks = 0
    for line in itertools.islice(_decoded_lines(source, encoding), skipped, None):
        if not lines and not line.strip():
            skipped += 1
            continue
        lines.append(line)
        if is_remark(line) and remarks < _MOST_HEAD_REMARKS:
            remarks += 1
            continue
        size += len(line)
        is_long_enough = size > _HEAD_CHARACTERS and len(lines) - remarks >= _LEAST_HEAD_LINES
        is_in_table = len(lines) - remarks == _USUAL_HEAD and are_mostly_digits(
            lines[-_USUAL_HEAD:]
        )
        if len(lines) - remarks == HEAD_RECORDS or is_long_enough or is_in_table:
            break
    declared = _EXCEL_DELIMITER_LINE.fullmatch(lines[0]) if lines else None
    if declared is None:
        return _Head(lines, skipped)
    return _Head(lines[1:], skipped + 1, None if declared[1] == '"' else declared[1])


def _may_be_plain(
    survey: Survey, encoding: Encoding, dialect: Dialect, options: ReadOptions
) -> bool:
    """Whether it is worth handing the file to the parser as it is."""
    delimiter, decimal = dialect.splitter.delimiter, options.decimal or dialect.layout.decimal
    is_plain_text = survey.is_utf8 and encoding.name == "utf-8" and not survey.has_nul
    is_plain_delimiter = delimiter.isascii() and " " not in delimiter and delimiter != decimal
    is_large = survey.size > _SMALL_FILE
    return is_large and is_plain_text and is_plain_delimiter and dialect.has_plain_line_ends


def _doubtful_points(records: Sequence[Record], layout: Layout) -> dict[int, Notice]:
    """Where semicolons separate, 1.234 often means a thousand and more."""
    rows = [record.cells for record in records if record.first_line >= layout.data_line]
    doubts = {}
    for j, name in enumerate(layout.names):
        unclear = [cells[j] for cells in rows if j < len(cells) and _is_ambiguous(cells[j])]
        if unclear and "." in unclear[0]:
            message = (
                f"{quoted(unclear[0])} in column {quoted(name)} was read with a decimal point. "
                f"If the point separates thousands, say {flag('decimal', ',')}."
            )
            doubts[j] = warning("decimal_assumed", message)
    return doubts


def _is_ambiguous(cell: str) -> bool:
    number = read_number(cell)
    return number is not None and number.is_ambiguous
