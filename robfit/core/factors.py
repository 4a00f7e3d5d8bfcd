"""Factors held as level codes, and model matrices that use them in place of dummy columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Bools, Floats, Ints, medians, take_rows


class SameSizeLevels(NamedTuple):
    """Levels with the same number of rows, which can be processed as one array."""

    levels: Ints
    rows: Ints  # (levels, rows of each)


@dataclass(frozen=True, eq=False)
class Factor:
    codes: Ints  # (n,), from 0.
    count: int  # The number of levels, some of which may have no row.

    @classmethod
    def of(cls, codes: Ints) -> "Factor":
        return cls(codes, int(codes.max()) + 1)

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.codes, minlength=self.count)

    @cached_property
    def by_size(self) -> list[SameSizeLevels]:
        order, sizes = np.argsort(self.codes, kind="stable"), self.sizes
        starts = np.cumsum(sizes) - sizes
        groups = []
        for size in np.unique(sizes[sizes > 0]):
            levels = np.flatnonzero(sizes == size)
            groups.append(SameSizeLevels(levels, order[starts[levels, None] + np.arange(size)]))
        return groups

    def take(self, rows: Ints | slice) -> "Factor":
        return Factor(self.codes[rows], self.count)

    def drop_unused_levels(self) -> "Factor":
        if self.sizes.all():
            return self
        return Factor.of((np.cumsum(self.sizes > 0) - 1)[self.codes])

    def interaction(self, other: "Factor") -> "Factor":
        """Return the factor with a level for each pair of levels that occurs."""
        pairs = self.codes.astype(np.int64) * other.count + other.codes
        return Factor.of(np.unique(pairs, return_inverse=True)[1])

    def sums(self, values: Floats) -> Floats:
        """Sum (n,) or (n, k) values within each level."""
        if values.ndim == 1:
            return np.asarray(np.bincount(self.codes, values, self.count), float)
        sums = np.empty((self.count, values.shape[1]))
        for j, column in enumerate(values.T):
            sums[:, j] = self.sums(column)
        return sums

    def medians(self, values: Floats) -> Floats:
        """Return each level's median, or 0 for a level without rows."""
        found = np.zeros(self.count)
        for levels, rows in self.by_size:
            found[levels] = medians(values[rows])
        return found


# A (first's levels, second's levels) array, or SciPy's sparse one. Both multiply alike.
CrossTable = Any

_CELLS_PER_ROW = 20  # An emptier table is quicker to multiply in sparse form.


@dataclass(frozen=True, eq=False)
class Crossing:
    """The cross-classification of the rows by two factors."""

    first: Factor
    second: Factor

    @cached_property
    def _cells(self) -> Ints:
        return self.first.codes.astype(np.int64) * self.second.count + self.second.codes

    def table(self, weights: Floats) -> CrossTable:
        """Sum the rows' weights for each pair of levels."""
        shape = self.first.count, self.second.count
        if shape[0] * shape[1] <= _CELLS_PER_ROW * len(weights):
            return np.bincount(self._cells, weights, shape[0] * shape[1]).reshape(shape)
        from scipy.sparse import csr_array

        return csr_array((weights, (self.first.codes, self.second.codes)), shape)

    @cached_property
    def groups(self) -> tuple[Ints, Ints]:
        """The connected component of each level of each factor, where rows link levels."""
        return linked_groups(self.table(np.ones(len(self.first.codes))))


def linked_groups(table: CrossTable) -> tuple[Ints, Ints]:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count, size = table.shape[0], sum(table.shape)
    first, second = table.nonzero()
    links = coo_array((np.ones(len(first)), (first, count + second)), (size, size))
    _, groups = connected_components(links, directed=False)
    return groups[:count], groups[count:]


def as_array(table: CrossTable) -> Floats:
    array: Floats = table if isinstance(table, np.ndarray) else table.toarray()
    return array


NO_COLUMN = -1  # Marks a level with no dummy, such as a baseline. It indexes a spare last entry.
_MAX_SINGLETON_ROUNDS = 50  # Removing some can leave others alone, but long chains are rare.
MAX_ABSORBED_FACTORS = 2  # The effects can be solved for with one factor or two.


@dataclass(frozen=True, eq=False)
class FactorMatrix:
    """A model matrix that multiplies like the (n, width) array with every dummy written out."""

    dense: Floats  # (n, q): the columns that belong to no factor.
    dense_places: Ints  # (q,): their indices among all the columns.
    factors: tuple[Factor, ...]
    level_places: tuple[Ints, ...]  # For each factor, the column index of each level.
    width: int
    row_scales: Floats | None = None  # (n,): each row's value in its dummies, if that is not 1.

    __array_ufunc__ = None  # So that NumPy leaves `values @ matrix` to this class.

    def __len__(self) -> int:
        return len(self.dense)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.width

    def __matmul__(self, coef: Floats) -> Floats:
        """Multiply by coefficients of shape (width,) or (width, k)."""
        product: Floats = self.dense @ coef[self.dense_places]
        padded = np.concatenate([coef, np.zeros((1, *coef.shape[1:]))])
        for factor, places in zip(self.factors, self.level_places, strict=True):
            product += self.scale_rows(padded[places][factor.codes])
        return product

    def __rmatmul__(self, values: Floats) -> Floats:
        """Return X'v for values v of shape (n,)."""
        sums = np.zeros(self.width + 1)
        sums[self.dense_places] = values @ self.dense
        for factor, places in zip(self.factors, self.level_places, strict=True):
            sums[places] = factor.sums(self.scale_rows(values))
        return sums[:NO_COLUMN]

    def __getitem__(self, rows: slice) -> Floats:
        """Return a block of rows as a plain array."""
        dense = self.dense[rows]
        block = np.zeros((self.width + 1, len(dense)))
        block[self.dense_places] = dense.T
        row_scales = 1.0 if self.row_scales is None else self.row_scales[rows]
        for factor, places in zip(self.factors, self.level_places, strict=True):
            block[places[factor.codes[rows]], np.arange(len(dense))] = row_scales
        return block[:NO_COLUMN].T

    def scale_rows(self, values: Floats) -> Floats:
        """Multiply (n,) or (n, k) values by the rows' scales."""
        return values if self.row_scales is None else (values.T * self.row_scales).T

    def take(self, rows: Ints) -> Self:
        return replace(
            self,
            dense=take_rows(self.dense, rows),
            factors=tuple(factor.take(rows) for factor in self.factors),
            row_scales=None if self.row_scales is None else self.row_scales[rows],
        )

    def scaled(self, multipliers: Floats) -> Self:
        """Multiply each row by its own multiplier."""
        dense = self.dense * multipliers[:, None]
        return replace(self, dense=dense, row_scales=self.scale_rows(multipliers))

    def chosen(self, columns: Ints) -> "FactorMatrix":
        """Keep only these columns, whose indices must be ascending."""
        places = np.full(self.width + 1, NO_COLUMN)
        places[columns] = np.arange(len(columns))
        is_kept = places[self.dense_places] != NO_COLUMN
        level_places = [places[old] for old in self.level_places]
        left = [j for j, new in enumerate(level_places) if (new != NO_COLUMN).any()]
        return replace(
            self,
            dense=self.dense[:, is_kept],
            dense_places=places[self.dense_places[is_kept]],
            factors=tuple(self.factors[j] for j in left),
            level_places=tuple(level_places[j] for j in left),
            width=len(columns),
        )

    @cached_property
    def size_order(self) -> list[int]:
        """The factors' indices, starting with the one that has the most levels."""
        return sorted(range(len(self.factors)), key=lambda place: -self.factors[place].count)

    def absorbable(self) -> tuple[list[Factor], Ints]:
        """Return the largest factors, and the columns that belong to none of them."""
        largest = self.size_order[:MAX_ABSORBED_FACTORS]
        theirs = np.concatenate([self.level_places[j] for j in largest])
        return [self.factors[j] for j in largest], np.setdiff1d(np.arange(self.width), theirs)

    def gram(self, weights: Floats | None) -> Floats:
        if weights is None:
            weights = np.ones(len(self))
        total = np.zeros((self.width + 1, self.width + 1))
        total[np.ix_(self.dense_places, self.dense_places)] = linalg.gram(self.dense, weights)
        weighted = self.dense * self.scale_rows(weights)[:, None]
        among_levels = self.scale_rows(self.scale_rows(weights))
        pairs = list(zip(self.factors, self.level_places, strict=True))
        for number, (factor, places) in enumerate(pairs):
            total[places, places] = factor.sums(among_levels)
            blocks = [(self.dense_places, factor.sums(weighted))]
            for other, other_places in pairs[:number]:
                blocks.append((other_places, as_array(Crossing(factor, other).table(among_levels))))
            for columns, block in blocks:
                total[np.ix_(places, columns)] = block
                total[np.ix_(columns, places)] = block.T
        return total[:NO_COLUMN, :NO_COLUMN]


class AbsorbingMatrix(FactorMatrix):
    """Dense columns followed by a dummy for every level, whose fixed effects are not reported.

    There may be very many levels, so no array of levels by levels is ever formed.
    """

    @classmethod
    def of(
        cls, dense: Floats, factors: Sequence[Factor], row_scales: Floats | None = None
    ) -> "AbsorbingMatrix":
        q = dense.shape[1]
        *starts, width = np.cumsum([q, *(factor.count for factor in factors)]).tolist()
        places = (start + np.arange(one.count) for start, one in zip(starts, factors, strict=True))
        return cls(dense, np.arange(q), tuple(factors), tuple(places), width, row_scales)

    def with_dense(self, dense: Floats) -> "AbsorbingMatrix":
        return AbsorbingMatrix.of(dense, self.factors, self.row_scales)

    @property
    def levels_only(self) -> "AbsorbingMatrix":
        return self.with_dense(self.dense[:, :0])

    def drop_unused_levels(self) -> "AbsorbingMatrix":
        return AbsorbingMatrix.of(
            self.dense, [one.drop_unused_levels() for one in self.factors], self.row_scales
        )

    @cached_property
    def crossing(self) -> Crossing | None:
        if len(self.factors) == 1:
            return None
        return Crossing(*(self.factors[place] for place in self.size_order))

    @cached_property
    def level_rank(self) -> int:
        """The rank of the dummies. Two factors lose one for each connected group of levels."""
        if self.crossing is None:
            return int(np.count_nonzero(self.factors[0].sizes))
        groups = np.concatenate(self.crossing.groups)
        return len(groups) - len(np.unique(groups))

    @cached_property
    def is_singleton(self) -> Bools:
        """Which rows are the only one in some level, at once or when other such rows are gone."""
        is_singleton = np.zeros(len(self), bool)
        for _, rows in self._singleton_rounds:
            is_singleton[rows] = True
        return is_singleton

    @cached_property
    def _singleton_rounds(self) -> list[tuple[int, Ints]]:
        """The singletons in the order of their removal, each with the place of its factor."""
        rounds: list[tuple[int, Ints]] = []
        if not any((factor.sizes == 1).any() for factor in self.factors):
            return rounds
        is_left = np.ones(len(self))
        for _ in range(_MAX_SINGLETON_ROUNDS):
            found = len(rounds)
            for place, factor in enumerate(self.factors):
                rows = np.flatnonzero(is_left * factor.sums(is_left)[factor.codes] == 1)
                if len(rows):
                    rounds.append((place, rows))
                    is_left[rows] = 0
            if len(rounds) == found:
                break
        return rounds

    def through_singletons(self, coef: Floats, y: Floats) -> Floats:
        """Return the coefficients with each singleton's own effect set so as to fit it exactly."""
        coef = coef.copy()
        for place, rows in reversed(self._singleton_rounds):
            of_rows = self.take(rows)
            effects = self.level_places[place][self.factors[place].codes[rows]]
            coef[effects] += of_rows.unweighted(y[rows] - of_rows @ coef)
        return coef

    def unweighted(self, values: Floats) -> Floats:
        return values if self.row_scales is None else values / self.row_scales
