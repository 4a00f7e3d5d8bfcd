"""Find rows of totals at the end of a table, by their label or by their sums."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from robfit.core.arrays import Floats
from robfit.data.columns import Column
from robfit.data.numbers import cell_number, is_missing, read_marked_number, value_of
from robfit.data.table import Table, holds_numbers
from robfit.messages import flag, quoted, warning

_TOTALS_LABEL = re.compile(
    r"\W*((grand|sub|overall) ?)?(total[es]?|totaal|sum|summe|summa|somme|suma|gesamt(summe)?"
    r"|insgesamt|average|avg|mean|median|итого|всего|合計|合计|总计|합계)(\W*| .{0,20})",
    re.IGNORECASE,
)
_MAX_TOTALS_ROWS = 4  # Such as a subtotal, a total, a mean and a median.
_MIN_ROWS_LEFT = 2
_ROWS_SEARCHED_FOR_LABELS = 1000  # For the same label higher up, which makes it a level.
_MIN_SUMMED_VALUES = 5  # With fewer, a row could equal their sum by chance.
_SUM_TOLERANCE = 1e-3  # Relative. Totals are often computed before the cells are rounded.


@dataclass(frozen=True, slots=True)
class RowsAbove:
    """The sums of a file's earlier blocks, which a row of totals in its last block includes."""

    n: int = 0
    sums: dict[int, float] = field(default_factory=dict)  # By column.
    nonzero: dict[int, int] = field(default_factory=dict)  # How many values are not 0.

    def with_block(self, table: Table, numeric: Iterable[int]) -> "RowsAbove":
        """Add a block's rows, in the `numeric` columns."""
        sums, nonzero = {}, {}
        for j in numeric:
            sums[j], nonzero[j] = self.with_values(j, _column_numbers(table, j))
        return RowsAbove(self.n + table.n, sums, nonzero)

    @np.errstate(all="ignore")
    def with_values(self, j: int, values: Floats) -> tuple[float, int]:
        """Return a column's sum with these further values, and how many of all are not 0."""
        total = values.sum()
        if np.isnan(total):  # Skipping gaps takes ten times as long.
            values = values[~np.isnan(values)]
            total = values.sum()
        nonzero = int(np.count_nonzero(values))
        return self.sums.get(j, 0.0) + float(total), self.nonzero.get(j, 0) + nonzero


def drop_totals_rows(table: Table, above: RowsAbove | None = None) -> Table:
    """Drop final rows that are labelled as totals, or that hold the sums of their columns."""
    if table.options.keep_totals:
        return table
    above = above or RowsAbove()
    for _ in range(_MAX_TOTALS_ROWS):
        if not table.n or above.n + table.n <= _MIN_ROWS_LEFT:
            break
        if not (_ends_with_label(table) or _ends_with_sums(table, above)):
            break
        message = f"Left out {table.describe_row(table.n - 1)}, which looks like a totals row."
        notices = (*table.notices, warning("totals_row", message, _advice_on_keeping(table)))
        table = replace(table, frame=table.frame.iloc[:-1], notices=notices)
    return table


def _advice_on_keeping(table: Table) -> str:
    """Say how to keep the last row. With a word among numbers, the flag alone would not do."""
    for j, cell in enumerate(table.frame.iloc[-1].tolist()):
        is_word = isinstance(cell, str) and not is_missing(cell, table.options.marks)
        if is_word and read_marked_number(cell) is None and _needs_a_value(Column(table, j), cell):
            return f"If it is data, write its value in place of {quoted(cell)}."
    return f"Use {flag('keep_totals', True)} if it is data."


def _needs_a_value(column: Column, word: str) -> bool:
    return column.kind == "number" or (column.kind == "date" and is_totals_label(word))


def is_totals_label(cell: str) -> bool:
    return _TOTALS_LABEL.fullmatch(cell.strip()) is not None


def _ends_with_label(table: Table) -> bool:
    for j, cell in enumerate(table.frame.iloc[-1].tolist()):
        if isinstance(cell, str) and is_totals_label(cell):
            # In a column that names several statistics, "mean" is just another level.
            above = table.values(j).iloc[:-_MAX_TOTALS_ROWS].tail(_ROWS_SEARCHED_FOR_LABELS)
            return not any(is_totals_label(str(other)) for other in above)
    return False


def _ends_with_sums(table: Table, above: RowsAbove) -> bool:
    """Return whether each number in the last row is the sum of those above it.

    To rule out chance, that needs two nontrivial sums, or one and a blank cell.
    """
    if above.n + table.n <= _MIN_SUMMED_VALUES:
        return False
    nontrivial_sums = 0
    has_blank = False
    for j, last_cell in enumerate(table.frame.iloc[-1]):
        if not holds_numbers(table.values(j)) and cell_number(last_cell) is None:
            is_text = isinstance(last_cell, str) and bool(last_cell.strip())
            has_blank = has_blank or not is_text
            continue
        values = _column_numbers(table, j)
        if np.isnan(values[-1]):
            has_blank = True
            continue
        total, summed = above.with_values(j, values[:-1])
        if not abs(float(values[-1]) - total) <= _SUM_TOLERANCE * abs(total):
            return False
        if total != 0 and summed >= _MIN_SUMMED_VALUES:
            nontrivial_sums += 1
    return nontrivial_sums > 1 or (nontrivial_sums == 1 and has_blank)


def _column_numbers(table: Table, j: int) -> Floats:
    """Return a column as floats, with NaN for each cell that is not a number."""
    column = table.values(j)
    if holds_numbers(column):
        values: Floats = column.to_numpy(float)
        return values
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    decimal = table.decimal or "."
    by_cell: Floats = np.array([value_of(cell_number(cell), decimal) for cell in distinct], float)
    return by_cell[codes]
