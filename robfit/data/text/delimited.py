"""Read a text table: find its dialect from its first lines, and choose how to parse the rest.

A large, regular file goes straight to the `parser`. Any other is first split into records.
"""

import codecs
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from robfit.core.arrays import Ints
from robfit.data.numbers import is_number, read_number
from robfit.data.source import Source
from robfit.data.table import Origin, Table
from robfit.data.text.delimiter import are_mostly_digits, find_splitter
from robfit.data.text.encoding import ByteScan, CodePage, Encoding, find_encoding, scan_bytes
from robfit.data.text.layout import HEAD_RECORDS, Layout, find_layout
from robfit.data.text.parser import parse_directly, parse_records
from robfit.data.text.records import (
    Record,
    Splitter,
    are_quotes_escaped,
    count_wanted_names,
    starts_like_comment,
    with_doubled_quotes,
)
from robfit.messages import Notice, flag, quoted, warning
from robfit.options.reading import ReadOptions

_MAX_HEAD_CHARACTERS = 500_000  # The head of a very wide file stops here...
_MIN_HEAD_LINES = 6  # ...once it has this many lines.
_USUAL_HEAD_LINES = 250  # More are read only if these may all be preamble.
_MAX_HEAD_COMMENTS = 20_000  # Further comments count towards the head's length.
_SMALL_FILE_BYTES = 200_000  # Up to this size, cleaning the records takes negligible time.
_SEARCHED_STREAM_BYTES = 8_000_000  # A stream of this size is searched for several tables unasked.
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
    declared_delimiter: str | None
    last_line: int | None  # Where the table ends, if another follows it.
    choice: Notice | None = None  # Says which of several tables this is.


@dataclass(frozen=True, slots=True, eq=False)
class TextFile:
    """A file that has been scanned, and whose encoding and dialect are known."""

    source: Source
    scan: ByteScan
    encoding: Encoding
    dialect: Dialect
    is_searched: bool = False  # For further tables.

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
        escapes = scan.has_backslash and are_quotes_escaped(_decoded_lines(source, encoding))
        skipped = options.skip_rows or 0
        dialect = _find_dialect(source, encoding, options, hints, skipped, escapes_quotes=escapes)
        file = cls(source, scan, encoding, dialect, is_searched=source.bundled)
        # A larger file is searched only once it has proved irregular, which a stream cannot await.
        is_small = scan.size <= (_SEARCHED_STREAM_BYTES if is_streamed else _SMALL_FILE_BYTES)
        header = Record(0, 0, dialect.layout.names)
        lacks_a_name = count_wanted_names(header, hints) < sum(not is_number(one) for one in hints)
        may_have_several = (is_small and not source.bundled) or (is_streamed and lacks_a_name)
        if may_have_several or source.table is not None:
            return file.with_chosen_table(options, hints)
        return file

    def with_chosen_table(self, options: ReadOptions, hints: Sequence[str]) -> "TextFile":
        """Search the whole file for several tables, and keep to the one that is to be read."""
        from robfit.data.text.sections import choose_section

        source, dialect = self.source, self.dialect
        # Columns of fixed width differ from table to table.
        splitter = replace(dialect.splitter, gaps=())
        whole = replace(self, dialect=replace(dialect, splitter=splitter))
        chosen = choose_section(
            whole.records, dialect.layout, source.name, source.table, options, hints
        )
        if chosen is not None:
            dialect = _find_dialect(
                source,
                self.encoding,
                chosen.options_for(options),
                hints,
                chosen.skipped or options.skip_rows or 0,
                chosen.last_line,
                escapes_quotes=splitter.escapes_quotes,
                declared=dialect.declared_delimiter,
            )
            layout = chosen.without_title_note(dialect.layout)
            choice = chosen.notice(flag("table")) if source.table is None else None
            dialect = replace(dialect, layout=layout, choice=choice)
        return replace(self, dialect=dialect, is_searched=True)

    def reaches_end_of_table(self, first_line: int) -> bool:
        """Return whether a block from this line has the end of a table that another follows."""
        last_line = self.dialect.last_line
        return last_line is not None and first_line + self.scan.lines > last_line

    def block(self, content: bytes, options: ReadOptions) -> "TextFile":
        """Return some of the file's lines, to be read in the same way."""
        source = Source(self.source.name, content)
        return replace(self, source=source, scan=scan_bytes(source, options))

    def with_decimal(self, mark: str) -> "TextFile":
        """Return the file with a decimal mark that its own first rows did not prove."""
        layout = replace(self.dialect.layout, decimal=mark)
        return replace(self, dialect=replace(self.dialect, layout=layout, column_notices={}))

    def records(self, first_line: int = 1) -> Iterator[Record]:
        """Split the lines as `all_records` does, but stop before any next table."""
        records, last_line = self.all_records(first_line), self.dialect.last_line
        if last_line is None:
            return records
        return itertools.takewhile(lambda record: record.first_line <= last_line, records)

    def all_records(self, first_line: int = 1) -> Iterator[Record]:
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
    source: Source,
    encoding: Encoding,
    options: ReadOptions,
    hints: Sequence[str],
    skipped: int,
    last_line: int | None = None,
    *,
    escapes_quotes: bool,
    declared: str | None = None,
) -> Dialect:
    """Infer the dialect after the `skipped` lines, which may have `declared` a delimiter."""
    head = _read_head(source, encoding, skipped, last_line)
    declared = head.declared_delimiter or declared
    delimiter = options.delimiter or declared
    if delimiter is None:
        lines = list(map(with_doubled_quotes, head.lines)) if escapes_quotes else head.lines
        splitter = find_splitter(lines, hints, options.usual.delimiter)
    else:
        splitter = Splitter(delimiter)
    splitter = replace(splitter, escapes_quotes=escapes_quotes)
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
    return Dialect(
        splitter, layout, head.skipped, has_plain_line_ends, column_warnings, declared, last_line
    )


def read_text(file: TextFile, options: ReadOptions, hints: Sequence[str]) -> Table:
    """Parse a whole file. One that is not a regular table may hold several."""
    table = _parse_if_regular(file, options, first_line=1)
    if table is not None:
        return _with_dialect(table, file, first_line=1, spans=None)
    if not file.is_searched:
        file = file.with_chosen_table(options, hints)
    return _parse_irregular(file, options, first_line=1, is_last=True)


def parse_text(
    file: TextFile, options: ReadOptions, first_line: int = 1, *, is_last: bool = True
) -> Table:
    """Parse a file, or one block of it that starts at `first_line`. It may have no rows."""
    table = _parse_if_regular(file, options, first_line)
    if table is not None:
        return _with_dialect(table, file, first_line, spans=None)
    return _parse_irregular(file, options, first_line, is_last=is_last)


def _layout_from(file: TextFile, first_line: int) -> Layout:
    """Return the layout of a block. Only the first one carries the file's notices."""
    layout, about_encoding = file.dialect.layout, file.encoding.notice
    if first_line > 1:
        return replace(layout, data_line=max(layout.data_line, first_line), notices=())
    if about_encoding is None:
        return layout
    return replace(layout, notices=(about_encoding, *layout.notices))


def _parse_if_regular(file: TextFile, options: ReadOptions, first_line: int) -> Table | None:
    scan, dialect = file.scan, file.dialect
    is_worth_trying = _may_parse_directly(scan, file.encoding, dialect, options)
    if not is_worth_trying or file.reaches_end_of_table(first_line):
        return None
    layout, delimiter = _layout_from(file, first_line), dialect.splitter.delimiter
    return parse_directly(file.source, scan.lines, delimiter, layout, options, first_line)


def _parse_irregular(
    file: TextFile, options: ReadOptions, first_line: int, *, is_last: bool
) -> Table:
    records, layout = file.records(first_line), _layout_from(file, first_line)
    table, spans = parse_records(records, file.source.name, layout, options, is_last=is_last)
    return _with_dialect(table, file, first_line, spans)


def _with_dialect(table: Table, file: TextFile, first_line: int, spans: Ints | None) -> Table:
    """Add what the file's dialect tells about a parsed table, and where its rows stand."""
    dialect, data_line = file.dialect, _layout_from(file, first_line).data_line
    if dialect.choice is not None and first_line == 1:
        table = table.as_chosen(dialect.choice)
    return replace(
        table,
        delimiter=dialect.splitter.delimiter,
        column_notices=dialect.column_notices,
        origin=_TextOrigin(file.source, file.encoding, first_line, data_line, spans),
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


def _read_head(
    source: Source, encoding: Encoding, skipped: int, last_line: int | None = None
) -> _Head:
    lines: list[str] = []
    size = comments = 0
    for line in itertools.islice(_decoded_lines(source, encoding), skipped, last_line):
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
    is_plain_text = is_plain_text and not dialect.splitter.escapes_quotes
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
