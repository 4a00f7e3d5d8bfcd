"""A workbook's sheets, as rows of numbers and texts."""

import datetime
import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any
from xml.etree.ElementTree import ParseError

from robfit.data.formats.text.records import Record
from robfit.data.formats.workbook.gaps import with_gaps_closed
from robfit.data.numbers import number_text
from robfit.data.source import Source
from robfit.messages import import_extra

Cell = float | str  # A duration is a number of days, and a date is ISO text.
_Corner = tuple[int, int]  # A row and a column, from 0.
_DAY = datetime.timedelta(days=1)


@dataclass(frozen=True, slots=True, eq=False)
class Sheet:
    name: str
    rows: dict[int, list[Cell]]  # By their numbers in the sheet, all of one width.

    def records(self) -> Iterator[Record]:
        for line, cells in self.rows.items():
            texts = [number_text(cell) if isinstance(cell, float) else cell for cell in cells]
            yield Record(line, line, texts)


class Book:
    """Make one with `open_book`."""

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
        book, true_lines = self._book, {}
        closed = with_gaps_closed(self._stream, name)
        if closed is not None:
            book = self._calamine.CalamineWorkbook.from_filelike(io.BytesIO(closed.content))
            true_lines = closed.true_lines
        stored = book.get_sheet_by_name(name)
        rows = _plain_rows(stored.to_python(skip_empty_area=False))
        for first, last in stored.merged_cell_ranges or ():
            _fill(rows, first, last)
        by_line, line = {}, 0
        for number, row in enumerate(rows, 1):
            line = true_lines.get(number, line + 1)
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


def _plain_rows(rows: list[list[object]]) -> list[list[Cell]]:
    with_durations = {
        j for row in rows for j, cell in enumerate(row) if isinstance(cell, datetime.timedelta)
    }
    for row in rows:
        for j in with_durations:  # One under a day may come as a time of day.
            if isinstance(cell := row[j], datetime.time):
                row[j] = datetime.datetime.combine(datetime.date.min, cell) - datetime.datetime.min
    return [list(map(_plain, row)) for row in rows]


def _plain(cell: object) -> Cell:
    if isinstance(cell, float):
        return cell
    if isinstance(cell, datetime.timedelta):
        return cell / _DAY
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    if isinstance(cell, int) and not isinstance(cell, bool):
        return float(cell)
    return str(cell).strip()


def _fill(rows: list[list[Cell]], first: _Corner, last: _Corner) -> None:
    """Spread a merged range's value. Text goes only down, since across it is a title."""
    (top, left), (bottom, right) = first, last
    if top >= len(rows) or left >= len(rows[top]):
        return
    value = rows[top][left]
    end = min(right + 1, len(rows[top])) if isinstance(value, float) else left + 1
    for row in rows[top : bottom + 1]:
        row[left:end] = [value] * (end - left)
