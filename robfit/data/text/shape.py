"""Infer a table's width and numeric columns, and find the block of rows that fit them.

These tell the data from titles, comments, the header and units. The block of data is found first,
and the header is then sought above it.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice, pairwise

from robfit.data.numbers import (
    infer_decimal_mark,
    is_missing,
    is_number,
    is_year,
    read_marked_number,
)
from robfit.data.text.records import (
    COMMENT_MARK,
    PROSE_WORDS,
    SAMPLED_CELLS_PER_RECORD,
    Record,
    count_wanted_names,
)

_SAMPLED_CELLS = 800  # The columns' types are inferred from about this many cells.
_MIN_SAMPLED_ROWS = 5
_KEY_VALUE_CELLS = 2  # A key and its value.
_UNIT = re.compile(
    r"[(\[].*[)\]]|[%°$€£].{0,3}|[kcmµun]?(m|g|s|l|V|A|W|J|N|Pa|Hz|mol)[23²³]?(/\S+)?"
    r"|K|C|F|h|min|sec|deg\w*|ppm|lbs?|ft|in|years?|days?|units?|USD|EUR|bar|psi|count"
    r"|\d+[sdn]"  # A width and a type, as in the files of the US Geological Survey.
)


def is_unit(cell: str) -> bool:
    return _UNIT.fullmatch(cell) is not None


class Shape:
    """A table's width, its numeric columns and its decimal mark."""

    def __init__(self, records: Sequence[Record], width: int, markers: frozenset[str]) -> None:
        self._markers = markers
        self.width = width
        self.numeric: list[bool] = []
        in_numeric_columns = []
        for cells in zip(*_typical_rows(records, width), strict=True):
            known = [read_marked_number(cell) for cell in cells if not is_missing(cell, markers)]
            numbers = [number for number in known if number is not None]
            is_numeric = bool(numbers) and len(numbers) >= len(known) / 2
            self.numeric.append(is_numeric)
            if is_numeric:
                in_numeric_columns += numbers
        self.decimal = infer_decimal_mark(in_numeric_columns)

    def _in_numeric_columns(self, record: Record) -> list[str]:
        cells = record.cells
        if len(cells) == self.width - 1:  # As a header over row names is.
            cells = ["", *cells]
        return [
            cell
            for cell, is_numeric in zip(cells, self.numeric, strict=False)
            if is_numeric and not is_missing(cell, self._markers)
        ]

    def count_numbers_and_words(self, record: Record) -> tuple[int, int]:
        """Count the numbers and the words that a record has in the numeric columns."""
        known = self._in_numeric_columns(record)
        numbers = sum(is_number(cell) or read_marked_number(cell) is not None for cell in known)
        return numbers, len(known) - numbers

    def is_data(self, record: Record) -> bool:
        if record.width < self.width or any(record.cells[self.width :]):
            return False
        numbers, words = self.count_numbers_and_words(record)
        return numbers > 0 and words == 0

    def is_comment(self, record: Record) -> bool:
        """Return whether a record is a comment. Data can start with a mark too: #N/A or #12."""
        first = record.cells[0]
        mark = COMMENT_MARK.match(first)
        if mark is None or is_missing(first) or is_number(first):
            return False
        others = record.cells[1:]
        has_only_gaps = record.width == self.width > 1 and all(map(is_missing, others))
        if has_only_gaps and not (self.numeric[0] or first.startswith("#")):
            return False
        if self.numeric[0] or not any(map(is_number, others)):
            return True
        if record.starts_like_comment:
            return not self.is_data(record)
        return record.width != self.width and not first[mark.end()].isdigit()

    def has_table_width(self, record: Record) -> bool:
        """Return whether a record is about as wide as the table, which a title is not."""
        is_one_phrase = record.filled <= 1 and self.width > 2
        is_too_narrow = record.width < self.width - 1
        is_too_wide = record.filled > self.width + 1
        return not (is_one_phrase or is_too_narrow or is_too_wide)

    def is_heading(self, record: Record) -> bool:
        """Return whether a record has words, and perhaps years, where the rows have numbers."""
        numbers, words = self.count_numbers_and_words(record)
        if words == 0 or not self.has_table_width(record):
            return False
        years = sum(map(is_year, self._in_numeric_columns(record)))
        return words >= numbers or years == numbers

    def is_title(self, record: Record) -> bool:
        starts_at_the_left = bool(record.cells[0])
        return record.filled < self.width and starts_at_the_left and self.is_text(record)

    def is_text(self, record: Record) -> bool:
        """Return whether a record has words and no numbers."""
        has_words = any(not is_missing(cell, self._markers) for cell in record.cells)
        return has_words and not any(map(is_number, record.cells))

    def is_padded_key_value(self, record: Record) -> bool:
        """Return whether a record is a key and a value that a spreadsheet padded with blanks."""
        return self.width > _KEY_VALUE_CELLS + 1 and not any(record.cells[_KEY_VALUE_CELLS:])

    def is_units(self, record: Record) -> bool:
        """Return whether a record under the header gives units or other notes on the columns."""
        numbers, words = self.count_numbers_and_words(record)
        if record.width < self.width - 1 or words == 0:
            return False
        units = sum(map(is_unit, record.cells))
        # One word that is no unit could be a typing error in the first row of data.
        is_all_words = numbers == 0 and (words > 1 or units > 0)
        return is_all_words or units > numbers + 1


def _typical_rows(records: Sequence[Record], width: int) -> list[list[str]]:
    """Sample the last rows that have the table's width, without comments and padded titles."""
    even = [record for record in records if record.width == width]
    even = [record for record in even if not record.starts_like_comment] or even
    fullest = max(record.filled for record in even)
    full = [record.cells for record in even if record.filled > fullest / 2]
    if len(full) < _MIN_SAMPLED_ROWS:  # As when only the header is full.
        full = [record.cells for record in even]
    below_any_header = full[len(full) // 3 :]
    return below_any_header[-max(_SAMPLED_CELLS // width, _MIN_SAMPLED_ROWS) :]


# Each record votes for its width once, and more often for each of its first few numbers.
_VOTES_PER_NUMBER = 2
_MAX_VOTING_NUMBERS = 4
_HEADER_REACH = 5  # The data start within this many records of their header.
# This many rows of numbers may be metadata above the real table, such as a station's position.
_MAX_METADATA_ROWS = 2
_MAX_METADATA_ROWS_WITHOUT_HEADER = 5  # If no header is above them, and text follows.
_MAX_SEPARATED_METADATA_ROWS = 60  # If a blank line and a header follow them.


def table_width(records: Sequence[Record], wanted: Sequence[str] = ()) -> int:
    """Return the width of the block with the most numbers, preferring one under a wanted name."""
    without_prose = [record for record in records if PROSE_WORDS.isdisjoint(record.cells)]
    records = [record for record in without_prose if not record.starts_like_comment] or records
    if len({record.width for record in records}) == 1:
        return records[0].width
    agreeing = [lower for upper, lower in pairwise(records) if upper.width == lower.width]
    votes: Counter[int] = Counter()
    for record in agreeing or records:
        numbers = filter(is_number, record.cells[:SAMPLED_CELLS_PER_RECORD])
        voting = list(islice(numbers, _MAX_VOTING_NUMBERS))
        votes[record.width] += 1 + _VOTES_PER_NUMBER * len(voting)
    named = _widths_under_wanted_names(records, wanted)
    return max(votes, key=lambda width: (width in named, votes[width]))


def _widths_under_wanted_names(records: Sequence[Record], wanted: Sequence[str]) -> set[int]:
    widths = set()
    for position, header in enumerate(records):
        if wanted and count_wanted_names(header, wanted):
            below = records[position + 1 : position + 1 + _HEADER_REACH]
            widths |= {row.width for row in below if abs(row.width - header.width) <= 1}
    return widths


def block_start(records: Sequence[Record], shape: Shape, wanted: Sequence[str]) -> int | None:
    """Return the position of the table's first row of numbers, or None if no row fits its shape.

    A run of rows is abandoned only for a later header, or if it is short and ends in text. Any
    other line among the rows is an error, which `Body` reports.
    """
    start = None
    rows = 0  # In the run that began at `start`.
    headings: list[Record] = []
    has_wanted_header = False
    for position, record in enumerate(records):
        if shape.is_data(record):
            start = position if start is None else start
            rows += 0 if shape.is_padded_key_value(record) else 1
            is_settled = has_wanted_header or (
                not wanted and headings and rows > _MAX_METADATA_ROWS
            )
            if is_settled or (not wanted and rows > _MAX_SEPARATED_METADATA_ROWS):
                break
            continue
        if any(record.cells == heading.cells for heading in headings):
            continue
        _, words = shape.count_numbers_and_words(record)
        is_wanted_header = (
            words > 0 and shape.has_table_width(record) and count_wanted_names(record, wanted) > 0
        )
        is_set_apart = position > 0 and record.first_line > records[position - 1].last_line + 1
        is_first_header = is_set_apart and not headings and _is_all_words(record, shape)
        ends_metadata = _ends_metadata(record, shape, rows, has_header=bool(headings))
        if is_wanted_header or is_first_header or ends_metadata:
            has_rows_below = any(map(shape.is_data, records[position + 1 :]))
            if not has_rows_below:
                break
            start, rows = None, 0
        if start is None and (is_wanted_header or shape.is_heading(record)):
            headings.append(record)
            has_wanted_header = has_wanted_header or is_wanted_header
    return start


def _is_all_words(record: Record, shape: Shape) -> bool:
    is_full = record.filled >= shape.width - 1
    return (
        is_full
        and shape.is_heading(record)
        and shape.is_text(record)
        and not shape.is_comment(record)
    )


def _ends_metadata(record: Record, shape: Shape, rows: int, *, has_header: bool) -> bool:
    """Return whether this record shows that the rows of numbers so far were not the table's."""
    if shape.is_comment(record):
        return False
    if shape.is_heading(record):
        return rows < _MAX_METADATA_ROWS if has_header else rows <= _MAX_METADATA_ROWS
    is_text = record.width != shape.width and not is_number(record.cells[0])
    return is_text and not has_header and rows <= _MAX_METADATA_ROWS_WITHOUT_HEADER
