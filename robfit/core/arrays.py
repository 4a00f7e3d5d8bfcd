"""Array types and order statistics.

Shapes are written with n for rows, p for coefficients and k for predictors: (n, p) is a model
matrix. A shape that starts with "..." may have leading axes, which hold separate problems.
"""

from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Objects = NDArray[np.object_]
Array = TypeVar("Array", bound=NDArray[Any])

EPSILON = float(np.finfo(float).eps)
TINY = 1e-300  # Stands in for zero in a divisor.
COUNT_SLACK = 1e-9  # Added before a share of n is rounded down, since 0.29 * 100 is under 29.

_MANY_VALUES = 5000  # From here on, bracketing a rank is quicker than selecting among all values.
_SAMPLED_VALUES = 6000  # About this many values are sorted to guess the bracket.
_MIN_STRIDE = 12  # A denser sample would cost more to sort than it saves.


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


@lru_cache(maxsize=8)
def sampled_rows(n: int, count: int) -> Ints:
    """Return `count` of n row numbers in order, or all of them if n is under twice that.

    They are drawn at random, since a stride could keep step with a pattern in the rows. The draw is
    always the same, because it serves rough summaries that should not depend on the user's seed.
    """
    if n < 2 * count:
        return read_only(np.arange(n))
    return read_only(np.sort(np.random.default_rng(0).choice(n, count, replace=False)))


def _odd_stride(stride: int) -> int:
    """Round a stride up to an odd number, so that it sees both halves of alternating data."""
    return stride if stride % 2 else stride + 1


def _bracket(values: Floats, rank: int) -> tuple[Floats, int]:
    """Return a few values that include ranks `rank - 1` and `rank`, and the new rank among them.

    A sample only guesses the bracket. If the guess is wrong, all the values are returned.
    """
    if len(values) < _MANY_VALUES:
        return values, rank
    stride = _odd_stride(max(len(values) // _SAMPLED_VALUES, _MIN_STRIDE))
    sample = np.sort(values[::stride])
    sample_rank = rank * len(sample) // len(values)
    margin = int(2 * len(sample) ** 0.5)  # Four standard errors of the sampled quantile.
    low = sample[max(sample_rank - margin, 0)]
    high = sample[min(sample_rank + margin, len(sample) - 1)]
    below = values < low
    between = values.compress((values <= high) ^ below)
    new_rank = rank - int(np.count_nonzero(below))
    if 0 < new_rank < len(between):
        return between, new_rank
    return values, rank


def median(values: Floats) -> float:
    """Return the median, faster than `np.median`, which selects twice and scans for NaN."""
    bracketed, middle = _bracket(values, len(values) // 2)
    partitioned = np.partition(bracketed, middle)
    upper = float(partitioned[middle])
    if len(values) % 2 == 1:
        return upper
    lower = float(partitioned[:middle].max())
    return (lower + upper) / 2


def order_statistic(values: Floats, rank: int) -> float:
    """Return the value that sorting would put at index `rank`."""
    bracketed, rank = _bracket(values, rank)
    return float(np.partition(bracketed, rank)[rank])


def medians(values: Floats) -> Floats:
    """Return the medians along the last axis."""
    size = values.shape[-1]
    ordered = np.sort(values, axis=-1)
    return ordered[..., (size - 1) // 2] / 2 + ordered[..., size // 2] / 2


def smallest(values: Floats, count: int) -> Bools:
    """Mark exactly `count` smallest values; ties go to the earlier rows."""
    bound = order_statistic(values, count - 1)
    chosen: Bools = values <= bound
    surplus = int(np.count_nonzero(chosen)) - count
    if surplus > 0:
        chosen[np.flatnonzero(values == bound)[-surplus:]] = False
    return chosen


def max_abs(values: Floats) -> float:
    """Return the largest absolute value, without the copy that `np.abs` would make."""
    return float(max(values.max(), -values.min()))


def diagonals(matrices: Floats) -> Floats:
    """Return the diagonals of (..., p, p) matrices, as a writable view."""
    view: Floats = np.einsum("...ii->...i", matrices)
    return view


def take_rows(x: Floats, rows: Ints) -> Floats:
    """Select rows of a column-major matrix, and keep the result column-major."""
    return x.T.take(rows, axis=1).T
