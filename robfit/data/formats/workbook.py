"""Spreadsheets, through python-calamine."""

import csv
import datetime
import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from robfit.core.arrays import Bools
from robfit.data.formats.text.delimited import HEAD_RECORDS, read_records
from robfit.data.formats.text.layout import find_layout
from robfit.data.formats.text.records import Record, fold
from robfit.data.source import Source
from robfit.data.table import Table
from robfit.messages import RobfitError, import_extra, note, quoted, unknown
from robfit.options.reading import ReadOptions


def read_workbook(source: Source, options: ReadOptions, hints: Sequence[str]) -> Table:
    options.refuse(["delimiter", "encoding", "max_line_bytes"], "with a spreadsheet")
    calamine = import_extra("python_calamine", "excel", "Reading a spreadsheet")
    try:
        with source.open() as stream:
            book = calamine.CalamineWorkbook.from_filelike(stream)
            sheet = _pick_sheet(book, options.sheet)
            rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    except calamine.CalamineError as error:
        raise source.damaged(error) from error
    records = [
        Record(line, line, [_text(cell, options.decimal) for cell in row])
        for line, row in enumerate(rows, 1)
        if line > (options.skip_rows or 0)
    ]
    head = [record for record in records if not record.is_blank][:HEAD_RECORDS]
    layout = find_layout(head, f"Sheet {quoted(sheet)} of {source.name}", options, hints)
    table, spans = read_records(records, source, layout, options)

    def without(dropped: Bools) -> Iterator[bytes]:
        unwanted, text = set(spans[np.flatnonzero(dropped), 0].tolist()), io.StringIO()
        kept = (row for line, row in enumerate(rows, 1) if line not in unwanted)
        csv.writer(text).writerows([_text(cell, options.decimal) for cell in row] for row in kept)
        yield text.getvalue().encode()

    table = replace(table, without=without)
    if options.sheet is not None or len(book.sheet_names) == 1:
        return table
    message = f"Read sheet {quoted(sheet)} of {len(book.sheet_names)}. Choose another with --sheet."
    return replace(table, notices=(note("sheet", message), *table.notices))


def _pick_sheet(book: Any, wanted: str | int | None) -> str:
    names: list[str] = book.sheet_names
    if not names:
        raise RobfitError("The workbook has no sheets. Check the file.")
    if wanted is None:
        return next((name for name in names if book.get_sheet_by_name(name).height), names[0])
    by_position = {str(place): name for place, name in enumerate(names, 1)}
    found = (by_position | {fold(name): name for name in names}).get(fold(str(wanted)))
    if found is None:
        raise unknown("sheet", wanted, names)
    return found


def _text(cell: object, decimal: str | None) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth decimal keeps a true number from being mistaken for thousands.
        padded = text + "0" if text[-4:-3] == "." and "e" not in text else text
        return padded.replace(".", decimal or ".")
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell).strip()
