"""What separates a text table's cells."""

import re
from collections.abc import Sequence

from robfit.data.formats.text.records import (
    ANY_SPACES,
    JUDGED_CELLS_PER_RECORD,
    WIDE_SPACES,
    Record,
    Splitter,
    common_width,
    mentions,
)
from robfit.data.numbers import is_missing, is_number

_DELIMITERS = (",", ";", "\t", "|", ANY_SPACES, WIDE_SPACES)  # A tie goes to the earlier.
_NO_DELIMITER = "\x1f"  # No text holds it, so each line is one cell.
_FIRST_LINES = 45
_LAST_LINES = 15  # Of those offered: they are past any titles.
_MOST_ALIGNED_CHARACTERS = 100_000  # Looking for gaps takes a step for each.

# Points for a way of splitting. Cutting a text in the wrong place also gives numbers, so evenness
# counts for more.
_EVEN_POINTS = 2.0
_ANY_NUMBER_POINTS = 1.0
_ALL_NUMBERS_POINTS = 0.5
_ONE_COLUMN_PENALTY = 0.1
# For a record with a wanted name, by how many cells it is off the table's width. A header may
# lack one, over row names.
_HEADER_POINTS = {0: 2.0, 1: 1.8}
_ANY_MENTION_POINTS = 1.0


def find_splitter(lines: Sequence[str], hints: Sequence[str]) -> Splitter:
    """The way of splitting that gives even rows, clean numbers and the wanted names."""
    lines = [line for line in lines if line.strip()]
    if len(lines) > _FIRST_LINES + _LAST_LINES:
        lines = lines[:_FIRST_LINES] + lines[-_LAST_LINES:]
    text = "".join(lines)
    splitters = [Splitter(delimiter) for delimiter in _DELIMITERS if delimiter in text]
    if len(text) < _MOST_ALIGNED_CHARACTERS and (gaps := _gaps(lines)):
        splitters.append(Splitter(ANY_SPACES, gaps))
    splitters.append(Splitter(_NO_DELIMITER))
    return max(splitters, key=lambda splitter: _score(splitter, lines, hints))


def _gaps(lines: Sequence[str]) -> tuple[tuple[int, int], ...]:
    """The ranges of spaces that run down all the lines, or else down those below any titles."""

    def is_blank_at(place: int, among: Sequence[str]) -> bool:
        return not any(line[place : place + 1].strip() for line in among)

    body = lines[len(lines) // 3 :]
    width = max((len(line.rstrip()) for line in body), default=0)
    blank_in_body = {place for place in range(width) if is_blank_at(place, body)}
    blank_in_all = {place for place in blank_in_body if is_blank_at(place, lines)}
    blank = blank_in_all or blank_in_body
    picture = "".join(" " if place in blank else "x" for place in range(width))
    return tuple(gap.span() for gap in re.finditer(r"(?<=x) +", picture))


def _score(splitter: Splitter, lines: Sequence[str], hints: Sequence[str]) -> float:
    records = [record for record in splitter.records(lines) if not record.is_blank]
    if not records:
        return 0
    width = common_width(records)
    even = [record for record in records if len(record.cells) == width]
    if splitter.gaps and _has_empty_column(even[len(even) // 2 :]):
        return 0  # It has cut through a heading.
    cells = [cell for record in even for cell in record.cells[:JUDGED_CELLS_PER_RECORD] if cell]
    numeric_share = sum(is_missing(cell) or is_number(cell) for cell in cells) / max(len(cells), 1)

    score = _header_points(records, width, hints)
    score += _EVEN_POINTS * len(even) / len(records)
    score += _ALL_NUMBERS_POINTS * numeric_share
    if numeric_share > 0:
        score += _ANY_NUMBER_POINTS
    if width == 1:
        score -= _ONE_COLUMN_PENALTY
    return score


def _has_empty_column(records: Sequence[Record]) -> bool:
    columns = zip(*(record.cells for record in records), strict=True)
    return not all(any(column) for column in columns)


def _header_points(records: Sequence[Record], width: int, hints: Sequence[str]) -> float:
    misfits = [abs(len(record.cells) - width) for record in records if mentions(record, hints)]
    if not misfits:
        return 0.0
    return _HEADER_POINTS.get(min(misfits), _ANY_MENTION_POINTS)
