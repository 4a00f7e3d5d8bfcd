"""Least squares on a model matrix, held as an array or with factors as level codes.

Either kind multiplies as `x @ coef` and `values @ x`. Absorbed factors are projected out first (the
Frisch-Waugh-Lovell theorem). One factor's effects are its levels' weighted means. For two, the
larger factor's effects are eliminated, which leaves one equation for each level of the smaller.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import TINY, Bools, Floats, Ints, take_rows
from robfit.core.factors import (
    AbsorbingMatrix,
    Crossing,
    CrossTable,
    FactorMatrix,
    as_array,
    linked_groups,
)

Matrix = Floats | FactorMatrix

# Taking out the levels' effects leaves as much rounding error as taking out this offset would.
ABSORBED_OFFSET = 1e6
_ABSORBED_SHARE = 1e-17  # Of a column's sum of squares. Less is only that error.
_BLOCK_VALUES = 1_000_000  # Bounds the memory of a block of rows.

# For the effects of two absorbed factors.
MAX_INVERTED_LEVELS = 3000  # Levels of the smaller factor. With more, leverages are approximate.
_MAX_CHOLESKY_LEVELS = 300  # With more, conjugate gradients are quicker.
_RIDGE = 1e-14  # For levels that only rows of next to no weight link to the others.
_CG_TOLERANCE = 1e-12  # For conjugate gradients, relative to the size of the right-hand side.
_STEPS_PER_LEVEL = 5  # Without rounding, one would be enough.
_MAX_INDEFINITE_STEPS = 200  # A Hessian may have no minimum; a rough Newton step is harmless.
_BLOCK_CELLS = 2_000_000  # Bounds the memory of a block of levels.


def expanded(x: Matrix) -> Floats:
    assert not isinstance(x, AbsorbingMatrix), "absorbed factors are never expanded"
    return x[:] if isinstance(x, FactorMatrix) else x


def dense_part(x: Matrix) -> Floats:
    return x.dense if isinstance(x, FactorMatrix) else x


def dense_columns(x: Matrix) -> Iterator[tuple[int, Floats]]:
    """Yield the index and values of each column that belongs to no factor."""
    places = x.dense_places.tolist() if isinstance(x, FactorMatrix) else range(x.shape[1])
    return zip(places, dense_part(x).T, strict=True)


def rows_of(x: Matrix, rows: Ints) -> Matrix:
    return x.take(rows) if isinstance(x, FactorMatrix) else take_rows(x, rows)


def scaled(x: Matrix, multipliers: Floats) -> Matrix:
    """Multiply each row by its own multiplier."""
    return x.scaled(multipliers) if isinstance(x, FactorMatrix) else x * multipliers[:, None]


def chosen_columns(x: Matrix, columns: Ints) -> Matrix:
    """Select columns, keeping any absorbed factors. Selecting all of them makes no copy."""
    if isinstance(x, AbsorbingMatrix):
        return x.with_dense(dense_part(chosen_columns(x.dense, columns)))
    if len(columns) == x.shape[1]:
        return x
    if not isinstance(x, FactorMatrix):
        return x[:, columns]
    chosen = x.chosen(columns)
    return chosen if chosen.factors else chosen.dense


def reported_columns(x: Matrix, columns: Ints) -> Floats:
    """Return some columns as an array, without expanding the others."""
    chosen = chosen_columns(x, columns)
    return chosen.dense if isinstance(chosen, AbsorbingMatrix) else expanded(chosen)


def gram(x: Matrix, weights: Floats | None = None) -> Floats:
    return x.gram(weights) if isinstance(x, FactorMatrix) else linalg.gram(x, weights)


def squared_norms(x: Matrix, transform: Floats) -> Floats:
    """Return the squared length of each row of `x @ transform`."""
    if not isinstance(x, FactorMatrix):
        return linalg.squared_norms(x, transform)
    transform = np.ascontiguousarray(transform)
    parts = np.array_split(np.arange(len(x)), 1 + len(x) * transform.shape[1] // _BLOCK_VALUES)
    blocks = (x.take(rows) @ transform for rows in parts)
    return np.concatenate([np.vecdot(block, block) for block in blocks])


class NotDefinite(np.linalg.LinAlgError):
    """An error for negative weights that leave the equations without a minimum."""


class LevelEffects:
    """Weighted least squares on the absorbed levels alone. A level of weight 0 gets effect 0."""

    def __init__(self, x: AbsorbingMatrix, weights: Floats) -> None:
        self._x = x
        self._weights = x.scale_rows(x.scale_rows(weights))
        larger, *smaller = (x.level_places[place] - x.dense.shape[1] for place in x.size_order)
        self._larger = larger
        self._factor = x.factors[x.size_order[0]]
        self._inverse_totals = _reciprocals(self._factor.sums(self._weights))
        self._smaller = smaller[0] if smaller else None
        self._second = None
        if x.crossing is not None:
            self._second = _SmallerFactor(x.crossing, self._weights, self._inverse_totals)

    def solve(self, sums: Floats) -> Floats:
        """Return the (levels, k) effects of k columns, given their weighted sums by level."""
        effects = np.empty_like(sums)
        larger_sums = sums[self._larger]
        if self._second is not None:
            effects[self._smaller] = self._second.solve(sums[self._smaller], larger_sums)
            larger_sums = larger_sums - self._second.table @ effects[self._smaller]
        effects[self._larger] = self._inverse_totals[:, None] * larger_sums
        return effects

    def leverages(self) -> Floats:
        variances = self._inverse_totals[self._factor.codes]
        if self._second is not None:
            variances += self._second.variances()
        return self._weights * variances


def _reciprocals(totals: Floats) -> Floats:
    if totals.min() < 0:
        raise NotDefinite
    return np.divide(1, totals, out=np.zeros_like(totals), where=totals > TINY)


def _free_levels(table: CrossTable, totals: Floats) -> Bools:
    """Mark the levels to solve for. The heaviest of each connected group is held at 0."""
    _, groups = linked_groups(table)
    by_weight = np.argsort(-totals, kind="stable")
    is_free: Bools = totals > TINY
    is_free[by_weight[np.unique(groups[by_weight], return_index=True)[1]]] = False
    return is_free


class _SmallerFactor:
    """The smaller factor's normal equations: the Schur complement of the larger factor's."""

    def __init__(self, crossing: Crossing, weights: Floats, inverse_totals: Floats) -> None:
        self._crossing = crossing
        self._count = crossing.second.count
        self._max_steps = (
            _STEPS_PER_LEVEL * self._count if weights.min() >= 0 else _MAX_INDEFINITE_STEPS
        )
        self._totals = crossing.second.sums(weights)
        self.table = crossing.table(weights)
        self._is_free = _free_levels(self.table, self._totals)[:, None]
        self._inverse_totals = _reciprocals(self._totals)
        self._shares = self.table * inverse_totals[:, None]  # Of each larger level's weight.
        if not isinstance(self._shares, np.ndarray):
            self._shares = self._shares.tocsr()

    def solve(self, sums: Floats, larger_sums: Floats) -> Floats:
        right: Floats = (sums - self._shares.T @ larger_sums) * self._is_free
        if self._count <= _MAX_CHOLESKY_LEVELS:
            return self._inverse @ right
        # Where the larger factor explains all of a column, only rounding is left of `right`.
        sizes: Floats = np.linalg.norm(sums, axis=0) + np.linalg.norm(larger_sums, axis=0) + TINY
        return self._by_conjugate_gradients(right / sizes) * sizes

    def _by_conjugate_gradients(self, right: Floats) -> Floats:
        """Solve for all columns at once, stacked into one long vector."""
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
            atol=_CG_TOLERANCE,
            maxiter=self._max_steps,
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
        """Return what this factor adds to each fitted value's variance, per unit of error."""
        larger, own = self._crossing.first.codes, self._crossing.second.codes
        if self._count > MAX_INVERTED_LEVELS:
            # As if the effects were uncorrelated, as they nearly are among well-linked levels.
            diagonal = self._totals - (self._shares * self.table).sum(axis=0)
            is_linked = diagonal > _CG_TOLERANCE * self._totals
            level_variances = _reciprocals(np.where(is_linked, diagonal, 0.0))
            mean_variances = (self._shares * self._shares) @ level_variances
            approximate: Floats = (
                level_variances[own] * (1 - 2 * self._shares[larger, own]) + mean_variances[larger]
            )
            return approximate
        variances: Floats = self._inverse.diagonal()[own]
        step = max(_BLOCK_CELLS // self._count, 1)
        for start in range(0, self.table.shape[0], step):
            shares = self._shares[start : start + step]
            covariances = shares @ self._inverse
            mean_variances = np.vecdot(covariances, as_array(shares))
            rows = np.flatnonzero((larger >= start) & (larger < start + step))
            levels = larger[rows] - start
            variances[rows] += mean_variances[levels] - 2 * covariances[levels, own[rows]]
        return variances


@dataclass(frozen=True, slots=True, eq=False)
class Absorption:
    """The weighted projection onto the absorbed factors' dummies."""

    x: AbsorbingMatrix
    weights: Floats
    levels: LevelEffects

    @classmethod
    def of(cls, x: AbsorbingMatrix, weights: Floats | None) -> "Absorption":
        weights = np.ones(len(x)) if weights is None else weights
        return cls(x, weights, LevelEffects(x, weights))

    def effects(self, columns: Floats) -> Floats:
        """Return the (levels, k) effects that best explain the (n, k) columns."""
        weighted = (columns.T * self.x.scale_rows(self.weights)).T
        return self.levels.solve(np.vstack([factor.sums(weighted) for factor in self.x.factors]))

    def residualize(self, columns: Floats, effects: Floats | None = None) -> Floats:
        """Subtract from the columns what the factors explain of them."""
        effects = self.effects(columns) if effects is None else effects
        levels_only = self.x.levels_only
        remainder, sizes = np.array(columns, order="F"), np.abs(self.weights)
        for column, own in zip(remainder.T, effects.T, strict=True):
            before = (sizes * column) @ column
            column -= levels_only @ own
            if (sizes * column) @ column < _ABSORBED_SHARE * before:
                column[sizes > 0] = 0
        return remainder


@dataclass(frozen=True, slots=True, eq=False)
class Projection:
    """A factorised weighted least-squares problem, ready to be solved for any target."""

    columns: Matrix  # Those that are reported, less what absorbed factors explain of them.
    weights: Floats | None
    decomposition: linalg.Decomposition  # The decomposition of those columns.
    absorption: Absorption | None = None
    level_effects: Floats | None = (
        None  # (levels, columns): the effects that were taken out of them.
    )

    @classmethod
    def of(cls, x: Matrix, weights: Floats | None = None) -> "Projection":
        columns, absorption, level_effects = without_absorbed(x, weights)
        root = linalg.inverse_root(gram(columns, weights))
        if root is None:
            offset = 0.0 if absorption is None else ABSORBED_OFFSET
            decomposition = linalg.decompose_by_qr(columns, weights, offset)
        else:
            decomposition = linalg.Decomposition.of_full_rank(root)
        return cls(columns, weights, decomposition, absorption, level_effects)

    @classmethod
    def if_definite(
        cls, x: Matrix, weights: Floats, max_inflation: float = linalg.SAFE_INFLATION
    ) -> "Projection | None":
        """Factorise a Hessian, whose weights may be negative; None unless positive definite."""
        try:
            columns, absorption, level_effects = without_absorbed(x, weights)
        except NotDefinite:
            return None
        root = linalg.inverse_root(gram(columns, weights), max_inflation)
        if root is None:
            return None
        return cls(
            columns, weights, linalg.Decomposition.of_full_rank(root), absorption, level_effects
        )

    def solve(self, right: Floats) -> Floats:
        """Return all the coefficients, given X'Wy."""
        if self.absorption is None or self.level_effects is None:
            return self.decomposition.solve(right)
        column_sums, level_sums = np.split(right, [self.level_effects.shape[1]])
        slopes = self.decomposition.solve(column_sums - level_sums @ self.level_effects)
        effects = (
            self.absorption.levels.solve(level_sums[:, None])[:, 0] - self.level_effects @ slopes
        )
        return np.concatenate([slopes, effects])

    def leverages(self) -> Floats:
        """Return the diagonal of the hat matrix."""
        leverages = squared_norms(self.columns, self.decomposition.root)
        if self.weights is not None:  # Rows without weight may be large enough to overflow.
            leverages = np.where(self.weights > 0, self.weights * leverages, 0.0)
        if self.absorption is not None:
            leverages += self.absorption.levels.leverages()
        return np.minimum(leverages, 1.0)


def without_absorbed(
    x: Matrix, weights: Floats | None
) -> tuple[Matrix, Absorption | None, Floats | None]:
    if not isinstance(x, AbsorbingMatrix):
        return x, None, None
    absorption = Absorption.of(x, weights)
    level_effects = absorption.effects(x.dense)
    return absorption.residualize(x.dense, level_effects), absorption, level_effects


def least_squares(x: Matrix, y: Floats, projection: Projection) -> Floats:
    """Return the least-squares coefficients under the projection's weights."""
    weights = projection.weights
    if not isinstance(x, FactorMatrix):
        return linalg.least_squares(x, y, weights, projection.decomposition)
    coef: Floats = np.zeros(x.width)
    for _ in range(2):  # The second round wins back the digits that the normal equations lose.
        residuals = y - x @ coef
        coef += projection.solve((residuals if weights is None else weights * residuals) @ x)
    return coef
