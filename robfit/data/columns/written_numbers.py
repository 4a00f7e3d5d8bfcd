"""A column of written numbers: its decimal mark, its units and its footnote marks."""

from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Floats
from robfit.data.columns.cells import Cells
from robfit.data.numbers import (
    WrittenNumber,
    proven_decimal,
    read_marked_number,
    value_of,
)
from robfit.data.table import Table
from robfit.messages import Notice, RobfitError, flag, listing, note, plural, quoted

_THOUSAND = 1000


@dataclass(frozen=True, slots=True, eq=False)
class WrittenColumn:
    values: Floats  # For each distinct cell; NaN unless it is a number.
    decimal: str | None  # The mark that it was read with, unless nothing spoke for either.
    notices: tuple[Notice, ...]


def with_marked_numbers(cells: Cells) -> list[WrittenNumber | None]:
    """Each distinct cell's number, also where it carries a footnote mark."""
    return [
        read_marked_number(text) if number is None and not missing else number
        for text, number, missing in zip(cells.texts, cells.numbers, cells.is_missing, strict=True)
    ]


def read_written(cells: Cells, name: str, table: Table) -> WrittenColumn:
    numbers = with_marked_numbers(cells)
    notices = _footnote_marks(cells, numbers, name, table)
    options = table.options
    decimal = options.decimal or proven_decimal(numbers) or table.decimal
    unclear = _with_unclear_comma(cells, numbers) if decimal is None else None
    # Between commas, a number with a point is a plain one, whatever other files were like.
    if decimal is None and (unclear or table.delimiter != ","):
        decimal = options.usual.decimal
    if decimal is None and unclear:
        if not (table.delimiter == "," and _has_small_whole_number(numbers)):
            raise RobfitError(
                f"{quoted(unclear)} in column {quoted(name)} is ambiguous: the comma may separate "
                f"thousands or decimals. Say {flag('decimal', '.')} or {flag('decimal', ',')}."
            )
        decimal = "."
        message = (
            f"The comma in {quoted(unclear)} (column {quoted(name)}) was taken to separate "
            f"thousands, as the other cells are whole. If not, say {flag('decimal', ',')}."
        )
        notices.append(note("thousands", message))
    values = np.array([value_of(number, decimal or ".") for number in numbers])
    return WrittenColumn(values, decimal, (*notices, *_units(numbers, name)))


def _with_unclear_comma(cells: Cells, numbers: list[WrittenNumber | None]) -> str | None:
    for text, number in zip(cells.texts, numbers, strict=True):
        if number is not None and number.is_ambiguous and "," in text:
            return text
    return None


def _has_small_whole_number(numbers: list[WrittenNumber | None]) -> bool:
    """Decimals would be written on every cell alike; thousands only on those that have them."""
    plain = (one for one in numbers if one is not None and not one.is_ambiguous)
    return any(abs(value_of(number, ".")) < _THOUSAND for number in plain)


def _footnote_marks(
    cells: Cells, numbers: list[WrittenNumber | None], name: str, table: Table
) -> list[Notice]:
    pairs = zip(cells.numbers, numbers, strict=True)
    rows = cells.rows_where(np.array([bare is None and read is not None for bare, read in pairs]))
    if not len(rows):
        return []
    message = (
        f"Dropped the footnote marks of {plural(len(rows), 'number')} in column {quoted(name)}, "
        f"such as {quoted(cells.text_of(rows[0]))} in row {table.numbering.number(rows[0])}."
    )
    return [note("footnote_marks", message)]


def _units(numbers: list[WrittenNumber | None], name: str) -> list[Notice]:
    # Zero is the same in any unit, and is often written bare.
    units = {one.unit for one in numbers if one is not None and any(one.values.values())}
    signs = sorted(units - {""})
    if len(signs) > 1 or units == {"%", ""}:
        mixed = listing([*signs, "plain numbers"] if "" in units else signs)
        raise RobfitError(
            f"Column {quoted(name)} mixes {mixed}, so its units are ambiguous. "
            f"Write its cells in one unit, or leave it out with {flag('exclude', name)}."
        )
    if signs == ["%"]:
        message = f"Column {quoted(name)} is in percentage points: 12% is read as 12."
        return [note("percent", message)]
    return []
