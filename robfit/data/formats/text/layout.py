"""Where the header and the data start among a table's first records."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from robfit.data.formats.text.records import Record, common_width, mentions
from robfit.data.numbers import is_missing, proven_decimal, read_number
from robfit.messages import Notice, RobfitError, note, plural, quoted
from robfit.options.reading import ReadOptions

_JUDGED_CELLS = 800
_UNIT = re.compile(
    r"[(\[].*[)\]]|[%°$€£].{0,3}|[kcmµun]?(m|g|s|l|V|A|W|J|N|Pa|Hz|mol)[23²³]?(/\S+)?"
    r"|K|C|F|h|min|sec|deg\w*|ppm|lbs?|ft|in|years?|days?|units?|USD|EUR|bar|psi|count"
)
_COLUMNS_PER_MODEL_COLUMN = 25


@dataclass(frozen=True, slots=True)
class Layout:
    names: list[str]  # Empty for a column without one.
    header: list[str] | None
    data_line: int  # The data are the records from this line on.
    numeric: list[bool]
    decimal: str | None
    notices: tuple[Notice, ...]


class _Judge:
    """Tells data from other records, by the columns that hold numbers further down."""

    def __init__(self, records: Sequence[Record], markers: frozenset[str]) -> None:
        self.width, self._markers = common_width(records), markers
        even = [record.cells for record in records if len(record.cells) == self.width]
        body = even[len(even) // 3 :][-max(_JUDGED_CELLS // self.width, 5) :]
        columns = [
            [read_number(cell) for cell in cells if not is_missing(cell, markers)]
            for cells in zip(*body, strict=True)
        ]
        self.numeric = [2 * sum(map(bool, cells)) >= max(len(cells), 1) for cells in columns]
        numbers = (cells for cells, numeric in zip(columns, self.numeric, strict=True) if numeric)
        self.decimal = proven_decimal(reading for cells in numbers for reading in cells)

    def counts(self, record: Record) -> tuple[int, int]:
        """How many numbers, and how many words, stand in the numeric columns."""
        padded = [""] * (len(record.cells) == self.width - 1) + record.cells
        cells = [
            cell
            for cell, numeric in zip(padded, self.numeric, strict=False)
            if numeric and not is_missing(cell, self._markers)
        ]
        numbers = sum(read_number(cell) is not None for cell in cells)
        return numbers, len(cells) - numbers

    def is_data(self, record: Record) -> bool:
        numbers, words = self.counts(record)
        return numbers > 0 and words == 0 and len(record.cells) >= self.width

    def spans(self, record: Record) -> bool:
        """Whether the record is about as wide as the table, unlike a title."""
        filled = sum(map(bool, record.cells))
        return (
            filled <= self.width + 1
            and (filled > 1 or self.width <= 2)
            and (len(record.cells) >= self.width - 1)
        )

    def is_units(self, record: Record) -> bool:
        numbers, words = self.counts(record)
        if len(record.cells) < self.width - 1 or not words:
            return False
        units = sum(_UNIT.fullmatch(cell) is not None for cell in record.cells)
        return (numbers == 0 and (words > 1 or units > 0)) or units > numbers + 1


def find_layout(
    head: Sequence[Record], name: str, options: ReadOptions, hints: Sequence[str]
) -> Layout:
    """`hints` are column names that the user asked for: the header is where they stand."""
    records = [record for record in head if not record.is_blank]
    if not records:
        raise RobfitError(f"{name} is empty: it has no rows. Check the file, and any --skip-rows.")
    widest = max(len(record.cells) for record in records)
    if widest > _COLUMNS_PER_MODEL_COLUMN * max(options.max_columns, 400):
        raise RobfitError(
            f"{name} has {widest:,} columns, far past the limit of {options.max_columns:,} for a "
            "model. Cut it down, or raise --max-columns."
        )
    judge = _Judge(records, options.markers)
    if options.no_header:
        at = None
    else:
        at = 0 if options.skip_rows is not None else _header_place(records, judge, hints)
    if at is None:
        return _without_header(records, judge, options)
    notices = _skipped(records[:at], judge)
    body = records[at + 1 :]
    data_line = records[at].last_line + 1
    for record in body[: min(2, len(body) - 1)]:
        if not judge.is_units(record):
            break
        message = f"Line {record.first_line} was taken for a row of units and skipped."
        notices.append(note("units_row", message))
        data_line = record.last_line + 1
    body = [record for record in body if record.first_line >= data_line]
    names = _names(records[at].cells, body, judge.width)
    numeric = (judge.numeric + [False] * len(names))[: len(names)]
    return Layout(names, records[at].cells, data_line, numeric, judge.decimal, tuple(notices))


def _header_place(records: Sequence[Record], judge: _Judge, hints: Sequence[str]) -> int | None:
    # A small whole number names a position; a larger one, such as a year, may name a column.
    years = [hint for hint in hints if hint.isdecimal() and float(hint) > judge.width]
    words = [hint for hint in hints if read_number(hint) is None]
    named: list[int] = []
    wordy: list[int] = []
    data_rows = 0
    for place, record in enumerate(records):
        if not data_rows and judge.spans(record) and mentions(record, years):
            return place
        if judge.is_data(record):
            if named and judge.spans(records[named[-1]]):
                break
            data_rows += 1
        elif mentions(record, words):
            named.append(place)
        elif data_rows < 2 and judge.spans(record):
            numbers, texts = judge.counts(record)
            if texts >= max(numbers, 1) or not any(judge.numeric):
                wordy.append(place)
    if named:
        return max(named, key=lambda i: (judge.spans(records[i]), mentions(records[i], words), i))
    if not any(judge.numeric):
        return wordy[0] if wordy else 0
    plain = [i for i in wordy if not (i - 1 in wordy and judge.is_units(records[i]))]
    return max(plain, key=lambda i: (sum(map(bool, records[i].cells)), i), default=None)


def _without_header(records: Sequence[Record], judge: _Judge, options: ReadOptions) -> Layout:
    def is_title(record: Record) -> bool:
        narrow = sum(map(bool, record.cells)) < judge.width
        return narrow and bool(record.cells[0]) and not any(map(read_number, record.cells))

    start = next((place for place, record in enumerate(records) if not is_title(record)), 0)
    notices = _skipped(records[:start], judge)
    if not options.no_header:
        message = (
            f"There is no header row, so the columns are column1 to column{judge.width}. "
            "If the first row is the header, say --skip-rows 0."
        )
        notices.append(note("no_header", message))
    line = records[start].first_line
    return Layout([""] * judge.width, None, line, judge.numeric, judge.decimal, tuple(notices))


def _skipped(above: Sequence[Record], judge: _Judge) -> list[Notice]:
    if not above:
        return []
    message = (
        f"Skipped {plural(len(above), 'row')} above the table, from line {above[0].first_line} "
        f"({quoted(' '.join(above[0].cells).strip(), 30)}). Use --skip-rows to choose the header."
    )
    like_data = sum(judge.is_data(record) and all(record.cells) for record in above)
    return [Notice("preamble", message, is_warning=like_data > 2)]


def _names(header: list[str], body: Sequence[Record], width: int) -> list[str]:
    names = list(header)
    if names[0] == "#" and len(names) > width:
        del names[0]
    elif re.match(r"# ?(?!of )[^\W\d]", names[0]):  # As numpy.savetxt writes it.
        names[0] = names[0].lstrip("# ")
    even = [record.cells for record in body if len(record.cells) == width]
    if len(names) == width - 1 and len(even) > 0.9 * len(body) and any(row[-1] for row in even):
        # R and pandas print row names under no heading.
        firsts = [row[0] for row in even]
        counting = all(map(str.isdecimal, firsts)) and firsts == sorted(firsts, key=float)
        if len(set(firsts)) == len(firsts) and (counting or not any(map(read_number, firsts))):
            names.insert(0, "")
    return names
