"""What becomes of a column that the user did not name: a predictor, a label, or neither."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from robfit.core.arrays import Floats
from robfit.core.scales import row_sample
from robfit.data.columns import Column
from robfit.data.numbers import YEARS
from robfit.design.labels import counts_rows, label_notice
from robfit.messages import Notice, flag, listing, note, plural, quoted, warning

# Fewer words than this among numbers are typing errors, which the user should fix.
_MIN_CODES = 3
_MIN_CODE_SHARE = 0.01

_MIN_JUDGED_ROWS = 20
_MIN_ID_DIGITS = 8
_POSTCODES = (10_000, 99_999)
_POSTCODE_SPAN = 0.01  # Those of one district differ only in their last digits.
_POSTCODE_REPEATS = 3
_NAME_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_ID_WORDS = {"id", "uid", "key", "serial"}
_CODE_WORDS = {"zip", "zipcode", "postcode", "postal", "plz", "fips", "code"}


class Use(Enum):
    PREDICTOR = auto()
    LABEL = auto()
    NONE = auto()


@dataclass(frozen=True, slots=True)
class Default:
    use: Use
    notice: Notice | None = None


def default_for(column: Column) -> Default:
    """Decide whether a column that the user did not name is a predictor, a label or neither."""
    if column.kind == "empty":
        return Default(Use.NONE)
    if column.kind == "number" and (mixed := _mixed_codes(column)):
        return Default(Use.NONE, mixed)
    if as_label := label_notice(column):
        return Default(Use.LABEL, as_label)
    return Default(Use.PREDICTOR, _doubt_as_amount(column) if column.kind == "number" else None)


def about_empty_columns(columns: Iterable[Column]) -> list[Notice]:
    """Return one warning of those that have a name and no values, if there are any."""
    empty = (one for one in columns if one.kind == "empty")
    names = [quoted(one.name) for one in empty if not one.table.is_unnamed(one.position)]
    if not names:
        return []
    message = f"Columns {listing(names)} have no values and were left out."
    if len(names) == 1:
        message = f"Column {names[0]} has no values and was left out."
    return [warning("empty_column", message)]


def _mixed_codes(column: Column) -> Notice | None:
    """Return a warning if the column mixes numbers with too many words to be typing errors."""
    rows = column.non_numeric_rows()
    if len(rows) < max(_MIN_CODES, _MIN_CODE_SHARE * column.table.n):
        return None
    typed = column.table.as_typed(column.position)
    example = column.cells.text_of(rows[0])
    if len(np.unique(column.cells.codes[rows])) == 1:
        fix = f"If that means missing, say {flag('na', example)}."
    elif len(column.categories.levels) > column.table.n / 2:
        fix = f"If it names the rows, say {flag('label', typed)}."
    else:
        fix = f"To use its values as levels, say {flag('categorical', typed)}."
    count = plural(len(rows), "cell") if column.table.is_whole else "cells"
    return warning(
        "mixed_column",
        f"Left out column {quoted(column.name)}, which mixes numbers with "
        f"{count} such as {quoted(example)} in row "
        f"{column.table.numbering.number(rows[0])}.",
        fix,
    )


def _doubt_as_amount(column: Column) -> Notice | None:
    """Return a note if the column's whole numbers may only identify a row or a place."""
    values = column.numbers
    if values[0] % 1 > 0:  # This spares most columns a closer look.
        return None
    name, typed = quoted(column.name), column.table.as_typed(column.position)
    if counts_rows(column):
        if int(values[0]) in YEARS and int(values[-1]) in YEARS:
            return None
        return note(
            "row_counter",
            f"Column {name} just counts the rows.",
            f"If it is an ID, use {flag('label')} or {flag('exclude')}.",
        )
    some = row_sample(values)
    some = some[np.isfinite(some)]
    if not len(some) or (some % 1 != 0).any():
        return None
    words = {word.lower() for word in _NAME_WORDS.findall(column.name)}
    are_distinct = len(np.unique(some)) == len(some)
    if not (words & (_ID_WORDS | _CODE_WORDS) or _look_like_codes(some, are_distinct)):
        return None
    other_use = flag("label" if are_distinct else "categorical", typed)
    return note(
        "numeric_code",
        f"Column {name} was used as an amount, but looks like an ID or a code.",
        f"If it is one, say {other_use} or {flag('exclude', typed)}.",
    )


def levels_as_amounts_note(column: Column) -> Notice:
    """Return the note on a predictor whose numbers were saved as levels, but get one slope."""
    return note(
        "numeric_code",
        f"Column {quoted(column.name)} was used as an amount, but was saved as categories or "
        "partitions.",
        "To give each value its own effect, say "
        f"{flag('categorical', column.table.as_typed(column.position))}.",
    )


def _look_like_codes(values: Floats, are_distinct: bool) -> bool:
    """Return whether they are unsorted long numbers of one length, or look like postcodes."""
    low, high = float(values.min()), float(values.max())
    if len(values) < _MIN_JUDGED_ROWS or low <= 0:
        return False
    if are_distinct:
        is_sorted = bool((np.diff(values) > 0).all())  # As times are.
        return len(f"{low:.0f}") == len(f"{high:.0f}") >= _MIN_ID_DIGITS and not is_sorted
    often_repeat = 1 < len(np.unique(values)) <= len(values) / _POSTCODE_REPEATS
    have_five_digits = _POSTCODES[0] <= low and high <= _POSTCODES[1]
    return often_repeat and have_five_digits and high - low < _POSTCODE_SPAN * high
