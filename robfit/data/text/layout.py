"""Where the header and the data start among a table's first records."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from robfit.data.numbers import is_number, is_year, read_number, value_of
from robfit.data.table import fold
from robfit.data.text.records import (
    COMMENT_MARK,
    PROSE_WORDS,
    SENTENCE_WORDS,
    TAG,
    Record,
    mentions,
)
from robfit.data.text.shape import Shape, block_start, is_unit, table_width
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

_ROW_NAMES_SHARE = 0.9
_JUDGED_ROWS = 100
_LONGEST_TAG = 2  # Words, as in "Column names:".
_LEAST_SERIES = 3  # Any two numbers are evenly spaced.
_STEP_DECIMALS = 9
_COMMENTED_HEADING = re.compile(r"(#+ ?|! |// )(?!of )[^\W\d]")  # As numpy.savetxt writes one.
_MARKED_HEADING = re.compile(r"# of |% [a-z]")  # These marks belong to the name: "% urban".


@dataclass(frozen=True, slots=True)
class HeaderSearch:
    """`rows` are the block's, and `wanted` are names that the user has typed."""

    shape: Shape
    rows: Sequence[Record]
    wanted: Sequence[str]
    is_spaced: bool  # Where spaces separate cells, any sentence can have the table's width.

    def place_among(self, above: Sequence[Record]) -> int | None:
        named = self.named_place(above)
        return self._on_the_block(above) if named is None else named

    def named_place(self, above: Sequence[Record]) -> int | None:
        """The place of the line that has the wanted names."""

        def may_be_header(place: int) -> bool:
            record = above[place]
            if self.shape.is_comment(record):
                return self.fits(record) and not self.is_prose(record)
            # Right on the block, it is the header even if the rows then prove ragged.
            return self.shape.is_as_wide(record) or self.fits(record) or place == len(above) - 1

        def merit(place: int) -> tuple[bool, bool, int, int]:
            record = above[place]
            _, words = self.shape.numbers_and_words(record)
            return self.fits(record), words > 0, mentions(record, self.wanted), place

        mentioning = (place for place, record in enumerate(above) if mentions(record, self.wanted))
        return max(filter(may_be_header, mentioning), key=merit, default=None)

    def _on_the_block(self, above: Sequence[Record]) -> int | None:
        """The best of the lines of words that are stacked on the rows."""
        best = None
        is_under_prose = False
        for place in reversed(range(len(above))):
            record = above[place]
            is_comment = self.shape.is_comment(record)
            if best is not None and self._is_set_apart(record, above[place + 1], above[best]):
                break
            if self._could_name_columns(record) and not (is_comment and is_under_prose):
                if best is None or self._outranks(record, above[best]):
                    best = place
            elif best is not None:
                break
            elif is_comment:
                is_under_prose = is_under_prose or record.has_letters
            elif self.is_spaced and record.width > 1 and self.shape.is_text(record):
                are_units = sum(map(is_unit, record.cells)) > record.width / 2
                if not are_units:
                    break
        return best

    def _is_set_apart(self, record: Record, below: Record, best: Record) -> bool:
        """A blank line ends the stack, unless all under it are units."""
        return below.first_line > record.last_line + 1 and self._distinct_names(best) > 0

    def _outranks(self, upper: Record, lower: Record) -> bool:
        """Names stand above their units."""
        if self.shape.is_comment(upper) and not self.shape.is_comment(lower):
            return False
        if not PROSE_WORDS.isdisjoint(upper.words) and self._distinct_names(lower) == lower.width:
            return False  # A title, whose commas happen to match.
        return self._distinct_names(upper) >= self._distinct_names(lower)

    def _distinct_names(self, record: Record) -> int:
        names = {name for name in self.names(record) if is_year(name) or not is_number(name)} - {""}
        is_all_units = all(map(is_unit, names))
        return 0 if is_all_units else len(names)

    def _could_name_columns(self, record: Record) -> bool:
        names = self.names(record)
        stripped = record._replace(cells=names)
        if not (self.fits(record) and self.shape.is_heading(stripped)) or self.is_prose(record):
            return False
        is_short = not names[0] and bool(record.cells[0])
        if is_short or (self.is_spaced and COMMENT_MARK.fullmatch(names[0])):
            # A title that is one word short, unless the first column numbers the rows.
            return self._has_row_names() and not is_year(self.rows[0].cells[0])
        return True

    def is_prose(self, record: Record) -> bool:
        """Whether it is a sentence, a tag or a setting that only happens to fit the table."""
        names = self.names(record)
        if self.shape.is_comment(record) and any("=" in name for name in names):
            return True
        if self.is_spaced and (names[0].endswith(":") or not PROSE_WORDS.isdisjoint(record.cells)):
            return True
        # One cell may read like prose too, as "is active" does, so that takes more evidence.
        reads_so = not SENTENCE_WORDS.isdisjoint(record.words) or record.words[-1].endswith(":")
        return reads_so and self._is_oddly_placed(record) and not mentions(record, self.wanted)

    def _is_oddly_placed(self, record: Record) -> bool:
        """For a header: apart from its rows where spaces separate, or else in a comment."""
        if self.is_spaced:
            return bool(self.rows) and self.rows[0].first_line > record.last_line + 1
        first = record.cells[0]
        mark_is_a_name = COMMENT_MARK.fullmatch(first) or _MARKED_HEADING.match(first)
        return record.is_remark and not mark_is_a_name

    def fits(self, record: Record) -> bool:
        """Whether it has a place for every column, but for those of trailing delimiters."""
        names, width = self.names(record), self.shape.width
        if len(names) >= width:
            return not any(names[width:])
        return not any(cell for row in self.rows[:_JUDGED_ROWS] for cell in row.cells[len(names) :])

    def names(self, record: Record) -> list[str]:
        """Its cells, without a comment's mark or a tag such as "Data:" before them."""
        names, width = list(record.cells), self.shape.width
        mark = COMMENT_MARK.match(names[0])
        if mark is not None:
            unmarked = names[0][mark.end() :]
            if not unmarked and len(names) > width:
                del names[0]
            elif _COMMENTED_HEADING.match(names[0]) or fold(unmarked) in map(fold, self.wanted):
                names[0] = unmarked
        surplus = len(names) - width
        if 0 < surplus <= _LONGEST_TAG and names[surplus - 1].endswith(":"):
            names = names[surplus:]
        elif self.is_spaced or mark is not None:
            names[0] = TAG.sub("", names[0])
        if self.is_spaced and mark is not None:
            names = [name.removesuffix(",") for name in names]
        if len(names) == width - 1 and self._has_row_names():
            names.insert(0, "")
        return names

    def _has_row_names(self) -> bool:
        """R and pandas print row names, or rising row numbers, under no heading."""
        rows = [record.cells for record in self.rows if record.width == self.shape.width]
        has_trailing_delimiter = not any(cells[-1] for cells in rows)
        if len(rows) <= _ROW_NAMES_SHARE * len(self.rows) or has_trailing_delimiter:
            return False
        firsts = [cells[0] for cells in rows]
        if len(set(firsts)) < len(firsts):
            return False
        are_row_numbers = all(map(str.isdecimal, firsts)) and firsts == sorted(firsts, key=float)
        return are_row_numbers or not any(map(is_number, firsts))


@dataclass(frozen=True, slots=True)
class NumberRow:
    """A first row of numbers, which may be headings: years, wavelengths, or pandas' 0, 1, 2."""

    values: list[float]
    is_series: bool  # Evenly spaced, or years in order.
    stands_apart: bool  # Most of them are unlike the column below.
    are_years: bool

    @classmethod
    def of(cls, record: Record, below: Sequence[Record], shape: Shape) -> "NumberRow":
        columns = _numbers_by_column([record, *below[:_JUDGED_ROWS]], shape)
        values = [first for first, *_ in columns]
        steps = {round(after - before, _STEP_DECIMALS) for before, after in pairwise(values)}
        are_years = bool(values) and all(is_year(f"{value:g}") for value in values)
        is_ordered = bool(steps) and (min(steps) > 0 or max(steps) < 0)
        is_even = len(values) >= _LEAST_SERIES and len(steps) == 1
        stands_apart = sum(_is_unlike(first, rest) for first, *rest in columns) > len(values) / 2
        return cls(values, is_ordered and (are_years or is_even), stands_apart, are_years)

    def are_headings(self, width: int) -> bool:
        """Small whole numbers are never taken for names, since they also stand for positions."""
        return self.is_series and self.stands_apart and min(self.values) > width

    @property
    def is_doubtful(self) -> bool:
        return self.stands_apart and (self.is_series or self.are_years)


def _numbers_by_column(records: Sequence[Record], shape: Shape) -> list[list[float]]:
    """Of the columns that start with a number and have more."""
    decimal = shape.decimal or "."
    columns = []
    for j, first in enumerate(records[0].cells[: shape.width]):
        if shape.numeric[j] and is_number(first):
            cells = (record.cells[j] for record in records if j < record.width)
            numbers = [value_of(read_number(cell), decimal) for cell in cells if is_number(cell)]
            if len(numbers) > 1:
                columns.append(numbers)
    return columns


def _is_unlike(value: float, others: list[float]) -> bool:
    """Whole among fractions, or outside their range."""
    fractions = sum(not other.is_integer() for other in others)
    if value.is_integer() and fractions > len(others) / 2:
        return True
    return not min(others) <= value <= max(others)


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
