"""Samples of rows on which many candidates are scored at once, and random subsets of rows."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import TINY, Floats, Ints, take_rows
from robfit.core.levels import FactorLevel
from robfit.core.problem import Problem

WHOLE_MARGIN = 1.5  # Data that are at most this many times a subsample's size are used whole.
_MAX_PRODUCTS = 4_000_000  # Bounds the memory of `Sample.products`, at 8 bytes a value.
_TERMS_PER_CANDIDATE = 3  # Forming the products costs as much as p / 3 Gram matrices.


class ColumnPairs(NamedTuple):
    first: Ints
    second: Ints
    places: Ints  # (size, size): each entry's place among the pairs.


@cache
def upper_triangle(size: int) -> ColumnPairs:
    first, second = np.triu_indices(size)
    places = np.empty((size, size), int)
    places[first, second] = np.arange(len(first))
    places[second, first] = np.arange(len(first))
    return ColumnPairs(first, second, places)


@dataclass(frozen=True, eq=False)
class Sample:
    """Some or all of a problem's rows. A leading axis makes it a stack of samples of one size."""

    x: Floats  # (..., n, p)
    y: Floats | None  # (..., n). The MCD has none.
    levels: tuple[FactorLevel, ...] = ()
    rows: Ints | None = None  # These rows' indices in the whole data, unless they are all of it.

    @classmethod
    def of(cls, problem: Problem) -> "Sample":
        return cls(problem.x, problem.y, problem.factor_levels)

    @property
    def n(self) -> int:
        return int(self.x.shape[-2])

    @property
    def p(self) -> int:
        return int(self.x.shape[-1])

    @property
    def is_stack(self) -> bool:
        return self.x.ndim > 2

    @property
    def target(self) -> Floats:
        assert self.y is not None
        return self.y

    @cached_property
    def columns(self) -> Floats:
        """The transpose of [X, y], of shape (..., p + 1, n)."""
        columns = np.ascontiguousarray(self.x.mT)
        if self.y is None:
            return columns
        return np.concatenate([columns, self.y[..., None, :]], axis=-2)

    @cached_property
    def products(self) -> Floats:
        """The product of each pair of columns: (..., pairs, n)."""
        pairs = upper_triangle(self.columns.shape[-2])
        products = self.columns[..., pairs.first, :]
        products *= self.columns[..., pairs.second, :]
        return products

    def repays_products(self, candidates: int) -> bool:
        """Tell whether `products` is the quicker way to serve this many candidates."""
        if self.is_stack:
            return True
        if self.n * self.p * self.p / 2 >= _MAX_PRODUCTS:
            return False
        already_formed = "products" in vars(self)
        return already_formed or candidates > self.p / _TERMS_PER_CANDIDATE

    def residuals(self, coefs: Floats) -> Floats:
        """Return the residuals (..., candidates, n) of coefficients (..., candidates, p)."""
        for_target = np.ones((*coefs.shape[:-1], 1))
        return np.concatenate([-coefs, for_target], axis=-1) @ self.columns

    def moments(self, weights: Floats) -> Floats:
        """Return a Gram matrix of [X, y] for each candidate's weights (..., candidates, n)."""
        if not self.repays_products(weights.shape[-2]):
            return np.array([linalg.gram(self.columns.T, row) for row in weights])
        pairs = upper_triangle(self.columns.shape[-2])
        return (weights @ self.products.mT).take(pairs.places, axis=-1)

    def in_whole_data(self, rows: Ints) -> Ints:
        """Convert row indices in this sample to indices in the whole data."""
        return rows if self.rows is None else self.rows[rows]

    def subsample(self, size: int, per_level: int, rng: np.random.Generator) -> "Sample":
        """Draw about `size` random rows, topped up so that no rare factor level is missing."""
        if self.n <= WHOLE_MARGIN * size:
            return self
        chosen = np.zeros(self.n, bool)
        # Drawing with replacement is much quicker; the extra draws make up for the repeats.
        draws = int(-self.n * np.log1p(-size / self.n))
        chosen[rng.integers(self.n, size=draws)] = True
        for level in self.levels:
            if np.count_nonzero(chosen[level.rows]) < per_level:
                count = min(per_level, len(level.rows))
                chosen[rng.choice(level.rows, count, replace=False)] = True
        rows = np.flatnonzero(chosen)
        levels = tuple(
            replace(level, rows=np.searchsorted(rows, level.rows[chosen[level.rows]]))
            for level in self.levels
        )
        y = None if self.y is None else self.y[rows]
        return Sample(take_rows(self.x, rows), y, levels, self.in_whole_data(rows))


_SMALL_SUBSET = 64  # Floyd's method costs the square of the size, and larger counts are vast.
_MIN_UNEXPLAINED = 1e-9  # Of a row's squared length, for it to add a direction.
_MIN_LENGTH = 1e-6  # A shorter remainder is rounding error, and gives no direction.


def random_subsets(
    n: int | Ints, size: int, shape: tuple[int, ...], rng: np.random.Generator
) -> Ints:
    """Draw (*shape, size) row indices by Floyd's algorithm; `n` may vary among the subsets."""
    draws = rng.random((size, *shape))
    subsets = np.empty((size, *shape), int)
    for j in range(size):
        last = n - size + j
        pick = (draws[j] * (last + 1)).astype(int)
        already_taken = (subsets[:j] == pick).any(axis=0)
        subsets[j] = np.where(already_taken, last, pick)
    return np.moveaxis(subsets, 0, -1)


def subset_count(n: int, size: int) -> float:
    """Return n choose `size`, or infinity when it is too vast to be worth computing."""
    return math.comb(n, size) if min(size, n - size) <= _SMALL_SUBSET else math.inf


def subsets_up_to(n: int, size: int, limit: int, rng: np.random.Generator) -> Ints:
    """Return every subset if there are at most `limit`, and otherwise that many at random."""
    if subset_count(n, size) <= limit:
        every = itertools.chain.from_iterable(itertools.combinations(range(n), size))
        return np.fromiter(every, int).reshape(-1, size)
    if size > _SMALL_SUBSET:
        return np.array([rng.choice(n, size, replace=False) for _ in range(limit)])
    return random_subsets(n, size, (limit,), rng)


def nonsingular_subsets(x: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Draw subsets of p rows, each row from those that the earlier ones do not span.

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
        subsets[:, j] = (priority * (unexplained > _MIN_UNEXPLAINED)).argmax(axis=1)
        picked = unit_rows[subsets[:, j], None, :]
        rest = (picked - (picked @ basis[:, :j].mT) @ basis[:, :j])[:, 0]
        length = np.linalg.norm(rest, axis=1, keepdims=True)
        basis[:, j] = rest / np.where(length > _MIN_LENGTH, length, np.inf)
        unexplained -= np.square(basis[:, j] @ unit_rows.T)
    return subsets
