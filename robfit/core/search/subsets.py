"""Small random subsets of rows."""

import itertools
import math

import numpy as np

from robfit.core.arrays import TINY, Floats, Ints

_SMALL_SUBSET = 64


def random_subsets(
    n: int | Ints, size: int, shape: tuple[int, ...], rng: np.random.Generator
) -> Ints:
    """Floyd's sampling without replacement, for all subsets at once; `n` may vary among them."""
    draws = rng.random((size, *shape))
    subsets = np.empty((size, *shape), int)
    for j in range(size):
        last = n - size + j
        pick = (draws[j] * (last + 1)).astype(int)
        subsets[j] = np.where((subsets[:j] == pick).any(axis=0), last, pick)
    return np.moveaxis(subsets, 0, -1)


def subset_count(n: int, size: int) -> float:
    """Infinite when it is too vast to be worth computing."""
    return math.comb(n, size) if min(size, n - size) <= _SMALL_SUBSET else math.inf


def subsets_up_to(n: int, size: int, most: int, rng: np.random.Generator) -> Ints:
    """Every subset when there are at most `most`, otherwise that many at random."""
    if subset_count(n, size) > most:
        if size > _SMALL_SUBSET:
            return np.array([rng.choice(n, size, replace=False) for _ in range(most)])
        return random_subsets(n, size, (most,), rng)
    every = itertools.chain.from_iterable(itertools.combinations(range(n), size))
    return np.fromiter(every, int).reshape(-1, size)


def nonsingular_subsets(x: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Subsets of p rows, each row drawn from those that the earlier ones do not span.

    With rare factor levels nearly every plain random subset is singular (Koller and Stahel 2017).
    """
    n, p = x.shape
    unit = x / np.maximum(np.linalg.norm(x, axis=1, keepdims=True), TINY)
    unexplained = np.tile(np.vecdot(unit, unit), (count, 1))
    priority = rng.random((count, n))
    basis = np.zeros((count, p, p))
    subsets = np.empty((count, p), int)
    for j in range(p):
        subsets[:, j] = (priority * (unexplained > 1e-9)).argmax(axis=1)
        rest = unit[subsets[:, j], None, :]
        rest = (rest - (rest @ basis[:, :j].mT) @ basis[:, :j])[:, 0]
        length = np.linalg.norm(rest, axis=1, keepdims=True)
        basis[:, j] = rest / np.where(length > 1e-6, length, np.inf)
        unexplained -= np.square(basis[:, j] @ unit.T)
    return subsets
