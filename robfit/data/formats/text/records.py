"""Lines of text, split into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

from robfit.data.numbers import is_missing, read_number
from robfit.messages import RobfitError

_SNIFFED_LINES = 60
_SNIFFED_CELLS = 40
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_DECORATION = re.compile(r"[-=+|:_ ]*(---|===)[-=+|:_ ]*|```\w*")


class Record(NamedTuple):
    first_line: int
    last_line: int
    cells: list[str]

    @property
    def is_blank(self) -> bool:
        """Empty, or only a ruled line or a code fence."""
        text = "".join(self.cells)
        return not text or (text[0] in "-=+:`" and _DECORATION.fullmatch(text) is not None)


@dataclass(frozen=True, slots=True)
class Splitter:
    """`delimiter` is one character; a space stands for any run of them, two for wide gaps only."""

    delimiter: str
    gaps: tuple[tuple[int, int], ...] = ()  # Between columns of fixed width.

    def records(self, lines: Iterable[str], start: int = 1) -> Iterator[Record]:
        if self.gaps or self.delimiter == "  ":
            for number, line in enumerate(lines, start):
                yield Record(number, number, self._split(line.rstrip()))
            return
        if self.delimiter == " ":
            lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
        csv.field_size_limit(2**31 - 1)  # The line and byte limits are the real bounds.
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        first = start
        try:
            for cells in reader:
                last = start + reader.line_num - 1
                yield Record(first, last, list(map(str.strip, cells)))
                first = last + 1
        except csv.Error as error:
            raise RobfitError(f"Line {first} cannot be read: {error}. Check its quotes.") from error

    def _split(self, line: str) -> list[str]:
        if not self.gaps:
            return _WIDE_GAP.split(line.strip())
        cuts = [line.ljust(end).find(" ", start, end) for start, end in self.gaps]
        if -1 in cuts:
            return [line.strip()]
        return [line[a:b].strip() for a, b in pairwise([0, *cuts, None])]


def common_width(records: Sequence[Record]) -> int:
    """The table's width. Rows with numbers count for more than titles and remarks do."""
    votes: Counter[int] = Counter()
    for record in records:
        numbers = filter(None, map(read_number, record.cells[:_SNIFFED_CELLS]))
        votes[len(record.cells)] += 1 + 2 * len(list(islice(numbers, 2)))
    return votes.most_common(1)[0][0]


def fold(name: str) -> str:
    """A name without its case, and with any run of spaces as one."""
    return " ".join(name.casefold().split())


def mentions(record: Record, hints: Sequence[str]) -> int:
    """How many of the wanted column names stand in this record."""
    cells = {fold(cell) for cell in record.cells} | {fold(record.cells[0].lstrip("#"))}
    return sum(fold(hint) in cells for hint in hints)


def find_splitter(lines: Sequence[str], hints: Sequence[str]) -> Splitter:
    """The way of splitting that gives even rows, clean numbers and the wanted names."""
    lines = [line for line in lines if line.strip()]
    if len(lines) > _SNIFFED_LINES:
        lines = lines[: _SNIFFED_LINES * 3 // 4] + lines[-_SNIFFED_LINES // 4 :]
    text = "".join(lines)
    splitters = [Splitter(mark) for mark in (",", ";", "\t", "|", " ", "  ") if mark in text]
    if len(text) < 100_000 and (gaps := _gaps(lines[len(lines) // 3 :], lines)):
        splitters.append(Splitter(" ", gaps))
    splitters.append(Splitter("\x1f"))  # A single column.
    return max(splitters, key=lambda splitter: _score(splitter, lines, hints))


def _gaps(body: Sequence[str], lines: Sequence[str]) -> tuple[tuple[int, int], ...]:
    """The ranges of spaces that run down the whole table."""
    width = max((len(line.rstrip()) for line in body), default=0)
    blank = [i for i in range(width) if not any(line[i : i + 1].strip() for line in body)]
    clear = {i for i in blank if not any(line[i : i + 1].strip() for line in lines)} or set(blank)
    picture = "".join(" " if i in clear else "x" for i in range(width))
    return tuple(gap.span() for gap in re.finditer(r"(?<=x) +", picture))


def _score(splitter: Splitter, lines: Sequence[str], hints: Sequence[str]) -> float:
    records = [record for record in splitter.records(lines) if not record.is_blank]
    if not records:
        return 0
    width = common_width(records)
    even = [record for record in records if len(record.cells) == width]
    cells = [cell for record in even for cell in record.cells[:_SNIFFED_CELLS] if cell]
    numeric = sum(is_missing(cell) or read_number(cell) is not None for cell in cells)
    misfits = [abs(len(record.cells) - width) for record in records if mentions(record, hints)]
    named = 0 if not misfits else {0: 2.0, 1: 1.8}.get(min(misfits), 1.0)
    share = numeric / max(len(cells), 1)
    body = [record.cells for record in even[len(even) // 2 :]]
    if splitter.gaps and not all(map(any, zip(*body, strict=True))):
        return 0  # It has cut through a heading.
    # Splitting a text in the wrong place also gives numbers, so evenness counts for more.
    return named + 2 * len(even) / len(records) + share / 2 + (share > 0) - 0.1 * (width == 1)
