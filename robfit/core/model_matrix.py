"""All that the solver and the inference ask of a model matrix, whichever way it is held.

Either kind also multiplies: `x @ coef` and `values @ x`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Floats, Ints, take_rows
from robfit.core.factors.effects import LevelEffects, NotDefinite
from robfit.core.factors.matrix import Absorbing, FactorMatrix

Matrix = Floats | FactorMatrix

# Taking out the levels' effects leaves as much rounding error as taking out this offset would.
ABSORBED_OFFSET = 1e6
_ABSORBED_SHARE = 1e-17  # Of a column's sum of squares. Less is only that error.
_BLOCK_VALUES = 1_000_000


def expanded(x: Matrix) -> Floats:
    assert not isinstance(x, Absorbing), "absorbed factors are never expanded"
    return x[:] if isinstance(x, FactorMatrix) else x


def dense_part(x: Matrix) -> Floats:
    return x.dense if isinstance(x, FactorMatrix) else x


def dense_columns(x: Matrix) -> Iterator[tuple[int, Floats]]:
    """Each with its place."""
    places = x.dense_places.tolist() if isinstance(x, FactorMatrix) else range(x.shape[1])
    return zip(places, dense_part(x).T, strict=True)


def rows_of(x: Matrix, rows: Ints) -> Matrix:
    return x.take(rows) if isinstance(x, FactorMatrix) else take_rows(x, rows)


def scaled(x: Matrix, multipliers: Floats) -> Matrix:
    """Each row times its own."""
    return x.scaled(multipliers) if isinstance(x, FactorMatrix) else x * multipliers[:, None]


def chosen_columns(x: Matrix, columns: Ints) -> Matrix:
    """Absorbed factors stay. Choosing all the columns makes no copy."""
    if isinstance(x, Absorbing):
        return x.with_dense(dense_part(chosen_columns(x.dense, columns)))
    if len(columns) == x.shape[1]:
        return x
    if not isinstance(x, FactorMatrix):
        return x[:, columns]
    chosen = x.chosen(columns)
    return chosen if chosen.factors else chosen.dense


def reported_columns(x: Matrix, columns: Ints) -> Floats:
    """Some of them as an array, without expanding the others."""
    chosen = chosen_columns(x, columns)
    return chosen.dense if isinstance(chosen, Absorbing) else expanded(chosen)


def gram(x: Matrix, weights: Floats | None = None) -> Floats:
    return x.gram(weights) if isinstance(x, FactorMatrix) else linalg.gram(x, weights)


def squared_norms(x: Matrix, transform: Floats) -> Floats:
    """The squared length of each row of `x @ transform`."""
    if not isinstance(x, FactorMatrix):
        return linalg.squared_norms(x, transform)
    transform = np.ascontiguousarray(transform)
    parts = np.array_split(np.arange(len(x)), 1 + len(x) * transform.shape[1] // _BLOCK_VALUES)
    blocks = (x.take(rows) @ transform for rows in parts)
    return np.concatenate([np.vecdot(block, block) for block in blocks])


@dataclass(frozen=True, slots=True, eq=False)
class Absorption:
    """What absorbed factors explain under some weights."""

    x: Absorbing
    weights: Floats
    levels: LevelEffects

    @classmethod
    def of(cls, x: Absorbing, weights: Floats | None) -> "Absorption":
        weights = np.ones(len(x)) if weights is None else weights
        return cls(x, weights, LevelEffects(x, weights))

    def effects(self, columns: Floats) -> Floats:
        """(levels, k), of columns (n, k)."""
        weighted = (columns.T * self.x.times_heights(self.weights)).T
        return self.levels.solve(np.vstack([factor.sums(weighted) for factor in self.x.factors]))

    def rest(self, columns: Floats, effects: Floats | None = None) -> Floats:
        """The columns, less what the factors explain of them."""
        effects = self.effects(columns) if effects is None else effects
        levels_alone = self.x.levels_alone
        rest, sizes = np.array(columns, order="F"), np.abs(self.weights)
        for column, own in zip(rest.T, effects.T, strict=True):
            before = (sizes * column) @ column
            column -= levels_alone @ own
            if (sizes * column) @ column < _ABSORBED_SHARE * before:
                column[sizes > 0] = 0
        return rest


@dataclass(frozen=True, slots=True, eq=False)
class Projection:
    """Least squares under some weights."""

    columns: Matrix  # Those that are reported, less what absorbed factors explain of them.
    weights: Floats | None
    decomposition: linalg.Decomposition  # Of those columns.
    absorption: Absorption | None = None
    shifts: Floats | None = None  # (levels, columns): the effects that were taken out of them.

    @classmethod
    def of(cls, x: Matrix, weights: Floats | None = None) -> "Projection":
        columns, absorption, shifts = without_absorbed(x, weights)
        root = linalg.inverse_root(gram(columns, weights))
        if root is None:
            offset = 0.0 if absorption is None else ABSORBED_OFFSET
            decomposition = linalg.decompose_by_qr(columns, weights, offset)
        else:
            decomposition = linalg.Decomposition.of_full_rank(root)
        return cls(columns, weights, decomposition, absorption, shifts)

    @classmethod
    def if_definite(
        cls, x: Matrix, weights: Floats, most_inflation: float = linalg.SAFE_INFLATION
    ) -> "Projection | None":
        """For a Hessian, whose weights may be negative."""
        try:
            columns, absorption, shifts = without_absorbed(x, weights)
        except NotDefinite:
            return None
        root = linalg.inverse_root(gram(columns, weights), most_inflation)
        if root is None:
            return None
        return cls(columns, weights, linalg.Decomposition.of_full_rank(root), absorption, shifts)

    def solve(self, right: Floats) -> Floats:
        """All the coefficients, from X'Wy."""
        if self.absorption is None or self.shifts is None:
            return self.decomposition.solve(right)
        of_columns, of_levels = np.split(right, [self.shifts.shape[1]])
        slopes = self.decomposition.solve(of_columns - of_levels @ self.shifts)
        effects = self.absorption.levels.solve(of_levels[:, None])[:, 0] - self.shifts @ slopes
        return np.concatenate([slopes, effects])

    def leverages(self) -> Floats:
        """The diagonal of the hat matrix."""
        leverages = squared_norms(self.columns, self.decomposition.root)
        if self.weights is not None:  # Rows without weight may be large enough to overflow.
            leverages = np.where(self.weights > 0, self.weights * leverages, 0.0)
        if self.absorption is not None:
            leverages += self.absorption.levels.leverages()
        return np.minimum(leverages, 1.0)


def without_absorbed(
    x: Matrix, weights: Floats | None
) -> tuple[Matrix, Absorption | None, Floats | None]:
    if not isinstance(x, Absorbing):
        return x, None, None
    absorption = Absorption.of(x, weights)
    shifts = absorption.effects(x.dense)
    return absorption.rest(x.dense, shifts), absorption, shifts


def least_squares(x: Matrix, y: Floats, projection: Projection) -> Floats:
    """Under the projection's weights."""
    weights = projection.weights
    if not isinstance(x, FactorMatrix):
        return linalg.least_squares(x, y, weights, projection.decomposition)
    coef: Floats = np.zeros(x.width)
    for _ in range(2):  # The second round wins back the digits that the normal equations lose.
        residuals = y - x @ coef
        coef += projection.solve((residuals if weights is None else weights * residuals) @ x)
    return coef
