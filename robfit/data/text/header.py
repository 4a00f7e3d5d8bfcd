"""Judge which record above a table's data is its header, even if it is a row of numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from robfit.data.names import fold_case
from robfit.data.numbers import (
    is_number,
    is_year,
    read_number,
    value_of,
)
from robfit.data.text.records import (
    COMMENT_MARK,
    PROSE_WORDS,
    SENTENCE_WORDS,
    TAG,
    Record,
    count_wanted_names,
)
from robfit.data.text.shape import Shape, is_unit

_ROW_NAMES_SHARE = 0.9  # Row names need more than this share of rows to have the table's width.
COMPARED_ROWS = 100  # A candidate for the header is compared with this many rows.
_MAX_TAG_WORDS = 2  # Words, as in "Column names:".
_MIN_SERIES_LENGTH = 3  # Any two numbers are evenly spaced.
_STEP_DECIMALS = 9  # Steps are rounded to this before they are compared.
_COMMENTED_HEADING = re.compile(r"(#+ ?|! |// )(?!of )[^\W\d]")  # As numpy.savetxt writes one.
_MARKED_HEADING = re.compile(r"# of |% [a-z]")  # These marks belong to the name: "% urban".


@dataclass(frozen=True, slots=True)
class HeaderSearch:
    """Finds the header above a block of data `rows`. `wanted` are names that the user typed."""

    shape: Shape
    rows: Sequence[Record]
    wanted: Sequence[str]
    is_space_delimited: bool  # If so, any sentence can happen to have the table's width.

    def find_header(self, above: Sequence[Record]) -> int | None:
        """Return the header's position among the records above the block, or None."""
        named = self.find_named_header(above)
        return self._header_above_block(above) if named is None else named

    def find_named_header(self, above: Sequence[Record]) -> int | None:
        """Return the position of the likeliest header among the records that have a wanted name."""

        def may_be_header(position: int) -> bool:
            record = above[position]
            if self.shape.is_comment(record):
                return self.fits(record) and not self.is_prose(record)
            # Directly above the block, it is the header even if the rows then prove ragged.
            return (
                self.shape.has_table_width(record)
                or self.fits(record)
                or position == len(above) - 1
            )

        def rank(position: int) -> tuple[bool, bool, int, int]:
            record = above[position]
            _, words = self.shape.count_numbers_and_words(record)
            return self.fits(record), words > 0, count_wanted_names(record, self.wanted), position

        mentioning = (
            position
            for position, record in enumerate(above)
            if count_wanted_names(record, self.wanted)
        )
        return max(filter(may_be_header, mentioning), key=rank, default=None)

    def _header_above_block(self, above: Sequence[Record]) -> int | None:
        """Return the position of the best of the lines of words directly above the block."""
        best = None
        is_under_prose = False
        for position in reversed(range(len(above))):
            record = above[position]
            is_comment = self.shape.is_comment(record)
            if best is not None and self._is_set_apart(record, above[position + 1], above[best]):
                break
            if self._could_name_columns(record) and not (is_comment and is_under_prose):
                if best is None or self._outranks(record, above[best]):
                    best = position
            elif best is not None:
                break
            elif is_comment:
                is_under_prose = is_under_prose or record.has_letters
            elif self.is_space_delimited and record.width > 1 and self.shape.is_text(record):
                are_units = sum(map(is_unit, record.cells)) > record.width / 2
                if not are_units:
                    break
        return best

    def _is_set_apart(self, record: Record, below: Record, best: Record) -> bool:
        """Return whether a blank line ends the search. It does not if only units lie below it."""
        return below.first_line > record.last_line + 1 and self._distinct_names(best) > 0

    def _outranks(self, upper: Record, lower: Record) -> bool:
        """Return whether the upper record is the better header. Names stand above their units."""
        if self.shape.is_comment(upper) and not self.shape.is_comment(lower):
            return False
        if not PROSE_WORDS.isdisjoint(upper.words) and self._distinct_names(lower) == lower.width:
            return False  # A title, whose commas happen to match.
        return self._distinct_names(upper) >= self._distinct_names(lower)

    def _distinct_names(self, record: Record) -> int:
        """Count a record's distinct names. A record of only units has none."""
        names = {name for name in self.names(record) if is_year(name) or not is_number(name)} - {""}
        is_all_units = all(map(is_unit, names))
        return 0 if is_all_units else len(names)

    def _could_name_columns(self, record: Record) -> bool:
        names = self.names(record)
        stripped = record._replace(cells=names)
        if not (self.fits(record) and self.shape.is_heading(stripped)) or self.is_prose(record):
            return False
        is_short = not names[0] and bool(record.cells[0])
        if is_short or (self.is_space_delimited and COMMENT_MARK.fullmatch(names[0])):
            # A title that is one word short, unless the first column numbers the rows.
            return self._has_row_names() and not is_year(self.rows[0].cells[0])
        return True

    def is_prose(self, record: Record) -> bool:
        """Return whether a record is a sentence, tag or setting that only happens to fit."""
        names = self.names(record)
        if self.shape.is_comment(record) and any("=" in name for name in names):
            return True
        if self.is_space_delimited and (
            names[0].endswith(":") or not PROSE_WORDS.isdisjoint(record.cells)
        ):
            return True
        # One cell may read like prose too, as "is active" does, so that takes more evidence.
        reads_like_prose = not SENTENCE_WORDS.isdisjoint(record.words) or record.words[-1].endswith(
            ":"
        )
        return (
            reads_like_prose
            and self._is_oddly_placed(record)
            and not count_wanted_names(record, self.wanted)
        )

    def _is_oddly_placed(self, record: Record) -> bool:
        """Return whether a record is oddly placed for a header.

        Where spaces separate cells, that means apart from the rows. Elsewhere it means in a
        comment.
        """
        if self.is_space_delimited:
            return bool(self.rows) and self.rows[0].first_line > record.last_line + 1
        first = record.cells[0]
        mark_is_a_name = COMMENT_MARK.fullmatch(first) or _MARKED_HEADING.match(first)
        return record.starts_like_comment and not mark_is_a_name

    def fits(self, record: Record) -> bool:
        """Return whether a record has a cell for every column, ignoring trailing delimiters."""
        names, width = self.names(record), self.shape.width
        if len(names) >= width:
            return not any(names[width:])
        return not any(
            cell for row in self.rows[:COMPARED_ROWS] for cell in row.cells[len(names) :]
        )

    def names(self, record: Record) -> list[str]:
        """Return a record's cells, without any comment mark or tag such as "Data:" before them."""
        names, width = list(record.cells), self.shape.width
        mark = COMMENT_MARK.match(names[0])
        if mark is not None:
            unmarked = names[0][mark.end() :]
            if not unmarked and len(names) > width:
                del names[0]
            elif _COMMENTED_HEADING.match(names[0]) or fold_case(unmarked) in map(
                fold_case, self.wanted
            ):
                names[0] = unmarked
        surplus = len(names) - width
        if 0 < surplus <= _MAX_TAG_WORDS and names[surplus - 1].endswith(":"):
            names = names[surplus:]
        elif self.is_space_delimited or mark is not None:
            names[0] = TAG.sub("", names[0])
        if self.is_space_delimited and mark is not None:
            names = [name.removesuffix(",") for name in names]
        if len(names) == width - 1 and self._has_row_names():
            names.insert(0, "")
        return names

    def _has_row_names(self) -> bool:
        """Return whether the first column holds row names or numbers, as R and pandas write."""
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
        columns = _numbers_by_column([record, *below[:COMPARED_ROWS]], shape)
        values = [first for first, *_ in columns]
        steps = {round(after - before, _STEP_DECIMALS) for before, after in pairwise(values)}
        are_years = bool(values) and all(is_year(f"{value:g}") for value in values)
        is_ordered = bool(steps) and (min(steps) > 0 or max(steps) < 0)
        is_even = len(values) >= _MIN_SERIES_LENGTH and len(steps) == 1
        stands_apart = (
            sum(_differs_from_column(first, rest) for first, *rest in columns) > len(values) / 2
        )
        return cls(values, is_ordered and (are_years or is_even), stands_apart, are_years)

    def are_headings(self, width: int) -> bool:
        """Return whether the numbers are names. Small ones never are, as they mean positions."""
        return self.is_series and self.stands_apart and min(self.values) > width

    @property
    def is_doubtful(self) -> bool:
        return self.stands_apart and (self.is_series or self.are_years)


def _numbers_by_column(records: Sequence[Record], shape: Shape) -> list[list[float]]:
    """Return the numbers of each numeric column that starts with a number and has more."""
    decimal = shape.decimal or "."
    columns = []
    for j, first in enumerate(records[0].cells[: shape.width]):
        if shape.numeric[j] and is_number(first):
            cells = (record.cells[j] for record in records if j < record.width)
            numbers = [value_of(read_number(cell), decimal) for cell in cells if is_number(cell)]
            if len(numbers) > 1:
                columns.append(numbers)
    return columns


def _differs_from_column(value: float, others: list[float]) -> bool:
    """Return whether a value is a whole number among fractions, or outside the others' range."""
    fractions = sum(not other.is_integer() for other in others)
    if value.is_integer() and fractions > len(others) / 2:
        return True
    return not min(others) <= value <= max(others)
