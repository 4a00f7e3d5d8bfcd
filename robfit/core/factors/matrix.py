"""A model matrix that holds each row's level in place of a factor's dummies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Bools, Floats, Ints, take_rows
from robfit.core.factors.crossing import Crossing, as_array
from robfit.core.factors.factor import Factor

NO_COLUMN = -1  # As a baseline has. It is also the place of a spare last entry, which stays 0.
MOST_ABSORBED = 2


@dataclass(frozen=True, eq=False)
class FactorMatrix:
    """It multiplies as the (n, width) array that it stands for."""

    dense: Floats  # (n, q): the other columns.
    dense_places: Ints  # (q,), among all the columns.
    factors: tuple[Factor, ...]
    level_places: tuple[Ints, ...]  # For each factor: its levels' columns.
    width: int
    heights: Floats | None = None  # (n,): what each row has in its dummies, if not 1.

    __array_ufunc__ = None  # So that NumPy leaves `values @ matrix` to this class.

    def __len__(self) -> int:
        return len(self.dense)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.width

    def __matmul__(self, coef: Floats) -> Floats:
        """`coef` is (width,) or (width, k)."""
        product: Floats = self.dense @ coef[self.dense_places]
        padded = np.concatenate([coef, np.zeros((1, *coef.shape[1:]))])
        for factor, places in zip(self.factors, self.level_places, strict=True):
            product += self.times_heights(padded[places][factor.codes])
        return product

    def __rmatmul__(self, values: Floats) -> Floats:
        """`values` is (n,)."""
        sums = np.zeros(self.width + 1)
        sums[self.dense_places] = values @ self.dense
        for factor, places in zip(self.factors, self.level_places, strict=True):
            sums[places] = factor.sums(self.times_heights(values))
        return sums[:NO_COLUMN]

    def __getitem__(self, rows: slice) -> Floats:
        """A block of rows, expanded."""
        dense = self.dense[rows]
        block = np.zeros((self.width + 1, len(dense)))
        block[self.dense_places] = dense.T
        heights = 1.0 if self.heights is None else self.heights[rows]
        for factor, places in zip(self.factors, self.level_places, strict=True):
            block[places[factor.codes[rows]], np.arange(len(dense))] = heights
        return block[:NO_COLUMN].T

    def times_heights(self, values: Floats) -> Floats:
        """`values` is (n,) or (n, k)."""
        return values if self.heights is None else (values.T * self.heights).T

    def take(self, rows: Ints) -> Self:
        return replace(
            self,
            dense=take_rows(self.dense, rows),
            factors=tuple(factor.take(rows) for factor in self.factors),
            heights=None if self.heights is None else self.heights[rows],
        )

    def scaled(self, multipliers: Floats) -> Self:
        """Each row times its own."""
        dense = self.dense * multipliers[:, None]
        return replace(self, dense=dense, heights=self.times_heights(multipliers))

    def chosen(self, columns: Ints) -> "FactorMatrix":
        """Only these columns, which are in order."""
        places = np.full(self.width + 1, NO_COLUMN)
        places[columns] = np.arange(len(columns))
        is_kept = places[self.dense_places] != NO_COLUMN
        level_places = [places[own] for own in self.level_places]
        left = [j for j, own in enumerate(level_places) if (own != NO_COLUMN).any()]
        return replace(
            self,
            dense=self.dense[:, is_kept],
            dense_places=places[self.dense_places[is_kept]],
            factors=tuple(self.factors[j] for j in left),
            level_places=tuple(level_places[j] for j in left),
            width=len(columns),
        )

    @cached_property
    def larger_first(self) -> list[int]:
        """The factors' places."""
        return sorted(range(len(self.factors)), key=lambda place: -self.factors[place].count)

    def absorbable(self) -> tuple[list[Factor], Ints]:
        """The largest factors, and the columns that belong to none of them."""
        largest = self.larger_first[:MOST_ABSORBED]
        theirs = np.concatenate([self.level_places[j] for j in largest])
        return [self.factors[j] for j in largest], np.setdiff1d(np.arange(self.width), theirs)

    def gram(self, weights: Floats | None) -> Floats:
        if weights is None:
            weights = np.ones(len(self))
        total = np.zeros((self.width + 1, self.width + 1))
        total[np.ix_(self.dense_places, self.dense_places)] = linalg.gram(self.dense, weights)
        weighted = self.dense * self.times_heights(weights)[:, None]
        among_levels = self.times_heights(self.times_heights(weights))
        own = list(zip(self.factors, self.level_places, strict=True))
        for number, (factor, places) in enumerate(own):
            total[places, places] = factor.sums(among_levels)
            blocks = [(self.dense_places, factor.sums(weighted))]
            for other, other_places in own[:number]:
                blocks.append((other_places, as_array(Crossing(factor, other).table(among_levels))))
            for columns, block in blocks:
                total[np.ix_(places, columns)] = block
                total[np.ix_(columns, places)] = block.T
        return total[:NO_COLUMN, :NO_COLUMN]


class Absorbing(FactorMatrix):
    """After the dense columns, one for every level. Their coefficients are never reported.

    There may be very many, so nothing of their number squared is ever formed.
    """

    @classmethod
    def of(
        cls, dense: Floats, factors: Sequence[Factor], heights: Floats | None = None
    ) -> "Absorbing":
        q = dense.shape[1]
        *starts, width = np.cumsum([q, *(factor.count for factor in factors)]).tolist()
        places = (start + np.arange(one.count) for start, one in zip(starts, factors, strict=True))
        return cls(dense, np.arange(q), tuple(factors), tuple(places), width, heights)

    def with_dense(self, dense: Floats) -> "Absorbing":
        return Absorbing.of(dense, self.factors, self.heights)

    @property
    def levels_alone(self) -> "Absorbing":
        return self.with_dense(self.dense[:, :0])

    def present(self) -> "Absorbing":
        """Without the levels that no row has."""
        return Absorbing.of(self.dense, [one.present() for one in self.factors], self.heights)

    @cached_property
    def crossing(self) -> Crossing | None:
        if len(self.factors) == 1:
            return None
        return Crossing(*(self.factors[place] for place in self.larger_first))

    @cached_property
    def level_rank(self) -> int:
        """Of two factors, each linked group of levels has one effect that the others imply."""
        if self.crossing is None:
            return int(np.count_nonzero(self.factors[0].sizes))
        groups = np.concatenate(self.crossing.groups)
        return len(groups) - len(np.unique(groups))

    @cached_property
    def is_singleton(self) -> Bools:
        """Which rows are the only one of some level."""
        sizes: Ints = np.min([factor.sizes[factor.codes] for factor in self.factors], axis=0)
        is_singleton: Bools = sizes == 1
        return is_singleton

    def unweighted(self, values: Floats) -> Floats:
        return values if self.heights is None else values / self.heights
