"""Small random subsets of rows, each as a list of row numbers along the last axis."""

import itertools
import math

import numpy as np

from robfit.core.arrays import TINY, Floats, Ints

_SMALL_SUBSET = 64  # Floyd's method costs the square of the size, and larger counts are vast.
_LEAST_UNEXPLAINED = 1e-9  # Of a row's squared length, for it to add a direction.
_LEAST_LENGTH = 1e-6  # A shorter remainder is rounding error, and gives no direction.


def random_subsets(
    n: int | Ints, size: int, shape: tuple[int, ...], rng: np.random.Generator
) -> Ints:
    """Floyd's sampling without replacement, for (*shape, size) at once; `n` may vary among them."""
    draws = rng.random((size, *shape))
    subsets = np.empty((size, *shape), int)
    for j in range(size):
        last = n - size + j
        pick = (draws[j] * (last + 1)).astype(int)
        already_taken = (subsets[:j] == pick).any(axis=0)
        subsets[j] = np.where(already_taken, last, pick)
    return np.moveaxis(subsets, 0, -1)


def subset_count(n: int, size: int) -> float:
    """Infinite when it is too vast to be worth computing."""
    return math.comb(n, size) if min(size, n - size) <= _SMALL_SUBSET else math.inf


def subsets_up_to(n: int, size: int, most: int, rng: np.random.Generator) -> Ints:
    """Every subset when there are at most `most`, otherwise that many at random."""
    if subset_count(n, size) <= most:
        every = itertools.chain.from_iterable(itertools.combinations(range(n), size))
        return np.fromiter(every, int).reshape(-1, size)
    if size > _SMALL_SUBSET:
        return np.array([rng.choice(n, size, replace=False) for _ in range(most)])
    return random_subsets(n, size, (most,), rng)


def nonsingular_subsets(x: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Subsets of p rows, each row drawn from those that the earlier ones do not span.

    With rare factor levels nearly every plain random subset is singular (Koller and Stahel 2017).
    """
    n, p = x.shape
    unit_rows = x / np.maximum(np.linalg.norm(x, axis=1, keepdims=True), TINY)
    # For each subset: how much of each row's squared length its rows so far leave, (count, n).
    unexplained = np.tile(np.vecdot(unit_rows, unit_rows), (count, 1))
    priority = rng.random((count, n))
    basis = np.zeros((count, p, p))  # Orthonormal rows that span each subset's rows so far.
    subsets = np.empty((count, p), int)
    for j in range(p):
        subsets[:, j] = (priority * (unexplained > _LEAST_UNEXPLAINED)).argmax(axis=1)
        picked = unit_rows[subsets[:, j], None, :]
        rest = (picked - (picked @ basis[:, :j].mT) @ basis[:, :j])[:, 0]
        length = np.linalg.norm(rest, axis=1, keepdims=True)
        basis[:, j] = rest / np.where(length > _LEAST_LENGTH, length, np.inf)
        unexplained -= np.square(basis[:, j] @ unit_rows.T)
    return subsets
