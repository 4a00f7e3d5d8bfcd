"""Numbers such as -200 or 1e20 that stand for "no value". They are pointed out, never dropped."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Floats, Ints
from robfit.data.columns import Column
from robfit.data.table import RowNumbering
from robfit.messages import Notice, flag, listing, notice, quoted, rows_phrase

# A value needs less other evidence if it is written as codes usually are: a run of nines, the
# limit of an integer type, or a survey's code for "refused".
_USUAL_CODE = re.compile(r"-?9{3,}(\.9+)?|-?9\.9{2,}\d*e\+\d+|-?32767|-32768|65535|-?214748364[78]")
_SURVEY_CODE = re.compile(r"9|77+|88+|9+[789]")
_NINES = re.compile(r"-0?[9.,]+")

_MIN_REPEATS = 3
_MAX_CODES_TOGETHER = 3  # Such as 97, 98 and 99.
_MANY_VALUES = 8  # With fewer, a far value that repeats may be a dose of an experiment.
_FEW_VALUES = 5
# A gap from the other values, in multiples of their own range.
_FAR = 2
_ABSURD = 1e5
_OUTER_SHARE = 0.1  # Of the distinct values, left out of that range at its far end.
_INDICATOR_CODINGS = ((1, 2), (0, 100))
_INDICATOR_SHARE = 0.8  # Of the rows. The others hold imputed values between the two.
_ODD_STEP = 1.5  # Times the usual step between neighbouring values.


@dataclass(frozen=True, slots=True, eq=False)
class MissingCode:
    column: str
    text: str  # As the user would type it.
    rows: Ints  # Places in the table.
    numbering: RowNumbering
    is_blatant: bool  # No measurement looks like it, so a fit that rejects it is not in doubt.


def find_codes(column: Column) -> list[MissingCode]:
    """Find the values at either end of a column that lie so far off as to be codes for missing."""
    values = column.numbers
    if not len(values) or not _has_odd_end(values):
        return []
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    found: list[float] = []
    for _ in range(2):  # A code at one end may hide one at the other.
        for upwards in (True, False):
            order = slice(None, None, 1 if upwards else -1)
            while size := _codes_at_start(distinct[order], counts[order], column):
                found += distinct[order][:size].tolist()
                rest = slice(size, None) if upwards else slice(-size)
                distinct, counts = distinct[rest], counts[rest]
    codes = []
    for value in sorted(found):
        text = column.as_typed(value)
        distance = np.abs(distinct - value).min()
        is_blatant = _is_usual(text) or bool(distance > _ABSURD * np.ptp(distinct))
        rows = np.flatnonzero(values == value)
        codes.append(MissingCode(column.name, text, rows, column.table.numbering, is_blatant))
    return codes


def code_notices(
    codes: Iterable[MissingCode],
    fate: str = "It counts as a measurement.",
    *,
    is_warning: bool = True,
) -> list[Notice]:
    """Return one notice for each code, however many columns hold it."""
    by_text: dict[str, list[MissingCode]] = {}
    for code in codes:
        by_text.setdefault(code.text, []).append(code)
    notices = []
    for text, alike in by_text.items():
        rows = np.unique(np.concatenate([code.numbering.numbers(code.rows) for code in alike]))
        sample = listing(quoted(code.column) for code in alike)
        verb, own = ("is", "its") if len(alike) == 1 else ("are", "their")
        message = (
            f"{sample} {verb} {text} in {rows_phrase(rows)}, far from {own} other values. {fate}"
        )
        advice = f"If it is a code for missing, say {flag('na', text, attached=True)}."
        notices.append(notice("fill_value", message, advice, is_warning=is_warning))
    return notices


def _is_usual(text: str) -> bool:
    return _USUAL_CODE.fullmatch(text.replace(",", ".")) is not None


def _has_odd_end(values: Floats) -> bool:
    """Return whether an extreme repeats or stands nearly alone. This spares most columns a sort."""
    lowest, highest = int(values.argmin()), int(values.argmax())
    low, high = float(values[lowest]), float(values[highest])
    if math.isnan(low):
        known = values[~np.isnan(values)]
        return len(known) > 0 and _has_odd_end(known)
    # Those are the first rows with each extreme, so a repeat can only follow them.
    if low in values[lowest + 1 :] or high in values[highest + 1 :]:
        return True
    above_middle = int(np.count_nonzero(values > (low + high) / 2))
    return min(above_middle, len(values) - above_middle) <= _MIN_REPEATS * _MAX_CODES_TOGETHER


def _codes_at_start(values: Floats, counts: Ints, column: Column) -> int:
    """Return how many of the distinct values, counted from one end, are codes."""
    for size in range(1, min(_MAX_CODES_TOGETHER, len(values) - 1) + 1):
        rest = values[size:]
        gap = abs(float(values[size - 1] - rest[0]))
        candidates = zip(values[:size].tolist(), counts[:size].tolist(), strict=True)
        if all(_is_code(value, count, rest, gap, column) for value, count in candidates):
            is_true_zero = values[0] == 0 and counts[0] > counts.sum() / 2
            return 0 if is_true_zero or _is_an_indicator(values, counts) else size
    return 0


def _is_an_indicator(values: Floats, counts: Ints) -> bool:
    """Return whether the values run from no to yes, as shares and imputed 0/1 columns do."""
    low, high = sorted((float(values[0]), float(values[-1])))
    if low >= 0 and high == 1:
        return True
    ends_hold_most = counts[0] + counts[-1] >= _INDICATOR_SHARE * counts.sum()
    return bool(ends_hold_most and (low, high) in _INDICATOR_CODINGS)


def _is_code(value: float, count: int, rest: Floats, gap: float, column: Column) -> bool:
    """Judge a value by its `gap` from `rest`, the other distinct values from the nearest on."""
    text = column.as_typed(value)
    is_usual = _is_usual(text)
    if len(rest) == 1:
        return is_usual and count >= _MIN_REPEATS and gap > _FAR * abs(rest[0])
    extent = abs(float(rest[0] - rest[-1 - int(_OUTER_SHARE * len(rest))]))
    is_far = gap > _FAR * extent
    # A few values may lie close together only through rounding, as 0.3 and 0.1 + 0.2 do.
    if gap > _ABSURD * (extent if len(rest) >= _FEW_VALUES else max(extent, abs(rest[0]), 1)):
        return True
    if count < _MIN_REPEATS:
        return is_far and is_usual and (len(rest) >= _FEW_VALUES or value < 0)
    is_round = value.is_integer() or _NINES.fullmatch(text) is not None
    is_lone_negative = value < 0 <= min(rest[0], rest[-1]) and is_round
    if len(rest) >= _MANY_VALUES:
        usual_step = float(np.median(np.abs(np.diff(rest[:_MANY_VALUES]))))
        return is_far or (is_lone_negative and gap > _ODD_STEP * usual_step)
    return is_far and (is_usual or is_lone_negative or _SURVEY_CODE.fullmatch(text) is not None)
