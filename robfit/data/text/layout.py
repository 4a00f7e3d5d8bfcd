"""Find where the header and the data start among a table's first records."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from robfit.data.limits import check_width
from robfit.data.numbers import (
    is_missing,
    is_number,
    read_marked_number,
)
from robfit.data.table import NoDataRows
from robfit.data.text.header import COMPARED_ROWS, HeaderSearch, NumberRow
from robfit.data.text.records import (
    Record,
    count_wanted_names,
)
from robfit.data.text.shape import Shape, block_start, table_width
from robfit.messages import (
    Notice,
    flag,
    flags,
    listing,
    note,
    notice,
    plural,
    quoted,
    warning,
)
from robfit.options.reading import ReadOptions

HEAD_RECORDS = 1000  # The layout is inferred from this many records, not counting comments.
SHOWN_CHARACTERS = 30  # A message quotes this much of a line that was left out.

_MAX_ROWS_UNDER_HEADER = 20  # Rows of units, sources and the like.
_REPEATED_ROWS_ABOVE_HEADER = 3  # When a header recurs, this many lines above it may recur too.
_MIN_KEY_VALUE_LINES = 3  # Fewer could be a header and rows with typing errors.
_SERIES_SHARE = 0.8  # Of the lines under those. The others may be a footer.
_DIGIT = re.compile(r"\d")
_MAX_NUMERIC_TITLES = 2  # More skipped rows than this that look like data may be data.


@dataclass(frozen=True, slots=True)
class Layout:
    """A table's column names, and the line on which its data start."""

    names: list[str]  # Empty for a column without one.
    header: list[str] | None
    heading_words: frozenset[str]  # Of the header, and of the lines around it.
    data_line: int  # The data are the records from this line on.
    shape: Shape
    notices: tuple[Notice, ...]
    is_space_delimited: bool
    decimal: str | None  # The decimal mark that the first rows prove, if any.

    @property
    def numeric(self) -> list[bool]:
        shape = self.shape
        return [j < shape.width and shape.numeric[j] for j in range(len(self.names))]


def find_layout(
    head: Sequence[Record],
    name: str,
    options: ReadOptions,
    hints: Sequence[str],
    *,
    is_space_delimited: bool = False,
) -> Layout:
    """Infer the layout. `hints` are column names that the user typed, which mark the header."""
    records = [record for record in head if not record.is_blank]
    _check_size(records, name, options)
    return _LayoutFinder(records, options, hints, is_space_delimited).layout()


def _check_size(records: Sequence[Record], name: str, options: ReadOptions) -> None:
    if not records:
        raise NoDataRows(
            f"{name} is empty: it has no rows. Check the file, and any {flag('skip_rows')}."
        )
    check_width(max(record.width for record in records), name, options)


def _count_key_value_lines(records: Sequence[Record]) -> int:
    """Count the lines such as "Unit","%" that stand for a header above a series, or return 0.

    They have the rows' width. Their keys have no digits, whereas the rows' dates all do.
    """
    lines = list(takewhile(lambda record: not _DIGIT.search(record.cells[0]), records))
    rows = records[len(lines) : len(lines) + COMPARED_ROWS]
    if not rows or rows[0].width < 2 or any(line.width != rows[0].width for line in lines):
        return 0
    if not all(line.cells[0] and not line.starts_like_comment for line in lines):
        return 0
    words = {line.cells[1] for line in lines if not read_marked_number(line.cells[1])}
    are_keys = len({word for word in words if not is_missing(word)}) >= _MIN_KEY_VALUE_LINES
    is_series = sum(bool(_DIGIT.search(row.cells[0])) for row in rows) > _SERIES_SHARE * len(rows)
    return len(lines) if are_keys and is_series and len(words) > len(lines) / 2 else 0


class _LayoutFinder:
    """Infers the layout from a table's first non-blank records. Positions index these."""

    def __init__(
        self,
        records: list[Record],
        options: ReadOptions,
        hints: Sequence[str],
        is_space_delimited: bool,
    ) -> None:
        self._records = records
        self._options = options
        words = [] if options.no_header else [hint for hint in hints if not is_number(hint)]
        self._shape = Shape(records, table_width(records, words), options.marks)
        # A small whole number names a position; a larger one, such as a year, may name a column.
        self._wanted_numbers = [
            hint for hint in hints if hint.isdecimal() and float(hint) > self._shape.width
        ]
        self._start = block_start(records, self._shape, words)
        rows = records[1 if self._start is None else self._start :]
        self._search = HeaderSearch(self._shape, rows, words, is_space_delimited)

    def layout(self) -> Layout:
        options, start = self._options, self._start
        if options.no_header:
            return self._without_header([])
        if options.has_header:
            return self._with_header(0)
        if start is None:
            return self._with_header(self._header_of_text_table())
        if options.skip_rows is not None and start > 0 and self._starts_with_header():
            return self._with_header(0)
        if lines := _count_key_value_lines(self._records):
            return self._with_header(self._header_among(self._records[:lines]), last=lines - 1)
        for position, record in enumerate(self._records[: start + 1]):
            if count_wanted_names(record, self._wanted_numbers) and self._shape.has_table_width(
                record
            ):
                return self._with_header(position)
        found = self._search.find_header(self._records[:start])
        if found is None:
            return self._starting_with_numbers(self._first_row())
        return self._with_header(found)

    def _header_among(self, key_values: Sequence[Record]) -> int:
        """Choose a line of keys and values to name the columns: by default the first, a title."""
        ends_in_names = any(cell and not _DIGIT.match(cell) for cell in key_values[-1].cells[1:])
        find = self._search.find_header if ends_in_names else self._search.find_named_header
        return find(key_values) or 0

    def _starts_with_header(self) -> bool:
        """Return whether the line that the user skipped to can be the header."""
        record = self._records[0]
        is_short_title = record.width < self._shape.width and self._start != 1
        return self._search.fits(record) and not (is_short_title or self._shape.is_comment(record))

    def _header_of_text_table(self) -> int:
        """Find the header of a table without numbers, where only a wanted name can mark it."""
        if self._options.skip_rows is not None:
            return 0
        named = self._search.find_named_header(self._records)
        wide = (j for j, record in enumerate(self._records) if self._shape.has_table_width(record))
        return next(wide, 0) if named is None else named

    def _starting_with_numbers(self, position: int) -> Layout:
        """Decide whether a first row of numbers is the header or data, and say which."""
        first = self._records[position]
        numbers = self._number_row(position)
        line = f"Line {first.first_line}"
        was_announced = self._options.skip_rows is not None and position == 0
        if numbers.are_headings(self._shape.width) or (was_announced and numbers.is_series):
            guess = notice(
                "numeric_header",
                f"{line} holds numbers, but was taken for the header.",
                f"If it is data, say {flag('no_header', True)}.",
                is_warning=not numbers.stands_apart,
            )
            return self._with_header(position, guess)
        if was_announced and self._options.skip_rows == 0:  # It can only mean "the first line".
            message = f"{line} looks like data, but was taken for the header."
            advice = (
                f"If it is data, say {flag('no_header', True)}; if not, {flag('has_header', True)}."
            )
            return self._with_header(position, warning("numeric_header", message, advice))
        override = flag("has_header", True)
        if position > 0:
            override = flags(flag("skip_rows", first.first_line - 1), override)
        doubt = ", though it is unlike the other rows" if numbers.is_doubtful else ""
        message = (
            f"There is no header row, so the columns are column1 to column{self._shape.width}. "
            f"{line} was read as data{doubt}."
        )
        advice = f"If it is the header, say {override}."
        guess = notice("no_header", message, advice, is_warning=numbers.is_doubtful)
        return self._without_header([guess])

    def _number_row(self, position: int) -> NumberRow:
        return NumberRow.of(self._records[position], self._records[position + 1 :], self._shape)

    def _first_row(self) -> int:
        """Return the position of the first row of a table without a header.

        Malformed rows just above the block count as data, so that they are reported.
        """
        records, shape = self._records, self._shape
        if self._start is None:
            return next((j for j, record in enumerate(records) if not shape.is_title(record)), 0)
        position = self._start
        while position > 0 and self._is_row(records[position - 1]):
            position -= 1
        return position

    def _is_row(self, record: Record) -> bool:
        shape = self._shape
        if record.width != shape.width or shape.is_comment(record) or shape.is_title(record):
            return False
        numbers, words = shape.count_numbers_and_words(record)
        if self._options.no_header:
            return not self._search.is_prose(record)
        return numbers >= words and not shape.is_padded_key_value(record)

    def _with_header(self, position: int, *extra_notices: Notice, last: int = 0) -> Layout:
        """Return the layout under a header, to which at least the records up to `last` belong."""
        records = self._records
        header = records[position]
        notices = [*self._preamble_notices(records[:position], has_header=True), *extra_notices]
        last = max(position, last)
        while last - position < _MAX_ROWS_UNDER_HEADER and self._belongs_to_header(
            last + 1, position
        ):
            last += 1
        if last > position:
            lines = [record.first_line for record in records[position + 1 : last + 1]]
            subject = f"Line {lines[0]} was" if len(lines) == 1 else f"Lines {listing(lines)} were"
            notices.append(note("units_row", f"{subject} taken for units or tags, and skipped."))
        around = records[max(position - _REPEATED_ROWS_ABOVE_HEADER, 0) : last + 1]
        words = frozenset(word for record in around for word in record.words)
        names, data_line = self._search.names(header), records[last].last_line + 1
        return self._layout(names, header.cells, words, data_line, notices)

    def _layout(
        self,
        names: list[str],
        header: list[str] | None,
        words: frozenset[str],
        data_line: int,
        notices: Sequence[Notice],
    ) -> Layout:
        shape, is_space_delimited = self._shape, self._search.is_space_delimited
        return Layout(
            names,
            header,
            words,
            data_line,
            shape,
            tuple(notices),
            is_space_delimited,
            shape.decimal,
        )

    def _belongs_to_header(self, position: int, header: int) -> bool:
        """Return whether a record under the header holds units, tags or years, and not data."""
        shape = self._shape
        if self._start is None or position > self._start or position == len(self._records) - 1:
            return False
        record = self._records[position]
        if shape.is_comment(record):
            return False
        # One word in a row of its own could be a typing error; not so under other such rows.
        is_odd = record.width < shape.width or position > header + 2
        if shape.is_units(record) or (is_odd and shape.is_text(record)):
            return True
        # Years under headings such as "Sales", which leave the first cell empty.
        return not record.cells[0] and self._number_row(position).are_headings(shape.width)

    def _without_header(self, extra_notices: list[Notice]) -> Layout:
        position = self._first_row()
        notices = (
            *self._preamble_notices(self._records[:position], has_header=False),
            *extra_notices,
        )
        names, data_line = [""] * self._shape.width, self._records[position].first_line
        return self._layout(names, None, frozenset(), data_line, notices)

    def _preamble_notices(self, above: Sequence[Record], *, has_header: bool) -> list[Notice]:
        if not above:
            return []
        start = quoted(" ".join(above[0].cells).strip(), SHOWN_CHARACTERS)
        message = (
            f"Skipped {plural(len(above), 'row')} above the table, from line {above[0].first_line} "
            f"({start})."
        )
        advice = f"Use {flag('skip_rows')} to choose where it starts."
        like_data = sum(self._shape.is_data(record) and all(record.cells) for record in above)
        if has_header:
            may_be_data = like_data > _MAX_NUMERIC_TITLES
        else:
            may_be_data = like_data > 0 or all(map(is_number, above[-1].cells))
        return [notice("preamble", message, advice, is_warning=may_be_data)]
