"""Where the header and the data start among a table's first records."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from robfit.data.formats.text.records import Record, mentions
from robfit.data.formats.text.shape import Shape
from robfit.data.numbers import is_number
from robfit.messages import Notice, RobfitError, flag, note, notice, plural, quoted
from robfit.options.reading import ReadOptions

HEAD_RECORDS = 250  # How many records the layout is judged by.
SHOWN_CHARACTERS = 30  # Of a line that was left out.

# A file may be far wider than the model, but past this it is refused unread.
_COLUMNS_PER_MODEL_COLUMN = 25
_LEAST_COLUMN_LIMIT = 10_000

_MOST_UNITS_ROWS = 2
_MOST_NUMERIC_TITLES = 2  # More skipped rows than this that look like data may be data.
_MOST_DATA_ROWS_ABOVE = 1  # A header without a wanted name is not sought further down.
_ROW_NAMES_SHARE = 0.9
_COMMENTED_HEADING = re.compile(r"# ?(?!of )[^\W\d]")  # As numpy.savetxt writes; not "# of cars".


@dataclass(frozen=True, slots=True)
class Layout:
    names: list[str]  # Empty for a column without one.
    header: list[str] | None
    data_line: int  # The data are the records from this line on.
    numeric: list[bool]
    decimal: str | None
    notices: tuple[Notice, ...]


def find_layout(
    head: Sequence[Record], name: str, options: ReadOptions, hints: Sequence[str]
) -> Layout:
    """`hints` are column names that the user asked for: the header is where they stand."""
    records = [record for record in head if not record.is_blank]
    _check_size(records, name, options)
    shape = Shape(records, options.na)
    if options.no_header:
        return _without_header(records, shape, options)
    if options.skip_rows is not None:
        return _with_header(records, 0, shape)
    place = _header_place(records, shape, hints)
    if place is None:
        return _without_header(records, shape, options)
    return _with_header(records, place, shape)


def _check_size(records: Sequence[Record], name: str, options: ReadOptions) -> None:
    if not records:
        raise RobfitError(
            f"{name} is empty: it has no rows. Check the file, and any {flag('skip_rows')}."
        )
    widest = max(len(record.cells) for record in records)
    if widest > max(_COLUMNS_PER_MODEL_COLUMN * options.max_columns, _LEAST_COLUMN_LIMIT):
        raise RobfitError(
            f"{name} has {widest:,} columns, far past the limit of {options.max_columns:,} for a "
            f"model. Cut it down, or raise {flag('max_columns')}."
        )


def _header_place(records: Sequence[Record], shape: Shape, hints: Sequence[str]) -> int | None:
    # A small whole number names a position; a larger one, such as a year, may name a column.
    wanted_years = [hint for hint in hints if hint.isdecimal() and float(hint) > shape.width]
    wanted_words = [hint for hint in hints if not is_number(hint)]
    with_wanted_words: list[int] = []
    with_any_words: list[int] = []
    data_rows = 0
    for place, record in enumerate(records):
        if data_rows == 0 and shape.is_as_wide(record) and mentions(record, wanted_years):
            return place
        if shape.is_data(record):
            if with_wanted_words and shape.is_as_wide(records[with_wanted_words[-1]]):
                break
            data_rows += 1
        elif mentions(record, wanted_words):
            with_wanted_words.append(place)
        elif data_rows <= _MOST_DATA_ROWS_ABOVE and shape.is_as_wide(record):
            numbers, words = shape.numbers_and_words(record)
            if words >= max(numbers, 1) or not any(shape.numeric):
                with_any_words.append(place)

    def by_wanted_words(place: int) -> tuple[bool, int, int]:
        return shape.is_as_wide(records[place]), mentions(records[place], wanted_words), place

    if with_wanted_words:
        return max(with_wanted_words, key=by_wanted_words)
    if not any(shape.numeric):  # In a table of words, nothing sets the header apart.
        return with_any_words[0] if with_any_words else 0
    not_units = [
        place
        for place in with_any_words
        if not (place - 1 in with_any_words and shape.is_units(records[place]))
    ]
    return max(not_units, key=lambda place: (records[place].filled, place), default=None)


def _with_header(records: Sequence[Record], place: int, shape: Shape) -> Layout:
    header, body = records[place], records[place + 1 :]
    notices = _skipped(records[:place], shape)
    data_line = header.last_line + 1
    for _ in range(_MOST_UNITS_ROWS):
        if len(body) <= 1 or not shape.is_units(body[0]):
            break
        units, body = body[0], body[1:]
        message = f"Line {units.first_line} was taken for a row of units and skipped."
        notices.append(note("units_row", message))
        data_line = units.last_line + 1
    names = _column_names(header.cells, body, shape.width)
    numeric = [j < shape.width and shape.numeric[j] for j in range(len(names))]
    return Layout(names, header.cells, data_line, numeric, shape.decimal, tuple(notices))


def _without_header(records: Sequence[Record], shape: Shape, options: ReadOptions) -> Layout:
    start = next((place for place, record in enumerate(records) if not shape.is_title(record)), 0)
    notices = _skipped(records[:start], shape)
    if not options.no_header:
        message = (
            f"There is no header row, so the columns are column1 to column{shape.width}. "
            f"If the first row is the header, say {flag('skip_rows', 0)}."
        )
        notices.append(note("no_header", message))
    data_line = records[start].first_line
    return Layout([""] * shape.width, None, data_line, shape.numeric, shape.decimal, tuple(notices))


def _skipped(above: Sequence[Record], shape: Shape) -> list[Notice]:
    if not above:
        return []
    start = quoted(" ".join(above[0].cells).strip(), SHOWN_CHARACTERS)
    message = (
        f"Skipped {plural(len(above), 'row')} above the table, from line {above[0].first_line} "
        f"({start}). Use {flag('skip_rows')} to choose the header."
    )
    like_data = sum(shape.is_data(record) and all(record.cells) for record in above)
    return [notice("preamble", message, is_warning=like_data > _MOST_NUMERIC_TITLES)]


def _column_names(header: list[str], body: Sequence[Record], width: int) -> list[str]:
    names = list(header)
    if names[0] == "#" and len(names) > width:
        del names[0]
    elif _COMMENTED_HEADING.match(names[0]):
        names[0] = names[0].lstrip("# ")
    if len(names) == width - 1 and _starts_with_row_names(body, width):
        names.insert(0, "")
    return names


def _starts_with_row_names(body: Sequence[Record], width: int) -> bool:
    """R and pandas print row names, or rising row numbers, under no heading."""
    rows = [record.cells for record in body if len(record.cells) == width]
    has_trailing_delimiter = not any(cells[-1] for cells in rows)
    if len(rows) <= _ROW_NAMES_SHARE * len(body) or has_trailing_delimiter:
        return False
    firsts = [cells[0] for cells in rows]
    if len(set(firsts)) < len(firsts):
        return False
    are_row_numbers = all(map(str.isdecimal, firsts)) and firsts == sorted(firsts, key=float)
    return are_row_numbers or not any(map(is_number, firsts))
