"""Detect what separates a text table's cells, by scoring each way of splitting its lines."""

import re
from collections.abc import Sequence
from itertools import accumulate
from statistics import median_high

from robfit.data.numbers import is_missing, is_number
from robfit.data.text.records import (
    ANY_SPACES,
    SAMPLED_CELLS_PER_RECORD,
    SENTENCE_WORDS,
    WIDE_SPACES,
    Gaps,
    Record,
    Splitter,
    count_wanted_names,
    starts_like_comment,
)
from robfit.data.text.shape import table_width

_DELIMITERS = (",", ";", "\t", "|", ANY_SPACES, WIDE_SPACES)  # A tie goes to the earlier.
_NO_DELIMITER = "\x1f"  # No text holds it, so each line is one cell.
# A long head is judged by its first lines, by a window of lines that is likely to be the table, and
# by the lines above that window, which may hold its header.
_FIRST_LINES = 15
_WINDOW_LINES = 40
_LINES_ABOVE_WINDOW = 5
_RICH_SHARE = 0.8  # The window must have this share of the digits of the richest window.
_ROW_DIGITS_SHARE = 0.3  # A line with fewer of a typical row's digits is a title or a note.
_ALIGNED = re.compile(r"[^.]  |\t")  # Prose has two spaces only after a full stop.
_NO_DIGITS = str.maketrans("", "", "0123456789")
_MAX_ALIGNED_CHARACTERS = 100_000  # The search for fixed-width columns visits every character.

# Points for a way of splitting. Cutting a text in the wrong place also gives numbers, so evenness
# counts for more.
_EVEN_POINTS = 2.0
_ANY_NUMBER_POINTS = 1.0
_ALL_NUMBERS_POINTS = 0.5
_ONE_COLUMN_PENALTY = 0.1
_LISTED_NAMES_PENALTY = 0.6  # Under the header x,y, the row 1,2 is hardly one decimal number.
_LISTED_NAMES = re.compile(r"[^\W\d]\w*(,[^\W\d]\w*)+")
_MIN_LONE_NUMERIC_SHARE = 0.6  # The numbers of a single column count only if it is numeric.
# Later rows may not keep to fixed-width columns, so those must do better than a delimiter.
_GAPS_PENALTY = 0.01
# Points for a record with a wanted name, by how far its width is from the table's. A header may be
# one cell short, if the rows have names.
_HEADER_POINTS = {0: 2.0, 1: 1.8}
_ANY_MENTION_POINTS = 1.0


def find_splitter(lines: Sequence[str], hints: Sequence[str], usual: str | None) -> Splitter:
    """Return the splitter that best gives rows of one width, clean numbers and the wanted names."""
    lines = _sample_lines([line for line in lines if line.strip()])
    rows = [line for line in lines if not (starts_like_comment(line) or _is_prose(line))]
    if not any(map(_count_digits, rows)):
        rows = lines
    text = "".join(row for row in rows if _count_digits(row)) or "".join(rows)
    delimiters = _DELIMITERS if usual is None else (usual, *_DELIMITERS)
    splitters = [Splitter(delimiter) for delimiter in delimiters if delimiter in text]
    if len(text) < _MAX_ALIGNED_CHARACTERS and "\t" not in text:
        splitters += [Splitter(ANY_SPACES, gaps) for gaps in _candidate_gaps(rows)]
    splitters.append(Splitter(_NO_DELIMITER))
    return max(splitters, key=lambda splitter: _score(splitter, rows, lines, hints))


def are_mostly_digits(lines: Sequence[str]) -> bool:
    text = "".join(lines)
    return _count_digits(text) > len(text) / 2


def _is_prose(line: str) -> bool:
    """Return whether a line reads as a sentence.

    A quote may open a cell of several lines, so a line with one never counts as prose.
    """
    if '"' in line or _ALIGNED.search(line.strip()):
        return False
    return not SENTENCE_WORDS.isdisjoint(line.split())


def _count_digits(text: str) -> int:
    return len(text) - len(text.translate(_NO_DIGITS))


def _sample_lines(lines: list[str]) -> list[str]:
    """Return the first lines, the first window that is rich in digits, and a few lines above it."""
    if len(lines) <= _FIRST_LINES + _WINDOW_LINES:
        return lines
    if are_mostly_digits(lines[:_FIRST_LINES]):
        return lines[: _FIRST_LINES + _WINDOW_LINES]
    totals = [
        0,
        *accumulate(0 if starts_like_comment(line) else _count_digits(line) for line in lines),
    ]
    by_start = [
        after - before for before, after in zip(totals, totals[_WINDOW_LINES:], strict=False)
    ]
    rich = _RICH_SHARE * max(by_start)
    start = next(position for position, digits in enumerate(by_start) if digits >= rich)
    start = max(start - _LINES_ABOVE_WINDOW, _FIRST_LINES)
    # Under many comments, the likeliest header lies between the first lines and the window.
    first = next((j for j, line in enumerate(lines) if not starts_like_comment(line)), 0)
    header = [lines[first]] if _FIRST_LINES <= first < start else []
    return (
        lines[:_FIRST_LINES] + header + lines[start : start + _LINES_ABOVE_WINDOW + _WINDOW_LINES]
    )


def _candidate_gaps(lines: Sequence[str]) -> list[Gaps]:
    """Return the gaps that run down all the lines, and those that run down the data rows only."""
    lower = lines[len(lines) // 3 :]
    min_digits = _ROW_DIGITS_SHARE * median_high(map(_count_digits, lower)) if lower else 0
    rows, lower_rows = (
        [line for line in subset if _count_digits(line) >= min_digits] for subset in (lines, lower)
    )
    width = max((len(line.rstrip()) for line in lower_rows), default=0)
    found = _common_gaps(lines, width), _common_gaps(rows, width) or _common_gaps(lower_rows, width)
    return [gaps for gaps in dict.fromkeys(found) if gaps]


def _common_gaps(lines: Sequence[str], width: int) -> Gaps:
    """Return the ranges of positions at which every line has a space, ignoring indentation."""
    columns = zip(*(line[:width].ljust(width) for line in lines), strict=True)
    picture = "".join(" " if "".join(column).isspace() else "x" for column in columns)
    return tuple(gap.span() for gap in re.finditer(r"(?<=x) +", picture))


def _score(
    splitter: Splitter, rows: Sequence[str], lines: Sequence[str], hints: Sequence[str]
) -> float:
    """Score a splitter. `rows` are those of the `lines` that may belong to the table."""
    records = [record for record in splitter.records(rows) if not record.is_blank]
    if not records:
        return 0
    width = table_width(records)
    even = [record for record in records if record.width == width]
    if splitter.gaps:
        # Any short line has the table's width here, which must not count in favour.
        even = [
            record
            for record in even
            if record.filled > width / 2 or any(map(is_number, record.cells))
        ]
        if not even or _has_empty_column(even[len(even) // 2 :]):
            return 0  # It has cut through a heading.
    below_any_header = even[1:] or even
    cells = [
        cell
        for record in below_any_header
        for cell in record.cells[:SAMPLED_CELLS_PER_RECORD]
        if cell
    ]
    numeric_share = sum(is_missing(cell) or is_number(cell) for cell in cells) / max(len(cells), 1)

    if width == 1 and numeric_share < _MIN_LONE_NUMERIC_SHARE:
        numeric_share = 0  # A short row such as 4,5 is a number too, if it is left whole.

    score = _header_points(
        [record for record in splitter.records(lines) if not record.is_blank], width, hints
    )
    score += _EVEN_POINTS * _even_share(even, records)
    score += _ALL_NUMBERS_POINTS * numeric_share
    if numeric_share > 0:
        score += _ANY_NUMBER_POINTS
    if splitter.gaps:
        score -= _GAPS_PENALTY
    if width == 1:
        score -= (
            _LISTED_NAMES_PENALTY
            if _LISTED_NAMES.fullmatch(rows[0].strip())
            else _ONE_COLUMN_PENALTY
        )
    return score


def _even_share(even: Sequence[Record], records: Sequence[Record]) -> float:
    """Return the share of records that have the table's width.

    It is the mean of their share of lines and of digits, so that prose cannot outvote a table.
    """

    def digits_in(subset: Sequence[Record]) -> int:
        return sum(_count_digits("".join(record.cells)) for record in subset)

    of_lines = len(even) / len(records)
    all_digits = digits_in(records)
    return (of_lines + digits_in(even) / all_digits) / 2 if all_digits else of_lines


def _has_empty_column(records: Sequence[Record]) -> bool:
    columns = zip(*(record.cells for record in records), strict=True)
    return not all(any(column) for column in columns)


def _header_points(records: Sequence[Record], width: int, hints: Sequence[str]) -> float:
    differences = [
        abs(len(record.cells) - width) for record in records if count_wanted_names(record, hints)
    ]
    if not differences:
        return 0.0
    return _HEADER_POINTS.get(min(differences), _ANY_MENTION_POINTS)
