"""Lines of text, split into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

from robfit.data.names import fold
from robfit.data.numbers import is_number
from robfit.messages import RobfitError

# Two delimiters that stand for more than themselves.
ANY_SPACES = " "
WIDE_SPACES = "  "  # Two or more, so that a cell may hold single ones.

JUDGED_CELLS_PER_RECORD = 40
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_DECORATION = re.compile(r"[-=+|:_ ]*(---|===)[-=+|:_ ]*|```\w*")
_DECORATION_STARTS = "-=+:`"
_LARGEST_FIELD = 2**31 - 1  # As the csv module allows: our own limits are the real bounds.
_VOTES_PER_NUMBER = 2
_MOST_VOTING_NUMBERS = 2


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
    def filled(self) -> int:
        """How many cells are not empty."""
        return sum(1 for cell in self.cells if cell)


@dataclass(frozen=True, slots=True)
class Splitter:
    delimiter: str
    gaps: tuple[tuple[int, int], ...] = ()  # The ranges of spaces between columns of fixed width.

    def records(self, lines: Iterable[str], first_line: int = 1) -> Iterator[Record]:
        if self.gaps or self.delimiter == WIDE_SPACES:
            return self._aligned_records(lines, first_line)
        if self.delimiter == ANY_SPACES:
            lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
        return self._delimited_records(lines, first_line)

    def _delimited_records(self, lines: Iterable[str], first_line: int) -> Iterator[Record]:
        csv.field_size_limit(_LARGEST_FIELD)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        start = first_line
        try:
            for cells in reader:
                end = first_line + reader.line_num - 1
                yield Record(start, end, list(map(str.strip, cells)))
                start = end + 1
        except csv.Error as error:
            raise RobfitError(f"Line {start} cannot be read: {error}. Check its quotes.") from error

    def _aligned_records(self, lines: Iterable[str], first_line: int) -> Iterator[Record]:
        for number, line in enumerate(lines, first_line):
            cells = self._cut_at_gaps(line.rstrip()) if self.gaps else _WIDE_GAP.split(line.strip())
            yield Record(number, number, cells)

    def _cut_at_gaps(self, line: str) -> list[str]:
        cuts = [line.ljust(end).find(" ", start, end) for start, end in self.gaps]
        if -1 in cuts:  # It runs across a gap, as a title does.
            return [line.strip()]
        return [line[start:end].strip() for start, end in pairwise([0, *cuts, None])]


def common_width(records: Sequence[Record]) -> int:
    """The table's width. Rows with numbers count for more than titles and remarks do."""
    votes: Counter[int] = Counter()
    for record in records:
        numbers = filter(is_number, record.cells[:JUDGED_CELLS_PER_RECORD])
        voting_numbers = len(list(islice(numbers, _MOST_VOTING_NUMBERS)))
        votes[len(record.cells)] += 1 + _VOTES_PER_NUMBER * voting_numbers
    width, _ = votes.most_common(1)[0]
    return width


def mentions(record: Record, hints: Sequence[str]) -> int:
    """How many of the wanted column names stand in this record, which may be commented out."""
    cells = {fold(cell) for cell in record.cells} | {fold(record.cells[0].lstrip("#"))}
    return sum(fold(hint) in cells for hint in hints)
