"""Totals rows at the end of a text table or a sheet."""

import re
from dataclasses import replace

import numpy as np

from robfit.core.arrays import Floats
from robfit.data.numbers import cell_number, value_of
from robfit.data.table import Table, holds_numbers
from robfit.messages import flag, warning

_LABEL = re.compile(
    r"\W*((grand|sub|overall) ?)?(total[es]?|totaal|sum|summe|summa|somme|suma|gesamt(summe)?"
    r"|insgesamt|average|avg|mean|median|итого|всего|合計|合计|总计|합계)(\W*| .{0,20})",
    re.IGNORECASE,
)
_MOST_TOTALS_ROWS = 4
_LEAST_ROWS_LEFT = 2
_ROWS_SEARCHED_FOR_LABELS = 1000
_LEAST_SUMMED_VALUES = 5  # With fewer, a row could equal their sum by chance.
_SUM_ROUNDING = 1e-3  # Totals are often taken before the cells are rounded.


def without_totals(table: Table) -> Table:
    if table.options.keep_totals:
        return table
    for _ in range(_MOST_TOTALS_ROWS):
        if table.n <= _LEAST_ROWS_LEFT or not (_ends_with_label(table) or _ends_with_sums(table)):
            break
        message = (
            f"Left out {table.where(table.n - 1)}, which looks like a totals row. "
            f"Use {flag('keep_totals', True)} if it is data."
        )
        notices = (*table.notices, warning("totals_row", message))
        table = replace(table, frame=table.frame.iloc[:-1], notices=notices)
    return table


def is_totals_label(cell: str) -> bool:
    return _LABEL.fullmatch(cell.strip()) is not None


def _ends_with_label(table: Table) -> bool:
    for j, cell in enumerate(table.frame.iloc[-1].tolist()):
        if isinstance(cell, str) and is_totals_label(cell):
            # In a column that names several statistics, "mean" is just another level.
            above = table.values(j).iloc[:-_MOST_TOTALS_ROWS].tail(_ROWS_SEARCHED_FOR_LABELS)
            return not any(is_totals_label(str(other)) for other in above)
    return False


def _ends_with_sums(table: Table) -> bool:
    """Whether each number in the last row is the sum of those above it, and that is no chance."""
    if table.n <= _LEAST_SUMMED_VALUES:
        return False
    telling_sums = 0
    has_blank = False
    for j, last_cell in enumerate(table.frame.iloc[-1]):
        values = _numbers(table, j, last_cell)
        if values is None:
            is_text = isinstance(last_cell, str) and bool(last_cell.strip())
            has_blank = has_blank or not is_text
        elif np.isnan(values[-1]):
            has_blank = True
        else:
            with np.errstate(all="ignore"):
                total = values[:-1].sum()
                if np.isnan(total):  # Skipping gaps takes ten times as long.
                    total = np.nansum(values[:-1])
                if not abs(values[-1] - total) <= _SUM_ROUNDING * abs(total):
                    return False
            if total != 0 and np.count_nonzero(values[:-1]) >= _LEAST_SUMMED_VALUES:
                telling_sums += 1
    return telling_sums > 1 or (telling_sums == 1 and has_blank)


def _numbers(table: Table, j: int, last_cell: object) -> Floats | None:
    """None for a column of text that does not end in a number."""
    column = table.values(j)
    if holds_numbers(column):
        values: Floats = column.to_numpy(float)
        return values
    if cell_number(last_cell) is not None:
        decimal = table.decimal or "."
        return np.array([value_of(cell_number(cell), decimal) for cell in column])
    return None
