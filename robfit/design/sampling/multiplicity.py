"""Columns that say how much each row counts: as an inverse variance, or as so many like rows."""

import numpy as np

from robfit.core.arrays import Ints
from robfit.data.columns import Column
from robfit.design.sampling.dropped import Dropped
from robfit.messages import Notice, RobfitError, flag, note, plural, quoted, rows_phrase

_MOST_COUNTED_VALUES = 2e8  # Rows times columns. The fit then needs several gigabytes.
_VALUES_FOR_EACH_ROW = 4  # Besides the predictors.


def with_positive_weights(column: Column | None, rows: Ints) -> tuple[Ints, Dropped]:
    if column is None:
        return rows, Dropped(len(rows))
    weights = column.numbers[rows]
    if (weights < 0).any():
        first = int((weights < 0).argmax())
        raise RobfitError(
            f"Column {quoted(column.name)}, {column.table.describe_row(int(rows[first]))}: "
            f"the weight {weights[first]:g} is negative. Weights are inverse variances; mend it."
        )
    return rows[weights > 0], Dropped.of(
        len(rows), column.table.numbering.numbers(rows[weights == 0])
    )


def repeated(column: Column | None, rows: Ints, terms: int) -> tuple[Ints, list[Notice]]:
    """Each row as many times as its count says, so that every method fits just those rows."""
    if column is None:
        return rows, []
    counts = column.numbers[rows]
    is_unfit = (counts < 0) | (counts != np.round(counts))
    if is_unfit.any():
        first = int(is_unfit.argmax())
        raise RobfitError(
            f"Column {quoted(column.name)}, {column.table.describe_row(int(rows[first]))}: "
            f"{counts[first]:g} is no count of rows. Mend it, or use {flag('weights')} for "
            "inverse variances."
        )
    most = _MOST_COUNTED_VALUES // (terms + _VALUES_FOR_EACH_ROW)
    if counts.sum() > most:
        raise RobfitError(
            f"The counts in {quoted(column.name)} add up to {counts.sum():,.0f} rows, and at most "
            f"{most:,.0f} fit in memory. Divide them by a common factor and round them; the "
            "errors then grow by its root."
        )
    notices = []
    if len(empty := rows[counts == 0]):
        message = (
            f"Left out {plural(len(empty), 'row')} with a count of 0: {rows_phrase(empty + 1)}."
        )
        notices.append(note("zero_counts", message))
    return np.repeat(rows, counts.astype(int)), notices
