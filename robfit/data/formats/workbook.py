"""Read the table in a workbook, through calamine.

The table is located as in a text file, but numeric cells never pass through text.
"""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import PurePosixPath
from string import ascii_uppercase
from typing import IO, Any
from xml.etree import ElementTree
from xml.etree.ElementTree import ParseError

import numpy as np
import pandas as pd

from robfit.core.arrays import Ints
from robfit.data.choice import match_table
from robfit.data.names import fold_separators
from robfit.data.numbers import format_number, infer_decimal_mark, is_number, read_number
from robfit.data.source import Source
from robfit.data.table import Origin, Table, no_data_rows_error
from robfit.data.text.body import Body
from robfit.data.text.layout import HEAD_RECORDS, find_layout
from robfit.data.text.records import Record
from robfit.data.text.sections import choose_section
from robfit.messages import (
    RobfitError,
    escape_for_spreadsheet,
    flag,
    flags,
    import_extra,
    listing,
    note,
    quoted,
    unknown,
)
from robfit.options.reading import ReadOptions

Cell = float | str  # A duration is a number of days, and a date is ISO text.
_Corner = tuple[int, int]  # A row and a column, from 0.
_DAY = datetime.timedelta(days=1)


@dataclass(frozen=True, slots=True, eq=False)
class Sheet:
    name: str
    rows: dict[int, list[Cell]]  # By their numbers in the sheet, all of one width.

    def records(self) -> Iterator[Record]:
        for line, cells in self.rows.items():
            texts = [format_number(cell) if isinstance(cell, float) else cell for cell in cells]
            yield Record(line, line, texts)

    def between(self, skipped: int | None, last_line: int | None) -> "Sheet":
        """Return the rows after those that are skipped, up to the last line if there is one."""
        lines = range((skipped or 0) + 1, (last_line or max(self.rows, default=0)) + 1)
        return Sheet(self.name, {line: row for line, row in self.rows.items() if line in lines})


class Book:
    """An open workbook. Use `open_book` to make one."""

    def __init__(self, calamine: Any, stream: IO[bytes]) -> None:
        self._calamine = calamine
        self._stream = stream
        self._book = calamine.CalamineWorkbook.from_filelike(stream)
        self.names: list[str] = self._book.sheet_names
        self.visible: list[str] = [
            sheet.name
            for sheet in self._book.sheets_metadata
            if sheet.visible == calamine.SheetVisibleEnum.Visible
            and sheet.typ == calamine.SheetTypeEnum.WorkSheet
        ]

    def sheet(self, name: str) -> Sheet:
        book, original_lines = self._book, {}
        compacted = with_gaps_closed(self._stream, name)
        if compacted is not None:
            book = self._calamine.CalamineWorkbook.from_filelike(io.BytesIO(compacted.content))
            original_lines = compacted.original_lines
        stored = book.get_sheet_by_name(name)
        rows = _convert_rows(stored.to_python(skip_empty_area=False))
        for first, last in stored.merged_cell_ranges or ():
            _fill_merged_range(rows, first, last)
        by_line, line = {}, 0
        for number, row in enumerate(rows, 1):
            line = original_lines.get(number, line + 1)
            by_line[line] = row
        return Sheet(name, by_line)


@contextmanager
def open_book(source: Source) -> Iterator[Book]:
    calamine = import_extra("python_calamine", "excel", "Reading a spreadsheet")
    try:
        with source.open() as stream:
            yield Book(calamine, stream)
    except (calamine.CalamineError, zipfile.BadZipFile, ParseError) as error:
        raise source.damaged(error) from error


def _convert_rows(rows: list[list[object]]) -> list[list[Cell]]:
    with_durations = {
        j for row in rows for j, cell in enumerate(row) if isinstance(cell, datetime.timedelta)
    }
    for row in rows:
        for j in with_durations:  # A duration of under a day may be stored as a time of day.
            if isinstance(cell := row[j], datetime.time):
                row[j] = datetime.datetime.combine(datetime.date.min, cell) - datetime.datetime.min
    return [list(map(_convert_cell, row)) for row in rows]


def _convert_cell(cell: object) -> Cell:
    if isinstance(cell, float):
        return cell
    if isinstance(cell, datetime.timedelta):
        return cell / _DAY
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    if isinstance(cell, int) and not isinstance(cell, bool):
        return float(cell)
    return str(cell).strip()


def _fill_merged_range(rows: list[list[Cell]], first: _Corner, last: _Corner) -> None:
    """Copy a merged range's value into its cells.

    Text is only copied downwards, since text that is merged across columns is a title.
    """
    (top, left), (bottom, right) = first, last
    if top >= len(rows) or left >= len(rows[top]):
        return
    value = rows[top][left]
    end = min(right + 1, len(rows[top])) if isinstance(value, float) else left + 1
    for row in rows[top : bottom + 1]:
        row[left:end] = [value] * (end - left)


_MIN_ROWS_OF_NUMBERS = 2  # A sheet with fewer is probably a cover or a list of notes.
_LARGEST_EXACT_INTEGER = 2**53
_THOUSANDS_DIGITS = 3


@dataclass(frozen=True, slots=True, eq=False)
class _SheetOrigin(Origin):
    source: Source
    sheet: str
    decimal: str
    lines: Ints  # Each row's number in the sheet.
    becomes_csv = True

    def copy_without(self, rows: Ints) -> Iterator[bytes]:
        """Write the sheet as CSV."""
        unwanted = set(self.lines[rows].tolist())
        with open_book(self.source) as book:
            sheet = book.sheet(self.sheet)
        text = io.StringIO()
        kept = (cells for line, cells in sheet.rows.items() if line not in unwanted)
        csv.writer(text).writerows(map(self._cell_text, cells) for cells in kept)
        yield text.getvalue().encode()

    def _cell_text(self, cell: Cell) -> str:
        if isinstance(cell, str):
            return cell if is_number(cell) else escape_for_spreadsheet(cell)
        text = format_number(cell)
        _, _, decimals = text.partition(".")
        if self.decimal == "," and len(decimals) == _THOUSANDS_DIGITS and decimals.isdigit():
            text += "0"  # Otherwise 1,125 could be read back as 1125.
        return text.replace(".", self.decimal)


def read_workbook(source: Source, options: ReadOptions, hints: Sequence[str]) -> Table:
    with open_book(source) as book:
        if not book.names:
            raise RobfitError("The workbook has no sheets. Check the file.")
        wanted = options.sheet
        if wanted is None:  # Beside a sheet, --table chooses among the tables on it.
            wanted, source = source.table, replace(source, table=None)
        if wanted is not None:
            return _sheet_table(book.sheet(_find_sheet_name(book, wanted)), source, options, hints)
        sheet = _likeliest_sheet(book, options, hints)
    table = _sheet_table(sheet, source, options, hints)
    others = [quoted(name) for name in book.names if name != sheet.name]
    if not others:
        return table
    chosen = note(
        "sheet",
        f"Read sheet {quoted(sheet.name)} of {len(book.names)}.",
        f"Choose another with {flag('sheet')}: {listing(others, last='or')}.",
    )
    return table.as_chosen(chosen)


def _find_sheet_name(book: Book, wanted: str) -> str:
    found = match_table(wanted, book.names)
    if found is None:
        raise unknown("sheet", wanted, book.names)
    return book.names[found]


def _likeliest_sheet(book: Book, options: ReadOptions, hints: Sequence[str]) -> Sheet:
    """Return the first visible sheet with numbers and all the wanted names, or else the best."""
    wanted = {fold_separators(hint) for hint in hints if not is_number(hint)}
    best, best_score = None, (False, -1, False)
    position = match_table(options.usual.sheet or options.usual.table, book.names)
    usual = None if position is None else book.names[position]
    for name in sorted(book.visible or book.names, key=lambda name: name != usual):
        sheet = book.sheet(name)
        head = _first_records(sheet, options)
        with_numbers = sum(any(map(is_number, record.cells)) for record in head)
        found = wanted.intersection(
            fold_separators(cell) for record in head for cell in record.cells
        )
        score = (with_numbers >= _MIN_ROWS_OF_NUMBERS, len(found), bool(head))
        if score == (True, len(wanted), True):
            return sheet
        if score > best_score:
            best, best_score = sheet, score
    assert best is not None
    return best


def _first_records(sheet: Sheet, options: ReadOptions) -> list[Record]:
    skipped = options.skip_rows or 0
    records = (
        record for record in sheet.records() if record.first_line > skipped and not record.is_blank
    )
    return list(islice(records, HEAD_RECORDS))


def _sheet_table(sheet: Sheet, source: Source, options: ReadOptions, hints: Sequence[str]) -> Table:
    described = f"Sheet {quoted(sheet.name)} of {source.name}"
    layout = find_layout(_first_records(sheet, options), described, options, hints)
    whole = sheet.between(options.skip_rows, None)
    chosen = choose_section(whole.records, layout, described, source.table, options, hints)
    if chosen is not None:
        sheet, later = sheet.between(chosen.skipped, chosen.last_line), chosen.options_for(options)
        layout = find_layout(_first_records(sheet, later), described, later, hints)
        layout = chosen.without_title_note(layout)
    body = Body(sheet.records(), layout, options.zero)
    lines = [record.first_line for record in body]
    if not lines:
        raise no_data_rows_error(source.name)
    rows = [sheet.rows[line] for line in lines]
    columns = {j: _to_series(cells) for j, cells in enumerate(zip(*rows, strict=True))}
    written = (
        read_number(cell)
        for row in rows[:HEAD_RECORDS]
        for cell, is_numeric in zip(row, layout.numeric, strict=True)
        if is_numeric and isinstance(cell, str)
    )
    table = Table(
        source.name,
        layout.names,
        pd.DataFrame(columns),
        options,
        notices=(*layout.notices, *body.notices()),
        decimal=infer_decimal_mark(written),
        lines=np.array(lines),
        origin=_SheetOrigin(source, sheet.name, options.decimal or ".", np.array(lines)),
    )
    if chosen is None or source.table is not None:
        return table
    with_sheet = flags(flag("sheet", sheet.name), flag("table"))  # Alone, --table names a sheet.
    return table.as_chosen(chosen.notice(with_sheet))


def _to_series(cells: Sequence[Cell]) -> "pd.Series[Any]":
    if not all(isinstance(cell, float) for cell in cells):
        return pd.Series(cells, dtype=object)
    values = np.array(cells)
    are_whole = (np.abs(values) < _LARGEST_EXACT_INTEGER).all() and (values % 1 == 0).all()
    return pd.Series(values.astype(np.int64) if are_whole else values)


_WORKBOOK = "xl/workbook.xml"
_RELATIONS = "xl/_rels/workbook.xml.rels"
_HARMLESS_AREA = 2_000_000  # A sheet of up to this many cells is read as it is.
_AREA_PER_FILLED_CELL = 20  # A larger one is compacted if it is sparser than this.
_MAX_GAP = 30  # Narrower gaps are kept, so that the table's columns keep their positions.

_COLUMN = re.compile(rb' r="([A-Z]{1,3})\d')
_ROW = re.compile(rb' r="(\d{1,7})"')
_POSITION = re.compile(rb' r="([A-Z]{0,3})(\d{1,7})"')
_MERGED_RANGE = re.compile(rb'(mergeCell ref=)"([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})"')
_EMPTY_CELL = re.compile(rb"<(?:\w+:)?c [^>]*/>")
_EMPTY_ROW = re.compile(rb"<(?:\w+:)?row [^>]*(?:/>|></(?:\w+:)?row>)")


@dataclass(frozen=True, slots=True)
class CompactedBook:
    content: bytes
    original_lines: dict[int, int]  # Maps each row's new number to its number in the user's sheet.


def with_gaps_closed(stream: IO[bytes], sheet: str) -> CompactedBook | None:
    """Copy a workbook, closing the vast gaps that a stray cell makes in one sheet.

    calamine lays a sheet out as one dense array, so a cell in the last row would cost gigabytes.
    Return None if the file is not .xlsx, or the sheet has no such gaps.
    """
    if not zipfile.is_zipfile(stream):
        return None
    archive = zipfile.ZipFile(stream)
    part = _sheet_member(sheet, archive)
    if part is None or not _is_mostly_gaps(xml := archive.read(part)):
        return None
    xml, original_lines = _close_gaps(_EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", xml)))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, xml if name == part else archive.read(name))
    return CompactedBook(buffer.getvalue(), original_lines)


def _sheet_member(sheet: str, archive: zipfile.ZipFile) -> str | None:
    """Return the name of the archive's member that holds this sheet's cells."""
    names = archive.namelist()
    if _WORKBOOK not in names or _RELATIONS not in names:
        return None
    sheets = ElementTree.fromstring(archive.read(_WORKBOOK)).iterfind(".//{*}sheet")
    ids = {
        value
        for element in sheets
        for key, value in element.items()
        if element.get("name") == sheet and key.endswith("}id")
    }
    for relation in ElementTree.fromstring(archive.read(_RELATIONS)):
        part = str(PurePosixPath("/xl", relation.get("Target", ""))).lstrip("/")
        if relation.get("Id") in ids and part in names:
            return part
    return None


def _is_mostly_gaps(xml: bytes) -> bool:
    width = max(map(_column_number, set(_COLUMN.findall(xml))), default=0)
    height = max(map(int, _ROW.findall(xml)), default=0)
    # Count the values, <v>, and the inline strings, <is>.
    filled = xml.count(b"v>") // 2 + xml.count(b"is>") // 2  # Each cell has two tags.
    return width * height > max(_HARMLESS_AREA, _AREA_PER_FILLED_CELL * filled)


def _close_gaps(xml: bytes) -> tuple[bytes, dict[int, int]]:
    positions = _POSITION.findall(xml)
    for _, *corners in _MERGED_RANGE.findall(xml):
        positions += [corners[:2], corners[2:]]
    rows = _renumber(int(row) for _, row in positions)
    columns = _renumber(_column_number(letters) for letters, _ in positions if letters)

    def moved(letters: bytes, row: bytes) -> bytes:
        column = _column_letters(columns[_column_number(letters)]) if letters else ""
        return f"{column}{rows[int(row)]}".encode()

    def moved_range(found: re.Match[bytes]) -> bytes:
        return b'%s"%s:%s"' % (found[1], moved(found[2], found[3]), moved(found[4], found[5]))

    xml = _POSITION.sub(lambda found: b' r="%s"' % moved(found[1], found[2]), xml)
    return _MERGED_RANGE.sub(moved_range, xml), {new: old for old, new in rows.items()}


def _renumber(used: Iterable[int]) -> dict[int, int]:
    """Map row or column numbers to new ones, with no gap wider than `_MAX_GAP`."""
    new_numbers = {}
    last_old = last_new = 0
    for old in sorted(set(used)):
        last_new += min(old - last_old, _MAX_GAP)
        new_numbers[old], last_old = last_new, old
    return new_numbers


def _column_number(letters: bytes) -> int:
    """Convert a column's letters to its number: A is 1, and AA is 27."""
    number = 0
    for letter in letters.decode():
        number = number * len(ascii_uppercase) + ascii_uppercase.index(letter) + 1
    return number


def _column_letters(number: int) -> str:
    letters = ""
    while number:
        number, last = divmod(number - 1, len(ascii_uppercase))
        letters = ascii_uppercase[last] + letters
    return letters
