"""Lines of text, split into cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from robfit.data.table import fold
from robfit.messages import RobfitError

# Two delimiters that stand for more than themselves.
ANY_SPACES = " "
WIDE_SPACES = "  "  # Two or more, so that a cell may hold single ones.

Gaps = tuple[tuple[int, int], ...]  # The ranges of spaces between columns of fixed width.

JUDGED_CELLS_PER_RECORD = 40
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_DECORATION = re.compile(r"[-=+|:_ ]*(---|===)[-=+|:_ ]*|```\w*")
_DECORATION_STARTS = "-=+:`"
_LARGEST_FIELD = 2**31 - 1  # As the csv module allows: our own limits are the real bounds.

COMMENT_MARK = re.compile(r"^(?:#+|%+|!+|//+)\s*")
TAG = re.compile(r"^\w+:\s+")  # As in "Data: y".
_REMARK = re.compile(r"\s*(?:#+|%+|!+|//+)(?:\s|$)")
# A sentence has these words, and no column is called by one.
PROSE_WORDS = frozenset(
    {"and", "are", "been", "by", "for", "has", "have", "is", "not", "of", "the", "these", "this"}
    | {"was", "were", "with", "The", "These", "This"}
)
SENTENCE_WORDS = PROSE_WORDS - {"of"}  # A heading of several words seldom has these either.


def is_remark(text: str) -> bool:
    """Whether it starts as a comment does, with the mark standing apart."""
    return _REMARK.match(text) is not None


class Record(NamedTuple):
    """A row of cells. A quoted cell can spread it over several lines, which count from 1."""

    first_line: int
    last_line: int
    cells: list[str]

    @property
    def is_blank(self) -> bool:
        """Empty, or only a ruled line or a code fence."""
        text = "".join(self.cells)
        if not text:
            return True
        return text[0] in _DECORATION_STARTS and _DECORATION.fullmatch(text) is not None

    @property
    def is_remark(self) -> bool:
        return is_remark(self.cells[0])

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
        """How many cells are not empty."""
        return len(self.cells) - self.cells.count("")


@dataclass(frozen=True, slots=True)
class Splitter:
    delimiter: str
    gaps: Gaps = ()

    @property
    def is_spaced(self) -> bool:
        return self.delimiter in (ANY_SPACES, WIDE_SPACES)

    def records(self, lines: Iterable[str], first_line: int = 1) -> Iterator[Record]:
        if self.gaps or self.delimiter == WIDE_SPACES:
            return self._aligned_records(lines, first_line)
        if self.delimiter == ANY_SPACES:
            lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
        return self._delimited_records(lines, first_line)

    def _delimited_records(self, lines: Iterable[str], first_line: int) -> Iterator[Record]:
        csv.field_size_limit(_LARGEST_FIELD)
        start = first_line

        def without_open_quotes() -> Iterator[str]:
            """One in a comment would swallow the lines after it."""
            for number, line in enumerate(lines, first_line):
                may_be_open = '"' in line and number == start and is_remark(line)
                yield line.replace('"', "") if may_be_open and self._stays_open(line) else line

        reader = csv.reader(without_open_quotes(), delimiter=self.delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                end = first_line + reader.line_num - 1
                yield Record(start, end, list(map(str.strip, cells)))
                start = end + 1
        except csv.Error as error:
            raise RobfitError(f"Line {start} cannot be read: {error}. Check its quotes.") from error

    def _stays_open(self, line: str) -> bool:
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


def mentions(record: Record, hints: Sequence[str]) -> int:
    """How many of the wanted column names stand in this record, which may be commented out."""
    if not hints:
        return 0
    first = COMMENT_MARK.sub("", record.cells[0])
    cells = {fold(cell) for cell in (*record.cells, first, TAG.sub("", first))}
    return sum(fold(hint) in cells or f"{fold(hint)}," in cells for hint in hints)
