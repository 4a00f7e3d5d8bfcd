"""Totals rows at the end of a table."""

import re
from dataclasses import replace

import numpy as np

from robfit.data.numbers import read_number
from robfit.data.table import Table
from robfit.messages import Notice

_LABEL = re.compile(
    r"\W*((grand|sub|overall) ?)?(total[es]?|totaal|sum|summe|summa|somme|suma|gesamt(summe)?"
    r"|insgesamt|average|avg|mean|median|итого|всего|合計|合计|总计|합계)(\W*| .{0,20})",
    re.IGNORECASE,
)
_MOST_ROWS = 4
_LEAST_ROWS_FOR_A_SUM = 5


def without_totals(table: Table) -> Table:
    for _ in range(0 if table.options.keep_totals else _MOST_ROWS):
        if table.n < 3 or not (_is_labelled(table) or _is_sum(table)):
            break
        message = (
            f"Left out {table.where(table.n - 1)}, which looks like a totals row. "
            "Use --keep-totals if it is data."
        )
        notices = (*table.notices, Notice("totals_row", message))
        table = replace(table, frame=table.frame.iloc[:-1], notices=notices)
    return table


def _is_labelled(table: Table) -> bool:
    for j, cell in enumerate(table.frame.iloc[-1].tolist()):
        if isinstance(cell, str) and _LABEL.fullmatch(cell.strip()):
            # In a column that names several statistics, "mean" is just another level.
            above = table.values(j).iloc[:-_MOST_ROWS].tail(1000)
            return not any(_LABEL.fullmatch(str(other).strip()) for other in above)
    return False


def _is_sum(table: Table) -> bool:
    """Whether each number in the last row is the sum of those above it."""
    if table.n <= _LEAST_ROWS_FOR_A_SUM:
        return False
    sums, blanks = 0, 0
    for j, cell in enumerate(table.frame.iloc[-1]):
        column = table.values(j)
        if column.dtype.kind in "fiu":
            values = column.to_numpy(float)
        elif isinstance(cell, str) and read_number(cell):
            readings = (read_number(str(text)) for text in column)
            mark = table.decimal or "."
            values = np.array([r.values.get(mark, np.nan) if r else np.nan for r in readings])
        else:
            blanks += not isinstance(cell, str) or not cell.strip()
            continue
        with np.errstate(all="ignore"):
            total = np.nansum(values[:-1])
            if np.isnan(values[-1]):
                blanks += 1
            elif abs(values[-1] - total) <= 1e-3 * abs(total):
                sums += bool(np.count_nonzero(values[:-1]) >= _LEAST_ROWS_FOR_A_SUM and total)
            else:
                return False
    return sums >= 2 or (sums == 1 and blanks > 0)
