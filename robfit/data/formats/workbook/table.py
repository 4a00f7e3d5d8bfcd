"""The table in a workbook. It is found as a text file's would be, but its numbers stay numbers."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from robfit.core.arrays import Ints
from robfit.data.cleaning import Origin
from robfit.data.formats.text.body import Body
from robfit.data.formats.text.layout import HEAD_RECORDS, find_layout
from robfit.data.formats.text.parsing import no_data_rows
from robfit.data.formats.text.records import Record
from robfit.data.formats.workbook.sheets import Book, Cell, Sheet, open_book
from robfit.data.names import fold, fold_separators
from robfit.data.numbers import is_number, number_text, proven_decimal, read_number
from robfit.data.source import Source
from robfit.data.table import Table
from robfit.messages import RobfitError, flag, inert, listing, note, quoted, unknown
from robfit.options.reading import ReadOptions

_LEAST_ROWS_OF_NUMBERS = 2
_LARGEST_EXACT_INTEGER = 2**53
_THOUSANDS_DIGITS = 3


@dataclass(frozen=True, slots=True, eq=False)
class _SheetOrigin(Origin):
    source: Source
    sheet: str
    decimal: str
    lines: Ints  # Each row's number in the sheet.

    def without(self, rows: Ints) -> Iterator[bytes]:
        """As CSV."""
        unwanted = set(self.lines[rows].tolist())
        with open_book(self.source) as book:
            sheet = book.sheet(self.sheet)
        text = io.StringIO()
        kept = (cells for line, cells in sheet.rows.items() if line not in unwanted)
        csv.writer(text).writerows(map(self._written, cells) for cells in kept)
        yield text.getvalue().encode()

    def _written(self, cell: Cell) -> str:
        if isinstance(cell, str):
            return cell if is_number(cell) else inert(cell)
        text = number_text(cell)
        _, _, decimals = text.partition(".")
        if self.decimal == "," and len(decimals) == _THOUSANDS_DIGITS and decimals.isdigit():
            text += "0"  # Or else 1,125 could be read back as a thousand and more.
        return text.replace(".", self.decimal)


def read_workbook(source: Source, options: ReadOptions, hints: Sequence[str]) -> Table:
    with open_book(source) as book:
        if not book.names:
            raise RobfitError("The workbook has no sheets. Check the file.")
        if options.sheet is not None:
            return _table(book.sheet(_named(book, options.sheet)), source, options, hints)
        sheet = _likeliest_sheet(book, options, hints)
    table = _table(sheet, source, options, hints)
    others = [quoted(name) for name in book.names if name != sheet.name]
    if not others:
        return table
    message = (
        f"Read sheet {quoted(sheet.name)} of {len(book.names)}. "
        f"Choose another with {flag('sheet')}: {listing(others, last='or')}."
    )
    return replace(table, notices=(note("sheet", message), *table.notices), elsewhere=message)


def _named(book: Book, wanted: str) -> str:
    by_position = {str(place): name for place, name in enumerate(book.names, 1)}
    by_name = {fold(name): name for name in book.names}
    found = (by_position | by_name).get(fold(wanted))
    if found is None:
        raise unknown("sheet", wanted, book.names)
    return found


def _likeliest_sheet(book: Book, options: ReadOptions, hints: Sequence[str]) -> Sheet:
    """The first visible one that has the wanted names over numbers, or else the nearest to that."""
    wanted = {fold_separators(hint) for hint in hints if not is_number(hint)}
    best, best_merit = None, (False, -1, False)
    usual = fold(options.usual.sheet or "")
    for name in sorted(book.visible or book.names, key=lambda name: fold(name) != usual):
        sheet = book.sheet(name)
        head = _head(sheet, options)
        with_numbers = sum(any(map(is_number, record.cells)) for record in head)
        found = wanted.intersection(fold_separators(cell) for one in head for cell in one.cells)
        merit = (with_numbers >= _LEAST_ROWS_OF_NUMBERS, len(found), bool(head))
        if merit == (True, len(wanted), True):
            return sheet
        if merit > best_merit:
            best, best_merit = sheet, merit
    assert best is not None
    return best


def _head(sheet: Sheet, options: ReadOptions) -> list[Record]:
    skipped = options.skip_rows or 0
    records = (one for one in sheet.records() if one.first_line > skipped and not one.is_blank)
    return list(islice(records, HEAD_RECORDS))


def _table(sheet: Sheet, source: Source, options: ReadOptions, hints: Sequence[str]) -> Table:
    described = f"Sheet {quoted(sheet.name)} of {source.name}"
    layout = find_layout(_head(sheet, options), described, options, hints)
    body = Body(sheet.records(), layout)
    lines = [record.first_line for record in body]
    if not lines:
        raise no_data_rows(source.name)
    rows = [sheet.rows[line] for line in lines]
    columns = {j: _column(cells) for j, cells in enumerate(zip(*rows, strict=True))}
    written = (
        read_number(cell)
        for row in rows[:HEAD_RECORDS]
        for cell, is_numeric in zip(row, layout.numeric, strict=True)
        if is_numeric and isinstance(cell, str)
    )
    return Table(
        source.name,
        layout.names,
        pd.DataFrame(columns),
        options,
        notices=(*layout.notices, *body.notices()),
        decimal=proven_decimal(written),
        lines=np.array(lines),
        origin=_SheetOrigin(source, sheet.name, options.decimal or ".", np.array(lines)),
    )


def _column(cells: Sequence[Cell]) -> "pd.Series[Any]":
    if not all(isinstance(cell, float) for cell in cells):
        return pd.Series(cells, dtype=object)
    values = np.array(cells)
    are_whole = (np.abs(values) < _LARGEST_EXACT_INTEGER).all() and (values % 1 == 0).all()
    return pd.Series(values.astype(np.int64) if are_whole else values)
