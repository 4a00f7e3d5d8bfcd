"""Weighted least squares on the levels of one or two factors alone.

One factor's effects are its levels' weighted means. For two, those of the larger are eliminated,
which leaves one equation for each level of the smaller.
"""

from functools import cached_property

import numpy as np

from robfit.core.arrays import TINY, Bools, Floats
from robfit.core.factors.crossing import Crossing, CrossTable, as_array, linked_groups
from robfit.core.factors.matrix import Absorbing

MOST_INVERTED = 3000  # Levels of the smaller factor. With more, leverages are approximate.
_MOST_SOLVED_DIRECTLY = 300  # With more, conjugate gradients are quicker.
_RIDGE = 1e-14  # For levels that only rows of next to no weight link to the others.
_TOLERANCE = 1e-12
_STEPS_PER_LEVEL = 5  # Without rounding, one would be enough.
_HESSIAN_STEPS = 200  # It may have no minimum, and a rough Newton step does no harm.
_BLOCK_CELLS = 2_000_000


class NotDefinite(np.linalg.LinAlgError):
    """Negative weights leave the equations without a minimum."""


class LevelEffects:
    """A level without weight gets the effect 0. Levels are in the order of the matrix's columns."""

    def __init__(self, x: Absorbing, weights: Floats) -> None:
        self._x = x
        self._weights = x.times_heights(x.times_heights(weights))
        larger, *smaller = (x.level_places[place] - x.dense.shape[1] for place in x.larger_first)
        self._larger = larger
        self._factor = x.factors[x.larger_first[0]]
        self._inverse_totals = _reciprocals(self._factor.sums(self._weights))
        self._smaller = smaller[0] if smaller else None
        self._rest = None
        if x.crossing is not None:
            self._rest = _SmallerFactor(x.crossing, self._weights, self._inverse_totals)

    def solve(self, sums: Floats) -> Floats:
        """The effects (levels, k) of k columns, from their weighted sums by level."""
        effects = np.empty_like(sums)
        of_larger = sums[self._larger]
        if self._rest is not None:
            effects[self._smaller] = self._rest.solve(sums[self._smaller], of_larger)
            of_larger = of_larger - self._rest.table @ effects[self._smaller]
        effects[self._larger] = self._inverse_totals[:, None] * of_larger
        return effects

    def leverages(self) -> Floats:
        variances = self._inverse_totals[self._factor.codes]
        if self._rest is not None:
            variances += self._rest.variances()
        return self._weights * variances


def _reciprocals(totals: Floats) -> Floats:
    if totals.min() < 0:
        raise NotDefinite
    return np.divide(1, totals, out=np.zeros_like(totals), where=totals > TINY)


def _free_levels(table: CrossTable, totals: Floats) -> Bools:
    """The heaviest level of each linked group is held at 0, which settles the others."""
    _, groups = linked_groups(table)
    by_weight = np.argsort(-totals, kind="stable")
    is_free: Bools = totals > TINY
    is_free[by_weight[np.unique(groups[by_weight], return_index=True)[1]]] = False
    return is_free


class _SmallerFactor:
    """Its equations, once the larger factor's effects are eliminated."""

    def __init__(self, crossing: Crossing, weights: Floats, inverse_totals: Floats) -> None:
        self._crossing = crossing
        self._count = crossing.second.count
        self._most_steps = _STEPS_PER_LEVEL * self._count if weights.min() >= 0 else _HESSIAN_STEPS
        self._totals = crossing.second.sums(weights)
        self.table = crossing.table(weights)
        self._is_free = _free_levels(self.table, self._totals)[:, None]
        self._inverse_totals = _reciprocals(self._totals)
        self._shares = self.table * inverse_totals[:, None]  # Of each larger level's weight.
        if not isinstance(self._shares, np.ndarray):
            self._shares = self._shares.tocsr()

    def solve(self, sums: Floats, larger_sums: Floats) -> Floats:
        right: Floats = (sums - self._shares.T @ larger_sums) * self._is_free
        if self._count <= _MOST_SOLVED_DIRECTLY:
            return self._inverse @ right
        # Where the larger factor explains all of a column, only rounding is left of `right`.
        sizes: Floats = np.linalg.norm(sums, axis=0) + np.linalg.norm(larger_sums, axis=0) + TINY
        return self._by_conjugate_gradients(right / sizes) * sizes

    def _by_conjugate_gradients(self, right: Floats) -> Floats:
        """All columns are solved as one long one."""
        from scipy.sparse.linalg import LinearOperator, cg

        def multiply(flat: Floats) -> Floats:
            effects = flat.reshape(right.shape)
            product = self._totals[:, None] * effects - self._shares.T @ (self.table @ effects)
            return np.ravel(product * self._is_free)

        def precondition(flat: Floats) -> Floats:
            return np.ravel(self._inverse_totals[:, None] * flat.reshape(right.shape))

        shape = right.size, right.size
        solution, _ = cg(
            LinearOperator(shape, multiply, dtype=float),
            right.ravel(),
            rtol=0,
            atol=_TOLERANCE,
            maxiter=self._most_steps,
            M=LinearOperator(shape, precondition, dtype=float),
        )
        return np.reshape(solution, right.shape)

    @cached_property
    def _inverse(self) -> Floats:
        free = np.ix_(self._is_free[:, 0], self._is_free[:, 0])
        matrix = np.diag(self._totals * (1 + _RIDGE)) - as_array(self._shares.T @ self.table)
        try:
            root = np.linalg.inv(np.linalg.cholesky(matrix[free]))
        except np.linalg.LinAlgError as error:
            raise NotDefinite from error
        inverse = np.zeros_like(matrix)
        inverse[free] = root.T @ root
        return inverse

    def variances(self) -> Floats:
        """(n,): what this factor adds to the variance of each row's fitted value."""
        larger, own = self._crossing.first.codes, self._crossing.second.codes
        if self._count > MOST_INVERTED:
            # As if the effects were uncorrelated, as they nearly are among well-linked levels.
            diagonal = self._totals - (self._shares * self.table).sum(axis=0)
            is_linked = diagonal > _TOLERANCE * self._totals
            each = _reciprocals(np.where(is_linked, diagonal, 0.0))
            of_means = (self._shares * self._shares) @ each
            rough: Floats = each[own] * (1 - 2 * self._shares[larger, own]) + of_means[larger]
            return rough
        variances: Floats = self._inverse.diagonal()[own]
        step = max(_BLOCK_CELLS // self._count, 1)
        for start in range(0, self.table.shape[0], step):
            shares = self._shares[start : start + step]
            with_means = shares @ self._inverse
            of_means = np.vecdot(with_means, as_array(shares))
            rows = np.flatnonzero((larger >= start) & (larger < start + step))
            levels = larger[rows] - start
            variances[rows] += of_means[levels] - 2 * with_means[levels, own[rows]]
        return variances
