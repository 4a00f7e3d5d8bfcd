"""Scan statistics: where along a column the flagged rows gather, and whether chance would do that.

Each level or range gets a hypergeometric tail probability, with a Bonferroni correction.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from robfit.core.arrays import Bools, Floats, Ints

MIN_GROUP_ROWS = 3
_MIN_EXCESS = 3  # The rate of flags inside a group must be over this many times that outside.
_EVERY_COUNT_UP_TO = 40  # Larger counts of flagged rows are tried in growing steps.
_FEW_VALUES = 25  # With no more distinct values, the correction counts every possible range.


class Concentration(NamedTuple):
    """A level or a range that holds more flagged rows than chance would put there."""

    low: float  # The ends of a range of values; both are the code of a level.
    high: float
    log_p: float  # The log p-value, corrected for all the ranges or levels that were tried.


def by_level(codes: Ints, flagged: Bools) -> Concentration | None:
    """Return the level in which flagged rows gather most clearly, or None if none stands out."""
    sizes, hits = np.bincount(codes), np.bincount(codes, flagged)
    is_tried = sizes >= MIN_GROUP_ROWS
    log_p = np.where(is_tried, _log_tails(hits, sizes, int(flagged.sum()), len(codes)), np.inf)
    log_p += np.log(max(int(is_tried.sum()), 1))
    best = int(log_p.argmin())
    return Concentration(best, best, float(log_p[best])) if log_p[best] < 0 else None


def by_range(values: Floats, flagged: Bools, *, are_sorted: bool = False) -> Concentration | None:
    """Return the range of values in which flagged rows gather most clearly, or None."""
    ordered, marked = values, values[flagged]
    if not are_sorted:
        ordered, marked = np.sort(values), np.sort(marked)
    n, total = len(ordered), len(marked)
    if total < MIN_GROUP_ROWS:
        return None
    before, through = np.searchsorted(ordered, marked), np.searchsorted(ordered, marked, "right")
    counts = _counts(total)
    # For each count, the narrowest range that holds so many flagged rows.
    firsts = np.array([np.argmin(through[k - 1 :] - before[: total - k + 1]) for k in counts])
    lasts = firsts + counts - 1
    sizes = through[lasts] - before[firsts]
    hits = np.searchsorted(marked, marked[lasts], "right") - np.searchsorted(marked, marked[firsts])
    distinct = 1 + np.count_nonzero(ordered[1:] != ordered[:-1])
    if distinct <= _FEW_VALUES:
        log_p = _log_tails(hits, sizes, total, n) + np.log(distinct * (distinct + 1) / 2)
    else:  # Each range starts at a flagged row, which therefore is no evidence.
        log_p = _log_tails(hits - 1, sizes - 1, total - 1, n - 1) + np.log(total * len(counts) / 2)
    best = int(log_p.argmin())
    if not log_p[best] < 0:
        return None
    first, last = int(firsts[best]), int(lasts[best])
    # Large counts were tried only in steps, so take in any flagged rows that adjoin the range.
    while first > 0 and through[first - 1] >= before[first] and distinct > _FEW_VALUES:
        first -= 1
    while last < total - 1 and before[last + 1] <= through[last] and distinct > _FEW_VALUES:
        last += 1
    return Concentration(float(marked[first]), float(marked[last]), float(log_p[best]))


def _counts(total: int) -> Ints:
    """Return the numbers of flagged rows for which the narrowest range is looked for."""
    small = np.arange(MIN_GROUP_ROWS, min(total, _EVERY_COUNT_UP_TO) + 1)
    large = np.geomspace(small[-1], total, _EVERY_COUNT_UP_TO // 2).round().astype(int)
    return np.union1d(small, large)


def _log_tails(hits: Floats | Ints, sizes: Ints, total: int, n: int) -> Floats:
    """Bound the log hypergeometric chance of so many hits or more, among `sizes` of n rows."""
    misses, others = sizes - hits, total - hits
    exactly = _log_choose(sizes, hits) + _log_choose(n - sizes, others) - _log_choose(n, total)
    # Each further term is at most this ratio times the last, so a geometric series bounds the tail.
    ratio = misses * others / ((hits + 1.0) * (n - sizes - others + 1))
    is_excess = (hits * (n - sizes) > _MIN_EXCESS * others * sizes) & (ratio < 1)
    is_excess &= hits >= MIN_GROUP_ROWS - 1
    return np.where(is_excess, exactly - np.log1p(-np.where(is_excess, ratio, 0)), np.inf)


def _log_choose(n: Floats | Ints | int, k: Floats | Ints | int) -> Floats:
    return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1), float)
