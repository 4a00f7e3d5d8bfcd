"""Split lines of text into records of cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import dropwhile, islice, pairwise
from typing import NamedTuple

from robfit.data.names import fold_case
from robfit.messages import RobfitError

# Two special delimiters: any run of white space, and a run of at least two spaces.
ANY_SPACES = " "
WIDE_SPACES = "  "  # With this one, a cell may contain single spaces.

Gaps = tuple[tuple[int, int], ...]  # The ranges of spaces between columns of fixed width.

SAMPLED_CELLS_PER_RECORD = 40  # Enough to judge a record by, however wide the table is.
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_DECORATION = re.compile(r"[-=+|:_ ]*(---|===)[-=+|:_ ]*|```\w*")
_DECORATION_STARTS = "-=+:`"
_MAX_FIELD_SIZE = 2**31 - 1  # The csv module's maximum. Our own limits are checked earlier.

COMMENT_MARK = re.compile(r"^(?:#+|%+|!+|//+)\s*")
TAG = re.compile(r"^\w+:\s+")  # As in "Data: y".
_COMMENT_START = re.compile(r"\s*(?:#+|%+|!+|//+)(?:\s|$)")
# Words that are common in sentences, and are never a column's whole name.
PROSE_WORDS = frozenset(
    {"and", "are", "been", "by", "for", "has", "have", "is", "not", "of", "the", "these", "this"}
    | {"was", "were", "with", "The", "These", "This"}
)
SENTENCE_WORDS = PROSE_WORDS - {"of"}  # A heading may contain "of", but seldom the others.


def starts_like_comment(text: str) -> bool:
    """Return whether the text starts with a comment mark that is followed by a space."""
    return _COMMENT_START.match(text) is not None


class Record(NamedTuple):
    """A row of cells, with its line numbers from 1. A quoted cell can span several lines."""

    first_line: int
    last_line: int
    cells: list[str]
    has_open_quote: bool = False  # Whether the text ended inside a quoted cell.

    @property
    def is_blank(self) -> bool:
        """Whether the record is empty, or only a ruled line or a code fence."""
        text = "".join(self.cells)
        if not text:
            return True
        return text[0] in _DECORATION_STARTS and _DECORATION.fullmatch(text) is not None

    @property
    def starts_like_comment(self) -> bool:
        return starts_like_comment(self.cells[0])

    @property
    def words(self) -> list[str]:
        return " ".join(self.cells).split()

    @property
    def has_letters(self) -> bool:
        return any(letter.isalpha() for cell in self.cells for letter in cell)

    @property
    def width(self) -> int:
        return len(self.cells)

    @property
    def filled(self) -> int:
        """The number of cells that are not empty."""
        return len(self.cells) - self.cells.count("")


@dataclass(frozen=True, slots=True)
class Splitter:
    """Splits lines at a delimiter or, if `gaps` are given, into columns of fixed width."""

    delimiter: str
    gaps: Gaps = ()
    escapes_quotes: bool = False  # Whether a quote in a cell is written \" instead of "".

    @property
    def is_space_delimited(self) -> bool:
        return self.delimiter in (ANY_SPACES, WIDE_SPACES)

    def records(self, lines: Iterable[str], first_line: int = 1) -> Iterator[Record]:
        if self.gaps or self.delimiter == WIDE_SPACES:
            return self._aligned_records(lines, first_line)
        if self.escapes_quotes:
            lines = map(with_doubled_quotes, lines)
        if self.delimiter == ANY_SPACES:
            lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
        return self._delimited_records(lines, first_line)

    def _delimited_records(self, lines: Iterable[str], first_line: int) -> Iterator[Record]:
        csv.field_size_limit(_MAX_FIELD_SIZE)
        start, has_ended = first_line, False

        def without_open_quotes() -> Iterator[str]:
            """Drop an unclosed quote in a comment, since it would swallow the following lines."""
            nonlocal has_ended
            for number, line in enumerate(lines, first_line):
                may_be_open = '"' in line and number == start and starts_like_comment(line)
                yield (
                    line.replace('"', "") if may_be_open and self._leaves_quote_open(line) else line
                )
            has_ended = True

        reader = csv.reader(without_open_quotes(), delimiter=self.delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                end = first_line + reader.line_num - 1
                yield Record(start, end, list(map(str.strip, cells)), has_ended)
                start = end + 1
        except csv.Error as error:
            raise RobfitError(f"Line {start} cannot be read: {error}. Check its quotes.") from error

    def _leaves_quote_open(self, line: str) -> bool:
        with_next = csv.reader([line, "next"], delimiter=self.delimiter, skipinitialspace=True)
        return len(list(with_next)) == 1

    def _aligned_records(self, lines: Iterable[str], first_line: int) -> Iterator[Record]:
        for number, line in enumerate(lines, first_line):
            cells = self._cut_at_gaps(line.rstrip()) if self.gaps else _WIDE_GAP.split(line.strip())
            yield Record(number, number, cells)

    def _cut_at_gaps(self, line: str) -> list[str]:
        cuts = [line.ljust(end).find(" ", start, end) for start, end in self.gaps]
        if -1 in cuts:  # It runs across a gap, as a title does, or a row that is out of line.
            words = line.split()
            return words if len(words) == len(cuts) + 1 else [line.strip()]
        return [line[start:end].strip() for start, end in pairwise([0, *cuts, None])]


def _quoted_cell(content: str) -> re.Pattern[str]:
    """Compile a pattern for a quoted cell that stands between any of the usual delimiters."""
    return re.compile(rf'(?<![^,;|\s])"(?:{content})*+"(?![^,;|\s])')


_CELL_WITH_DOUBLED_QUOTES = _quoted_cell(r'[^"]|""')
_CELL_WITH_ESCAPED_QUOTES = _quoted_cell(r'[^"\\]|\\.')
_ESCAPE = re.compile(r'\\[\\"]')
_JUDGED_LINES = 200  # From the first that has a backslash before a quote.


def are_quotes_escaped(lines: Iterable[str]) -> bool:
    r"""Return whether \" is a quote inside a cell, as Spark writes it.

    It may instead end a cell, as in "C:\data\". The rule that leaves fewer quotes unexplained wins.
    """
    text = "".join(islice(dropwhile(lambda line: '\\"' not in line, lines), _JUDGED_LINES))
    left_if_doubled, left_if_escaped = (
        cell.sub("", text).count('"')
        for cell in (_CELL_WITH_DOUBLED_QUOTES, _CELL_WITH_ESCAPED_QUOTES)
    )
    return left_if_escaped < left_if_doubled


def with_doubled_quotes(line: str) -> str:
    """Respell escaped quotes. Other backslashes stay, which the csv module would remove."""
    return _ESCAPE.sub(lambda escape: '""' if escape[0].endswith('"') else escape[0], line)


def count_wanted_names(record: Record, hints: Sequence[str]) -> int:
    """Count the wanted column names among a record's cells. The record may be commented out."""
    if not hints:
        return 0
    first = COMMENT_MARK.sub("", record.cells[0])
    cells = {fold_case(cell) for cell in (*record.cells, first, TAG.sub("", first))}
    return sum(fold_case(hint) in cells or f"{fold_case(hint)}," in cells for hint in hints)
