"""Spreadsheets, through python-calamine. A sheet's cells are read as a text table's would be."""

import csv
import datetime
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from robfit.core.arrays import Ints
from robfit.data.cleaning import Origin
from robfit.data.formats.text.layout import HEAD_RECORDS, find_layout
from robfit.data.formats.text.parsing import parse_records
from robfit.data.formats.text.records import Record
from robfit.data.names import fold
from robfit.data.source import Source
from robfit.data.table import Table
from robfit.messages import RobfitError, flag, import_extra, note, quoted, unknown
from robfit.options.reading import ReadOptions


@dataclass(frozen=True, slots=True)
class _Sheet:
    name: str
    rows: list[list[str]]
    sheets_in_book: int


@dataclass(frozen=True, slots=True, eq=False)
class _SheetOrigin(Origin):
    source: Source
    options: ReadOptions
    lines: Ints  # Each row's number in the sheet.

    def without(self, rows: Ints) -> Iterator[bytes]:
        """As CSV."""
        unwanted = set(self.lines[rows].tolist())
        sheet = _read_sheet(self.source, self.options)
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerows(cells for line, cells in enumerate(sheet.rows, 1) if line not in unwanted)
        yield text.getvalue().encode()


def read_workbook(source: Source, options: ReadOptions, hints: Sequence[str]) -> Table:
    sheet = _read_sheet(source, options)
    records = [Record(line, line, cells) for line, cells in enumerate(sheet.rows, 1)]
    records = records[options.skip_rows or 0 :]
    head = [record for record in records if not record.is_blank][:HEAD_RECORDS]
    layout = find_layout(head, f"Sheet {quoted(sheet.name)} of {source.name}", options, hints)
    table, spans = parse_records(records, source.name, layout, options)
    table = replace(table, origin=_SheetOrigin(source, options, lines=spans[:, 0]))
    if options.sheet is not None or sheet.sheets_in_book == 1:
        return table
    message = (
        f"Read sheet {quoted(sheet.name)} of {sheet.sheets_in_book}. "
        f"Choose another with {flag('sheet')}."
    )
    return replace(table, notices=(note("sheet", message), *table.notices))


def _read_sheet(source: Source, options: ReadOptions) -> _Sheet:
    calamine = import_extra("python_calamine", "excel", "Reading a spreadsheet")
    try:
        with source.open() as stream:
            book = calamine.CalamineWorkbook.from_filelike(stream)
            name = _pick_sheet(book, options.sheet)
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except calamine.CalamineError as error:
        raise source.damaged(error) from error
    decimal = options.decimal or "."
    texts = [[_as_text(cell, decimal) for cell in row] for row in rows]
    return _Sheet(name, texts, len(book.sheet_names))


def _pick_sheet(book: Any, wanted: str | None) -> str:
    names: list[str] = book.sheet_names
    if not names:
        raise RobfitError("The workbook has no sheets. Check the file.")
    if wanted is None:
        with_cells = (name for name in names if book.get_sheet_by_name(name).height)
        return next(with_cells, names[0])
    by_position = {str(place): name for place, name in enumerate(names, 1)}
    by_name = {fold(name): name for name in names}
    found = (by_position | by_name).get(fold(wanted))
    if found is None:
        raise unknown("sheet", wanted, names)
    return found


def _as_text(cell: object, decimal: str) -> str:
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    if not isinstance(cell, float):
        return str(cell).strip()
    text = repr(cell).removesuffix(".0")
    _, _, decimals = text.partition(".")
    if len(decimals) == 3 and decimals.isdigit():
        text += "0"  # A fourth decimal keeps a true number from being mistaken for thousands.
    return text.replace(".", decimal)
