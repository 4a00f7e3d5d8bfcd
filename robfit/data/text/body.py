"""Separate a table's data rows from its comments, repeated headers and footer."""

import re
from collections.abc import Iterable, Iterator

from robfit.data.numbers import is_missing, is_number
from robfit.data.text.layout import SHOWN_CHARACTERS, Layout
from robfit.data.text.records import Record, starts_like_comment
from robfit.data.text.totals import is_totals_label
from robfit.messages import Notice, RobfitError, flag, listing, note, plural, quoted, warning

_MAX_FOOTER_LINES = 500  # More lines than this are treated as rows.
_MIN_SENTENCE_WORDS = 8  # A row's name has fewer.
_ODD_START = re.compile(r"[#%!`]|//|[-=+:]{2}")  # Perhaps a comment, a fence or a ruled line.
_WORD = re.compile(r"\W*[^\W\d]{4,}\W*")  # Shorter ones may be units.
NUMBER_START = re.compile(r"[-+]?\.?\d")


class RaggedRow(RobfitError):
    """A row has too few or too many cells."""


class Body:
    """Iterates over the data rows, padded to the table's width. Ask for its notices afterwards."""

    def __init__(
        self,
        records: Iterable[Record],
        layout: Layout,
        zeros: frozenset[str] = frozenset(),
        *,
        is_last: bool = True,
    ) -> None:
        self._is_last = is_last  # Only the last block of a file can have a footer.
        self._records = records
        self._zeros = zeros  # The marks that mean 0. A row of such dashes is no ruled line.
        self._layout = layout
        self._shape = layout.shape
        self._width = len(layout.names)
        # A row may stop short of the unnamed columns that a trailing delimiter makes.
        named = [j for j, name in enumerate(layout.names) if name]
        self._least_width = named[-1] + 1 if named else self._width
        self._may_have_words_after = layout.is_space_delimited and layout.numeric[-1]
        self._skipped_lines: list[int] = []
        self._trailing_words: dict[int, str] = {}  # By line.
        self._footer: list[Record] = []  # These become rows if more data follow them.

    def __iter__(self) -> Iterator[Record]:
        layout, width, footer = self._layout, self._width, self._footer
        first_numeric = layout.numeric.index(True) if any(layout.numeric) else 0
        last_row_line = layout.data_line - 1
        for record in self._records:
            if record.first_line < layout.data_line:
                continue
            cells = record.cells
            # Nearly every record passes this quick test, and is spared the slower ones.
            is_ordinary = (
                len(cells) == width
                and not _ODD_START.match(cells[0])
                and NUMBER_START.match(cells[first_numeric]) is not None
                and cells != layout.header
                and not (self._may_have_words_after and " " in cells[-1])
            )
            if not is_ordinary:
                if record.is_blank and not (len(cells) == width and self._zeros.issuperset(cells)):
                    continue
                if self._repeats_header(record) or self._shape.is_comment(record):
                    self._skipped_lines.append(record.first_line)
                    continue
                record = self._drop_trailing_words(record)
            is_set_apart = bool(footer) or record.first_line > last_row_line + 1
            if (footer or not is_ordinary) and self._may_be_footer(record, is_set_apart):
                footer.append(record)
                continue
            while footer:
                yield self._checked_row(footer.pop(0))
            yield self._checked_row(record)
            last_row_line = record.last_line
        if not (self._is_last and any(map(self._is_footer_text, footer))):
            while footer:
                yield self._checked_row(footer.pop(0))
        for record in footer:
            self._check_quotes(record)

    def notices(self) -> Iterator[Notice]:
        if self._skipped_lines:
            lines = listing(self._skipped_lines)
            yield note("skipped_lines", f"Skipped a comment or repeated header at line {lines}.")
        if self._trailing_words:
            example = quoted(next(iter(self._trailing_words.values())), SHOWN_CHARACTERS)
            message = (
                f"Ignored words after the last column, such as {example}, at line "
                f"{listing(self._trailing_words)}."
            )
            advice = "Check that they do not change the numbers' meaning."
            yield warning("row_remarks", message, advice)
        if self._footer:
            first = self._footer[0]
            start = quoted(" ".join(first.cells).strip(), SHOWN_CHARACTERS)
            message = (
                f"Left out {plural(len(self._footer), 'line')} of text below the table, from line "
                f"{first.first_line} ({start})."
            )
            yield warning("footer", message)

    def _checked_row(self, record: Record) -> Record:
        cells, width = record.cells, self._width
        if record.last_line > record.first_line:
            self._check_quotes(record)
        if len(cells) == width:
            return record
        if self._is_ragged(record):
            raise self._ragged_error(record)
        return record._replace(cells=(cells + [""] * width)[:width])

    def _drop_trailing_words(self, record: Record) -> Record:
        """Drop a comment after a row or, where spaces separate, a word such as "Provisional"."""
        cells, rest = record.cells[: self._width], record.cells[self._width :]
        if self._may_have_words_after and record.width == self._width and not is_number(cells[-1]):
            # Columns of fixed width leave it in the last cell.
            cells[-1], *rest = cells[-1].split() or [""]
        if not any(rest):
            return record
        row = record._replace(cells=cells)
        if not self._shape.is_data(row):
            return record
        if starts_like_comment(rest[0]):
            self._skipped_lines.append(record.first_line)
            return row
        if self._may_have_words_after and all(_WORD.fullmatch(word) for word in rest):
            self._trailing_words[record.first_line] = " ".join(rest)
            return row
        return record

    def _is_footer_text(self, record: Record) -> bool:
        """Return whether a record is text, rather than a truncated row or a row of totals."""
        if self._is_ragged(record):
            return record.has_letters or self._shape.is_text(record)
        return not is_totals_label(record.cells[0])

    def _is_ragged(self, record: Record) -> bool:
        return record.width < self._least_width or any(record.cells[self._width :])

    def _repeats_header(self, record: Record) -> bool:
        """Return whether a record repeats the header, whose lines may recur in another order."""
        if record.cells == self._layout.header:
            return not all(map(is_number, record.cells))
        has_only_headings = self._layout.heading_words.issuperset(record.words)
        if not (has_only_headings and self._shape.is_text(record)):
            return False
        _, words = self._shape.count_numbers_and_words(record)
        return words > 0 or self._is_ragged(record)

    def _may_be_footer(self, record: Record, is_set_apart: bool) -> bool:
        """Return whether a record may be a footer. A malformed row is not, so it is reported."""
        shape, cells = self._shape, record.cells
        if self._width == 1 or len(self._footer) >= _MAX_FOOTER_LINES:
            return False
        starts_with_word = not (is_number(cells[0]) or is_missing(cells[0]))
        if self._is_ragged(record):
            if self._footer or shape.is_text(record):
                return True
            if starts_with_word:
                return shape.numeric[0] or is_set_apart
            return record.width <= self._width / 2 and not record.has_letters  # Such as "-99.9".
        numbers, words = shape.count_numbers_and_words(record)
        if record.filled > 1:
            is_statistic = is_set_apart and starts_with_word and shape.numeric[0]
            return is_statistic or words > max(numbers, 1)
        # Padded to the table's width, a remark shows only by its place or its length.
        text = "".join(cells)
        if cells.index(text) >= self._least_width:
            return True
        is_sentence = len(record.words) >= _MIN_SENTENCE_WORDS
        return shape.is_text(record) and (words > 0 or is_sentence or is_set_apart)

    def _ragged_error(self, record: Record) -> RobfitError:
        expected = "the header has" if self._layout.header else "the other rows have"
        advice = f"Fix or remove that line, or set {flag('delimiter')} if it was misjudged."
        if record.width < self._width:
            advice += " If it is the last line, the file may have been cut off."
        if record.width > 1 and self._shape.is_text(record):
            advice = (
                "Fix or remove that line. If it is the header of the table to read, say "
                f"{flag('skip_rows', record.first_line - 1)}."
            )
        return RaggedRow(
            f"Ragged row: line {record.first_line} has {plural(record.width, 'field')}, but "
            f"{expected} {self._width:,}. {advice}"
        )

    def _check_quotes(self, record: Record) -> None:
        """Refuse a stray quote that swallows later rows, even if the cell count is right."""
        for j, cell in enumerate(record.cells):
            inner_lines = cell.splitlines()[1:]
            has_rows = any(_looks_like_a_row(line, self._width) for line in inner_lines)
            if self._width > 1 and has_rows and not self._is_closed(record, j):
                raise RobfitError(
                    f"A quote opened on line {record.first_line} swallows the rows after it. "
                    "Close or remove it."
                )

    def _is_closed(self, record: Record, j: int) -> bool:
        """Return whether a quoted cell of several lines ends as it was meant to.

        A stray quote runs to the end of the file, or to a quote in a later row. The lines on
        which it opens and closes then each have all of a row's cells.
        """
        if record.has_open_quote or record.width != self._width:
            return False
        first, *_, last = record.cells[j].splitlines()
        delimiters = [None] if self._layout.is_space_delimited else list(",;\t|")
        return not any(
            len(first.split(delimiter)) >= self._width - j and len(last.split(delimiter)) > j
            for delimiter in delimiters
        )


def _looks_like_a_row(line: str, width: int) -> bool:
    splits = [line.split(), *(line.split(delimiter) for delimiter in ",;\t|")]
    return any(len(cells) == width and sum(map(is_number, cells)) >= width / 2 for cells in splits)
