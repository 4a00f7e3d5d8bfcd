"""Where the header and the data start among a table's first records."""

from collections.abc import Sequence
from dataclasses import dataclass

from robfit.data.formats.text.block import block_start, table_width
from robfit.data.formats.text.header import HeaderSearch, NumberRow
from robfit.data.formats.text.records import Record, mentions
from robfit.data.formats.text.shape import Shape
from robfit.data.numbers import is_number
from robfit.messages import (
    Notice,
    RobfitError,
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

HEAD_RECORDS = 1000  # How many records, comments apart, the layout is judged by.
SHOWN_CHARACTERS = 30  # Of a line that was left out.

# A file may be far wider than the model, but past this it is refused unread.
_COLUMNS_PER_MODEL_COLUMN = 25
_LEAST_COLUMN_LIMIT = 10_000

_MOST_ROWS_UNDER_HEADER = 20  # Of units, sources and the like.
_REPEATED_ROWS_ABOVE_HEADER = 3
_MOST_NUMERIC_TITLES = 2  # More skipped rows than this that look like data may be data.


@dataclass(frozen=True, slots=True)
class Layout:
    names: list[str]  # Empty for a column without one.
    header: list[str] | None
    heading_words: frozenset[str]  # Of the header, and of the lines around it.
    data_line: int  # The data are the records from this line on.
    shape: Shape
    notices: tuple[Notice, ...]
    is_spaced: bool
    decimal: str | None  # The mark that the first rows prove.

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
    is_spaced: bool = False,
) -> Layout:
    """`hints` are column names that the user asked for: the header is where they stand."""
    records = [record for record in head if not record.is_blank]
    _check_size(records, name, options)
    return _FirstRecords(records, options, hints, is_spaced).layout()


def _check_size(records: Sequence[Record], name: str, options: ReadOptions) -> None:
    if not records:
        raise RobfitError(
            f"{name} is empty: it has no rows. Check the file, and any {flag('skip_rows')}."
        )
    widest = max(record.width for record in records)
    if widest > max(_COLUMNS_PER_MODEL_COLUMN * options.max_columns, _LEAST_COLUMN_LIMIT):
        raise RobfitError(
            f"{name} has {widest:,} columns, far past the limit of {options.max_columns:,} for a "
            f"model. Cut it down, or raise {flag('max_columns')}."
        )


class _FirstRecords:
    """A table's first records that are not blank. Places count among them."""

    def __init__(
        self, records: list[Record], options: ReadOptions, hints: Sequence[str], is_spaced: bool
    ) -> None:
        self._records = records
        self._options = options
        words = [] if options.no_header else [hint for hint in hints if not is_number(hint)]
        self._shape = Shape(records, table_width(records, words), options.na)
        # A small whole number names a position; a larger one, such as a year, may name a column.
        self._wanted_numbers = [
            hint for hint in hints if hint.isdecimal() and float(hint) > self._shape.width
        ]
        self._start = block_start(records, self._shape, words)
        rows = records[1 if self._start is None else self._start :]
        self._search = HeaderSearch(self._shape, rows, words, is_spaced)

    def layout(self) -> Layout:
        options, start = self._options, self._start
        if options.no_header:
            return self._without_header([])
        if options.has_header:
            return self._with_header(0)
        if start is None:
            return self._with_header(self._header_of_words())
        if options.skip_rows is not None and start > 0 and self._starts_with_header():
            return self._with_header(0)
        for place, record in enumerate(self._records[: start + 1]):
            if mentions(record, self._wanted_numbers) and self._shape.is_as_wide(record):
                return self._with_header(place)
        found = self._search.place_among(self._records[:start])
        if found is None:
            return self._starting_with_numbers(self._first_row())
        return self._with_header(found)

    def _starts_with_header(self) -> bool:
        """Whether the line that the user skipped to can be the header."""
        record = self._records[0]
        is_short_title = record.width < self._shape.width and self._start != 1
        return self._search.fits(record) and not (is_short_title or self._shape.is_comment(record))

    def _header_of_words(self) -> int:
        """In a table without a row of numbers, only a wanted name sets the header apart."""
        if self._options.skip_rows is not None:
            return 0
        named = self._search.named_place(self._records)
        wide = (j for j, record in enumerate(self._records) if self._shape.is_as_wide(record))
        return next(wide, 0) if named is None else named

    def _starting_with_numbers(self, place: int) -> Layout:
        first = self._records[place]
        numbers = self._number_row(place)
        line = f"Line {first.first_line}"
        was_announced = self._options.skip_rows is not None and place == 0
        if numbers.are_headings(self._shape.width) or (was_announced and numbers.is_series):
            message = (
                f"{line} holds numbers, but was taken for the header. "
                f"If it is data, say {flag('no_header', True)}."
            )
            remark = notice("numeric_header", message, is_warning=not numbers.stands_apart)
            return self._with_header(place, remark)
        if was_announced and self._options.skip_rows == 0:  # It can only mean "the first line".
            message = (
                f"{line} looks like data, but was taken for the header. "
                f"If it is data, say {flag('no_header', True)}; if not, {flag('has_header', True)}."
            )
            return self._with_header(place, warning("numeric_header", message))
        mend = flag("has_header", True)
        if place > 0:
            mend = flags(flag("skip_rows", first.first_line - 1), mend)
        doubt = ", though it is unlike the other rows" if numbers.is_doubtful else ""
        message = (
            f"There is no header row, so the columns are column1 to column{self._shape.width}. "
            f"{line} was read as data{doubt}; if it is the header, say {mend}."
        )
        return self._without_header([notice("no_header", message, is_warning=numbers.is_doubtful)])

    def _number_row(self, place: int) -> NumberRow:
        return NumberRow.of(self._records[place], self._records[place + 1 :], self._shape)

    def _first_row(self) -> int:
        """Without a header, faulty rows just above the block are data too, and so are reported."""
        records, shape = self._records, self._shape
        if self._start is None:
            return next((j for j, record in enumerate(records) if not shape.is_title(record)), 0)
        place = self._start
        while place > 0 and self._is_row(records[place - 1]):
            place -= 1
        return place

    def _is_row(self, record: Record) -> bool:
        shape = self._shape
        if record.width != shape.width or shape.is_comment(record) or shape.is_title(record):
            return False
        numbers, words = shape.numbers_and_words(record)
        if self._options.no_header:
            return not self._search.is_prose(record)
        return numbers >= words and not shape.is_padded_tag(record)

    def _with_header(self, place: int, *remarks: Notice) -> Layout:
        records = self._records
        header = records[place]
        notices = [*self._skipped(records[:place], has_header=True), *remarks]
        last = place
        while last - place < _MOST_ROWS_UNDER_HEADER and self._belongs_to_header(last + 1, place):
            last += 1
        if last > place:
            lines = [record.first_line for record in records[place + 1 : last + 1]]
            subject = f"Line {lines[0]} was" if len(lines) == 1 else f"Lines {listing(lines)} were"
            notices.append(note("units_row", f"{subject} taken for units or tags, and skipped."))
        around = records[max(place - _REPEATED_ROWS_ABOVE_HEADER, 0) : last + 1]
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
        shape, is_spaced = self._shape, self._search.is_spaced
        return Layout(
            names, header, words, data_line, shape, tuple(notices), is_spaced, shape.decimal
        )

    def _belongs_to_header(self, place: int, header: int) -> bool:
        shape = self._shape
        if self._start is None or place > self._start or place == len(self._records) - 1:
            return False
        record = self._records[place]
        if shape.is_comment(record):
            return False
        # One word in a row of its own could be a typing error; not so under other such rows.
        is_odd = record.width < shape.width or place > header + 2
        if shape.is_units(record) or (is_odd and shape.is_text(record)):
            return True
        # Years under headings such as "Sales", which leave the first cell empty.
        return not record.cells[0] and self._number_row(place).are_headings(shape.width)

    def _without_header(self, remarks: list[Notice]) -> Layout:
        place = self._first_row()
        notices = (*self._skipped(self._records[:place], has_header=False), *remarks)
        names, data_line = [""] * self._shape.width, self._records[place].first_line
        return self._layout(names, None, frozenset(), data_line, notices)

    def _skipped(self, above: Sequence[Record], *, has_header: bool) -> list[Notice]:
        if not above:
            return []
        start = quoted(" ".join(above[0].cells).strip(), SHOWN_CHARACTERS)
        message = (
            f"Skipped {plural(len(above), 'row')} above the table, from line {above[0].first_line} "
            f"({start}). Use {flag('skip_rows')} to choose where it starts."
        )
        like_data = sum(self._shape.is_data(record) and all(record.cells) for record in above)
        if has_header:
            may_be_data = like_data > _MOST_NUMERIC_TITLES
        else:
            may_be_data = like_data > 0 or all(map(is_number, above[-1].cells))
        return [notice("preamble", message, is_warning=may_be_data)]
