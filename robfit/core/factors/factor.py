"""Each row's level, and sums and medians by level."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robfit.core.arrays import Floats, Ints, medians


class EqualLevels(NamedTuple):
    """The levels that have one number of rows, so that they can be worked on at once."""

    levels: Ints
    rows: Ints  # (levels, rows of each)


@dataclass(frozen=True, eq=False)
class Factor:
    codes: Ints  # (n,), from 0.
    count: int  # Of the levels, some of which may have no row.

    @classmethod
    def of(cls, codes: Ints) -> "Factor":
        return cls(codes, int(codes.max()) + 1)

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.codes, minlength=self.count)

    @cached_property
    def by_size(self) -> list[EqualLevels]:
        order, sizes = np.argsort(self.codes, kind="stable"), self.sizes
        starts = np.cumsum(sizes) - sizes
        groups = []
        for size in np.unique(sizes[sizes > 0]):
            levels = np.flatnonzero(sizes == size)
            groups.append(EqualLevels(levels, order[starts[levels, None] + np.arange(size)]))
        return groups

    def take(self, rows: Ints | slice) -> "Factor":
        return Factor(self.codes[rows], self.count)

    def present(self) -> "Factor":
        """Without the levels that no row has."""
        if self.sizes.all():
            return self
        return Factor.of((np.cumsum(self.sizes > 0) - 1)[self.codes])

    def crossed(self, other: "Factor") -> "Factor":
        """With a level for each pair of levels that some row has."""
        pairs = self.codes.astype(np.int64) * other.count + other.codes
        return Factor.of(np.unique(pairs, return_inverse=True)[1])

    def sums(self, values: Floats) -> Floats:
        """(levels,) from (n,), or (levels, k) from (n, k)."""
        if values.ndim == 1:
            return np.asarray(np.bincount(self.codes, values, self.count), float)
        sums = np.empty((self.count, values.shape[1]))
        for j, column in enumerate(values.T):
            sums[:, j] = self.sums(column)
        return sums

    def medians(self, values: Floats) -> Floats:
        """0 for a level without rows."""
        found = np.zeros(self.count)
        for levels, rows in self.by_size:
            found[levels] = medians(values[rows])
        return found
