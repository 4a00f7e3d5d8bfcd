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


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


def median(values: Floats) -> float:
    """Several times as fast as `np.median`, which selects twice and scans for NaN."""
    middle = len(values) // 2
    parted = np.partition(values, middle)
    upper = float(parted[middle])
    return upper if len(values) % 2 else (float(parted[:middle].max()) + upper) / 2


def medians(values: Floats) -> Floats:
    """Medians along the last axis."""
    size = values.shape[-1]
    ordered = np.sort(values, axis=-1)
    return ordered[..., (size - 1) // 2] / 2 + ordered[..., size // 2] / 2


def smallest(values: Floats, count: int) -> Bools:
    """Mark exactly `count` smallest values; ties go to the earlier rows."""
    bound = np.partition(values, count - 1)[count - 1]
    chosen: Bools = values <= bound
    surplus = int(np.count_nonzero(chosen)) - count
    if surplus > 0:
        chosen[np.flatnonzero(values == bound)[-surplus:]] = False
    return chosen


def take_rows(x: Floats, rows: Ints) -> Floats:
    """Rows of a column-major matrix, column-major again."""
    return x.T.take(rows, axis=1).T
