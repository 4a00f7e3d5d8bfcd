"""Rows on which many candidates are scored at once."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Floats, Ints, take_rows
from robfit.core.levels import FactorLevel

_MOST_PRODUCTS = 4_000_000


@cache
def triangle(size: int) -> tuple[Ints, Ints, Ints]:
    """Row and column indices of an upper triangle, and each full entry's place in it."""
    first, second = np.triu_indices(size)
    places = np.empty((size, size), int)
    places[first, second] = places[second, first] = np.arange(len(first))
    return first, second, places


@dataclass(frozen=True, eq=False)
class Sample:
    """Leading axes, if any, hold separate samples of one size. The MCD has no `y`."""

    x: Floats
    y: Floats | None
    rows: Ints | slice  # Where these rows stand in the whole data.
    groups: tuple[FactorLevel, ...] = ()

    @property
    def n(self) -> int:
        return int(self.x.shape[-2])

    @property
    def p(self) -> int:
        return int(self.x.shape[-1])

    @property
    def target(self) -> Floats:
        assert self.y is not None
        return self.y

    @cached_property
    def columns(self) -> Floats:
        """[X, y], transposed."""
        columns = np.ascontiguousarray(self.x.mT)
        return columns if self.y is None else np.concatenate([columns, self.y[..., None, :]], -2)

    @cached_property
    def products(self) -> Floats:
        """The product of each pair of columns."""
        first, second, _ = triangle(self.columns.shape[-2])
        products = self.columns[..., first, :]
        products *= self.columns[..., second, :]
        return products

    def repays_products(self, candidates: int) -> bool:
        small = self.n * self.p * self.p / 2 < _MOST_PRODUCTS
        return self.x.ndim > 2 or (small and (candidates > self.p / 3 or "products" in vars(self)))

    def residuals(self, coefs: Floats) -> Floats:
        lines = np.concatenate([-coefs, np.ones((*coefs.shape[:-1], 1))], axis=-1)
        return lines @ self.columns

    def moments(self, weights: Floats) -> Floats:
        """One weighted Gram matrix of [X, y] for each row of `weights`."""
        if not self.repays_products(weights.shape[-2]):
            return np.array([linalg.gram(self.columns.T, row) for row in weights])
        places = triangle(self.columns.shape[-2])[2]
        return (weights @ self.products.mT).take(places, axis=-1)

    def subsample(self, size: int, per_group: int, rng: np.random.Generator) -> "Sample":
        """About `size` random rows, topped up so that no rare factor level is missing."""
        if self.n <= 1.5 * size:
            return self
        chosen = np.zeros(self.n, bool)
        # Drawing with replacement is much quicker; the extra draws make up for the repeats.
        chosen[rng.integers(self.n, size=int(-self.n * np.log1p(-size / self.n)))] = True
        for group in self.groups:
            if np.count_nonzero(chosen[group.rows]) < per_group:
                count = min(per_group, len(group.rows))
                chosen[rng.choice(group.rows, count, replace=False)] = True
        rows = np.flatnonzero(chosen)
        groups = tuple(
            replace(group, rows=np.searchsorted(rows, group.rows[chosen[group.rows]]))
            for group in self.groups
        )
        return Sample(
            take_rows(self.x, rows),
            None if self.y is None else self.y[rows],
            rows if isinstance(self.rows, slice) else self.rows[rows],
            groups,
        )
