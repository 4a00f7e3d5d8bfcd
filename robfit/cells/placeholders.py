"""Numbers such as 0, -1 or 999 that may stand for "no value" throughout a column."""

from typing import NamedTuple

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints, median
from robfit.core.scales import NORMAL_MAD, untied_spread

_NINES = [10**nines - 1 for nines in range(2, 10)]
_NINES += [99.9, 999.9, 9999.9, 99.99, 999.99, 9999.99]
_INTEGER_LIMITS = [32767, -32767, -32768, 65535, 2**31 - 1, -(2**31)]
_CODES = [-1, -9, -9.9, -9.99, -0.99, *_NINES, *(-code for code in _NINES), *_INTEGER_LIMITS]
_SURVEY_CODES = [9, 77, 88, 97, 98, 777, 888, 997, 998, 8888]  # They count only if they repeat.
_ABSURD = 1e15  # Any larger value may be a placeholder, as the fill values 1e20 and 9.97e36 are.

_MIN_REPEATS = 3
_MAX_CODES_TOGETHER = 3  # Such as 97, 98 and 99.
_MANY_VALUES = 8
_CODE_GAP = 3.0  # Between a code and the other values, in their standard deviations.
_ODD_GAP = 10.0  # Any other value that repeats needs this gap, in multiples of their whole range.
_GAP_ACROSS_ZERO = 2.0  # Less will do for a negative value, if most others are positive.
_TAIL_GAP = 0.125  # A gap under this share of the other values' range is one of a long tail.
_ODD_STEP = 1.5  # Times the usual step between neighbouring values.

# Zeros. These limits were tuned on the real tables of benchmarks/scan.py.
_RARE = 0.1  # A larger share of zeros usually means "none".
_LOW_END = 0.02  # A quantile of the other values...
_CLEAR_OF_ZERO = 0.25  # ...which must be this share of their median.
_SURELY_CLEAR = 3.5  # Rare zeros are surely wrong if the median is so many deviations away...
_FAR_FROM_ZERO = 8.0  # ...and frequent ones are pointed out if it is so many.
_TRUNCATED = 0.05  # Counts start at 1 if they have under this many zeros for each 1.
_MIN_COUNTED_VALUES = 4
_TOGETHER = 0.8  # Zeros go with another column's placeholder if they have this share of its rows...
_MORE_OFTEN = 0.3  # ...which is this much more than they have of all rows.


class Placeholder(NamedTuple):
    value: float
    is_sure: bool  # Otherwise it may well be a true value, and is only pointed out.
    share: float = 0.0  # Of all the column's rows.


def looks_like_a_code(values: Floats) -> Bools:
    return np.isin(values, _CODES) | (np.abs(values) > _ABSURD)


def find_placeholders(values: Floats) -> list[Placeholder]:
    """Find the values at either end of a column that repeat, and lie apart from all the others."""
    others = values[~np.isnan(values)]
    found: list[Placeholder] = []
    for sign in (-1, 1, -1):  # A code at one end may hide one at the other.
        codes = _codes_at_an_end(others, sign)
        found += [Placeholder(code, is_sure=True) for code in codes]
        others = others[~np.isin(others, codes)]
    found += _zero_as_placeholder(others)
    return [one._replace(share=float(np.mean(values == one.value))) for one in found]


def zeros_go_with(values: Floats, is_placeholder_elsewhere: Bools) -> bool:
    """Return whether a column's zeros lie apart, and fill the rows that lack some other value."""
    is_zero, others = values == 0, values[values > 0]
    if is_placeholder_elsewhere.sum() < _MANY_VALUES or len(np.unique(others)) < _MANY_VALUES:
        return False
    share_there = is_zero[is_placeholder_elsewhere].mean()
    come_together = share_there >= max(_TOGETHER, is_zero.mean() + _MORE_OFTEN)
    return bool(come_together and _leaves_a_gap_at_zero(others))


def _spread(values: Floats) -> float:
    return untied_spread(values, median(values)) / NORMAL_MAD


def _codes_at_an_end(values: Floats, sign: int) -> list[float]:
    """Return the codes among the greatest values or, if `sign` is -1, among the least."""
    distinct, counts = np.unique(values, return_counts=True)
    if sign > 0:  # The end that is searched comes first.
        distinct, counts = distinct[::-1], counts[::-1]
    for size in range(1, min(_MAX_CODES_TOGETHER, len(distinct) - 2) + 1):
        ends, rest = distinct[:size], distinct[size:]
        gap = abs(float(ends[-1] - rest[0]))
        if counts[:size].sum() < _MIN_REPEATS or 0 in ends:
            continue
        if (looks_like_a_code(ends) | np.isin(ends, _SURVEY_CODES)).all():
            others = values[~np.isin(values, ends)]
            is_in_a_long_tail = gap < _TAIL_GAP * np.ptp(rest)
            if gap > _CODE_GAP * _spread(others) and not is_in_a_long_tail:
                return [float(one) for one in ends]
        if size == 1 and len(rest) >= _MANY_VALUES:
            min_gap = _GAP_ACROSS_ZERO if ends[0] < 0 < median(rest) else _ODD_GAP
            if gap > min_gap * np.ptp(rest) or _is_a_lone_negative(distinct, counts):
                return [float(ends[0])]
    return []


def _is_a_lone_negative(distinct: Floats, counts: Ints) -> bool:
    """Return whether the first value is a negative code that does not continue the others' tail."""
    if not (distinct[0] < 0 <= distinct[1] and looks_like_a_code(distinct[:1])[0]):
        return False
    step = median(np.diff(distinct[1 : _MANY_VALUES + 1]))
    return bool(distinct[1] - distinct[0] > _ODD_STEP * step or counts[0] > 2 * counts[1] + 2)


def _leaves_a_gap_at_zero(positive: Floats) -> bool:
    distinct = np.unique(positive)
    return bool(distinct[0] > _ODD_STEP * median(np.diff(distinct[:_MANY_VALUES])))


def _zero_as_placeholder(values: Floats) -> list[Placeholder]:
    """Judge the zeros of a column whose other values all have one sign."""
    zeros = np.count_nonzero(values == 0)
    others = values[values != 0]
    if zeros < _MIN_REPEATS or not len(others) or others.min() < 0 < others.max():
        return []
    others = np.abs(others)
    distinct, counts = np.unique(others, return_counts=True)
    if len(distinct) < _MIN_COUNTED_VALUES:
        return []
    # The commonest count is 1, so a count that could be 0 would often be.
    if distinct[0] == 1 == distinct[1] - 1 and counts.argmax() == 0:
        return [Placeholder(0.0, is_sure=False)] if zeros < _TRUNCATED * counts[0] else []
    middle = median(others)
    is_clear = np.quantile(others, _LOW_END) >= _CLEAR_OF_ZERO * middle
    if len(distinct) < _MANY_VALUES or not (is_clear and _leaves_a_gap_at_zero(others)):
        return []
    distance = middle / _spread(others)
    if zeros < _RARE * len(values):
        return [Placeholder(0.0, is_sure=distance >= _SURELY_CLEAR)]
    return [Placeholder(0.0, is_sure=False)] if distance >= _FAR_FROM_ZERO else []
