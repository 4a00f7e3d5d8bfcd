"""Array types and order statistics."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Array = TypeVar("Array", bound=NDArray[Any])

EPSILON = float(np.finfo(float).eps)
TINY = 1e-300
_MANY_VALUES, _SAMPLED_VALUES = 5000, 6000


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


def _narrowed(values: Floats, rank: int) -> tuple[Floats, int]:
    """A few of many values, among them those of this rank and the one before; and its new rank."""
    if len(values) < _MANY_VALUES:
        return values, rank
    few = np.sort(values[:: max(len(values) // _SAMPLED_VALUES, 12) | 1])
    # The bracket reaches four standard errors of the sampled quantile to each side.
    place, reach = rank * len(few) // len(values), int(2 * len(few) ** 0.5)
    low, high = few[max(place - reach, 0)], few[min(place + reach, len(few) - 1)]
    below = values < low
    between = values.compress((values <= high) ^ below)
    new_rank = rank - int(np.count_nonzero(below))
    return (between, new_rank) if 0 < new_rank < len(between) else (values, rank)


def median(values: Floats) -> float:
    """Several times as fast as `np.median`, which selects twice and scans for NaN."""
    few, middle = _narrowed(values, len(values) // 2)
    parted = np.partition(few, middle)
    upper = float(parted[middle])
    return upper if len(values) % 2 else (float(parted[:middle].max()) + upper) / 2


def order_statistic(values: Floats, rank: int) -> float:
    """The value that sorting would put at this place."""
    few, rank = _narrowed(values, rank)
    return float(np.partition(few, rank)[rank])


def medians(values: Floats) -> Floats:
    """Medians along the last axis."""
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


def take_rows(x: Floats, rows: Ints) -> Floats:
    """Rows of a column-major matrix, column-major again."""
    return x.T.take(rows, axis=1).T
