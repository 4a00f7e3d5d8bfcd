"""A regression problem in well-scaled, full-rank working units."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from robfit.core import linalg, model_matrix
from robfit.core.arrays import EPSILON, Bools, Floats, Ints, median
from robfit.core.factors import AbsorbingMatrix, FactorMatrix
from robfit.core.levels import FactorLevel, find_levels
from robfit.core.model_matrix import Matrix, Projection, chosen_columns, rows_of
from robfit.core.scaling import Scaling, to_working_units
from robfit.messages import TooFewRows, flag, plural

Result = TypeVar("Result")

MIN_ROWS = 2  # With fewer, no column has a spread.
EXACT_FIT_TOLERANCE = 100  # A residual within this many times `rounding_error` counts as zero.
_SOLVER_NOISE = 1e-12  # The solver's error in a working residual that should be zero.
_PROJECTION = "projection"
_LEVERAGE = "leverage"
_INFORMATIVE = "informative"


@dataclass(frozen=True, eq=False)
class Problem:
    """The data of one regression. Estimators fit the working `matrix` to the working `y`.

    The working coefficients are the reported ones, followed by the effects of any absorbed factors.
    The user's own values are kept for the methods that need them.
    """

    matrix: Matrix  # The working columns, each row times the root of its weight.
    y: Floats  # (n,): the working target, weighted in the same way.
    scaling: Scaling
    unit: float  # One working residual, in the user's units at weight 1.
    raw_predictors: Matrix  # The predictors in the user's units, without aliased columns.
    target: Floats
    weights: Floats | None  # Inverse variances.
    kept: Ints  # The indices of the predictors that are not aliased.
    continuous: Bools  # (k,): which predictors involve no factor.
    seed: int
    _shared: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    @property
    def n(self) -> int:
        return len(self.y)

    @property
    def p(self) -> int:
        """The number of free coefficients, reported or not."""
        return self.scaling.width + (0 if self.absorbed is None else self.absorbed.level_rank)

    @property
    def intercept(self) -> bool:
        return self.scaling.intercept

    @property
    def has_constant(self) -> bool:
        return self.intercept or self.absorbed is not None

    @property
    def absorbed(self) -> AbsorbingMatrix | None:
        return self.matrix if isinstance(self.matrix, AbsorbingMatrix) else None

    @property
    def has_large_factors(self) -> bool:
        """Whether some reported factors are held as level codes instead of dummy columns."""
        return isinstance(self.matrix, FactorMatrix) and self.absorbed is None

    @cached_property
    def x(self) -> Floats:
        """The (n, p) model matrix as a plain array, with every dummy column written out."""
        return model_matrix.expanded(self.matrix)

    @cached_property
    def predictors(self) -> Floats:
        """The (n, k) reported predictors as a plain array, in the user's units."""
        return self.columns(np.arange(len(self.kept)))

    def rng(self) -> np.random.Generator:
        """Return a fresh generator, so that no result depends on what was fitted before it."""
        return np.random.default_rng(self.seed)

    def shared(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Compute a result once and cache it under `key`, for all the methods that need it."""
        if key not in self._shared:
            self._shared[key] = compute()
        result: Result = self._shared[key]
        return result

    def has_shared(self, key: Hashable) -> bool:
        return key in self._shared

    def share(self, key: Hashable, result: object) -> None:
        """Cache a result that was computed ahead of time, for `shared` to find."""
        self._shared[key] = result

    @property
    def projection(self) -> Projection:
        return self.shared(_PROJECTION, lambda: Projection.of(self.matrix))

    @property
    def decomposition(self) -> linalg.Decomposition:
        return self.projection.decomposition

    def weighted_projection(self, weights: Floats) -> Projection:
        return Projection.of(self.matrix, weights)

    @cached_property
    def least_squares(self) -> Floats:
        """The working coefficients of ordinary least squares."""
        return self.coefficients_for(self.y)

    def coefficients_for(self, values: Floats) -> Floats:
        """Return the working coefficients of the least-squares fit to these values."""
        return model_matrix.least_squares(self.matrix, values, self.projection)

    @property
    def leverage(self) -> Floats:
        """The diagonal of the hat matrix."""
        return self.shared(_LEVERAGE, lambda: self.compact.projection.leverages())

    @cached_property
    def factor_levels(self) -> tuple[FactorLevel, ...]:
        """The factor levels and other sparse columns, except those of absorbed factors."""
        return find_levels(self.raw_predictors, self.scaling)

    @cached_property
    def is_quantitative(self) -> Bools:
        """Which predictors are not dummies, so that distances in them mean something."""
        measured = self.continuous.copy()
        for level in self.factor_levels:
            if level.is_baseline:
                measured[list(level.columns)] = False
        return measured

    @property
    def quantitative(self) -> Floats:
        return self.columns(np.flatnonzero(self.is_quantitative))

    def columns(self, places: Ints) -> Floats:
        """Return some of the predictors as an array, without expanding the others."""
        return model_matrix.reported_columns(self.raw_predictors, places)

    @cached_property
    def _with_factors_absorbed(self) -> "Problem":
        raw_predictors = self.raw_predictors
        assert isinstance(raw_predictors, FactorMatrix)
        largest, others = raw_predictors.absorbable()
        predictors = AbsorbingMatrix.of(self.columns(others), largest)
        continuous = self.continuous[others]
        absorbing = prepare(predictors, self.target, False, self.weights, continuous, self.seed)
        if absorbing.p != self.p:  # As where some of the rows leave a coefficient open.
            return self
        return replace(
            absorbing,
            y=absorbing.y * (absorbing.unit / self.unit),
            scaling=replace(absorbing.scaling, y_spread=self.scaling.y_spread),
            unit=self.unit,
            kept=others[absorbing.kept],
        )

    @property
    def compact(self) -> "Problem":
        """The same model with its large factors absorbed, which is quicker to fit.

        Its residuals are in the same working units.
        """
        return self._with_factors_absorbed if self.has_large_factors else self

    @property
    def is_singleton(self) -> Bools:
        """Which rows have an absorbed effect to themselves, and so say nothing of the slopes."""
        return np.zeros(self.n, bool) if self.absorbed is None else self.absorbed.is_singleton

    @property
    def without_singletons(self) -> "Problem":
        """The other rows, in the same working units."""
        if self.absorbed is None or not self.is_singleton.any():
            return self
        return self.shared(_INFORMATIVE, lambda: self.subset(np.flatnonzero(~self.is_singleton)))

    @property
    def compact_places(self) -> Ints:
        """The indices of the predictors that remain columns in the compact problem."""
        return np.arange(len(self.kept)) if self.compact is self else self.compact.kept

    def from_compact(self, coef: Floats) -> Floats:
        """Convert the compact problem's coefficients to this problem's."""
        if self.compact is self:
            return coef
        fitted = self.compact.fitted(coef)
        return self.coefficients_for((fitted - self.scaling.y_centre) / self.row_units)

    def residuals(self, coef: Floats) -> Floats:
        """Return the residuals in working units."""
        fitted = self.matrix @ coef
        return np.subtract(self.y, fitted, out=fitted)

    @property
    def row_units(self) -> Floats | float:
        """The size of one working residual in the target's units, for each row."""
        if self.weights is None:
            return self.unit
        return self.unit / np.sqrt(self.weights)

    @property
    def ones(self) -> Floats:
        """The column of ones, weighted as the working columns are."""
        return np.broadcast_to(self.unit / self.row_units, self.n)

    def fitted(self, coef: Floats) -> Floats:
        """Return the fitted values in the target's units, given working coefficients."""
        return self.scaling.y_centre + self.matrix @ coef * self.row_units

    def to_working(self, coef: Floats) -> Floats:
        """Convert coefficients in the user's units to working coefficients."""
        change = coef.copy()
        change[0] -= self.scaling.y_centre
        return self.scaling.direction(change)

    def rounding_error(self, coef: Floats | None = None) -> float:
        """Return the size below which a typical working residual is only rounding error.

        Large centres, such as those of timestamps, raise it. Without `coef`, only the target's
        centre counts.
        """
        scaling = self.scaling
        offsets = abs(scaling.y_centre)
        if coef is not None:
            slopes = (scaling.to_user @ coef[: scaling.width])[scaling.first_slope :]
            offsets += float(np.abs(slopes) @ np.abs(scaling.centres))
        return _SOLVER_NOISE + 2 * EPSILON * offsets / scaling.y_spread

    def fits_exactly(self, coef: Floats | None, residuals: Floats) -> Bools:
        """Mark the rows whose residual is only rounding error, which grows with the target."""
        tolerance: Floats = EXACT_FIT_TOLERANCE * self.rounding_error(coef) * (1 + np.abs(self.y))
        return np.abs(residuals) <= tolerance

    def resample(self, rows: Ints, seed: int) -> "Problem":
        """Return a problem of the given rows, scaled afresh."""
        weights = None if self.weights is None else self.weights[rows]
        predictors = rows_of(self.raw_predictors, rows)
        if isinstance(predictors, AbsorbingMatrix):
            predictors = predictors.drop_unused_levels()
        return prepare(
            predictors, self.target[rows], self.intercept, weights, self.continuous, seed
        )

    def subset(self, rows: Ints) -> "Problem":
        """Return some rows in the same working units. They may not determine every coefficient."""
        return replace(
            self,
            matrix=rows_of(self.matrix, rows),
            y=self.y[rows],
            raw_predictors=rows_of(self.raw_predictors, rows),
            target=self.target[rows],
            weights=None if self.weights is None else self.weights[rows],
            _shared={},
        )

    def with_rows(self, predictors: Matrix, target: Floats, weights: Floats | None) -> "Problem":
        """Return a problem of other rows with the same columns, in the same working units."""
        scaling = self.scaling
        matrix, y = scaling.matrix(predictors), (target - scaling.y_centre) / scaling.y_spread
        if weights is not None:
            roots = np.sqrt(weights) * (scaling.y_spread / self.unit)
            matrix, y = model_matrix.scaled(matrix, roots), y * roots
        return replace(
            self,
            matrix=matrix,
            y=y,
            raw_predictors=predictors,
            target=target,
            weights=weights,
            _shared={},
        )

    def with_leverage_from(self, root: Floats) -> "Problem":
        """Use the leverages of a larger problem, given a root of that problem's inverse X'X."""
        leverage = np.minimum(model_matrix.squared_norms(self.matrix, root), 1.0)
        return replace(self, _shared={_LEVERAGE: leverage})

    def with_error_scales(self, spreads: Floats) -> "Problem":
        """Reweight the rows for errors `spreads` times as large, in the same working units."""
        weights = (1.0 if self.weights is None else self.weights) / spreads**2
        matrix = model_matrix.scaled(self.matrix, 1 / spreads)
        return replace(self, matrix=matrix, y=self.y / spreads, weights=weights, _shared={})

    def with_target(self, target: Floats, seed: int) -> "Problem":
        return prepare(
            self.raw_predictors, target, self.intercept, self.weights, self.continuous, seed
        )


def prepare(
    predictors: Matrix,
    target: Floats,
    intercept: bool = True,
    weights: Floats | None = None,
    continuous: Bools | None = None,
    seed: int = 0,
) -> Problem:
    """Centre and scale robustly, drop aliased columns, and orthogonalise if need be."""
    n, k = predictors.shape
    if n < MIN_ROWS:
        raise too_few_rows(n, k, intercept)
    typical_weight = 1.0 if weights is None else median(weights)
    root_weights = None if weights is None else np.sqrt(weights / typical_weight)
    x, y, scaling, kept, root = to_working_units(predictors, target, intercept, root_weights)
    shared: dict[Hashable, Any] = {}
    if root is not None:
        shared[_PROJECTION] = Projection(x, None, linalg.Decomposition.of_full_rank(root))
    problem = Problem(
        matrix=x,
        y=y,
        scaling=scaling,
        unit=float(scaling.y_spread * typical_weight**0.5),
        raw_predictors=chosen_columns(predictors, kept),
        target=target,
        weights=weights,
        kept=kept,
        continuous=np.ones(len(kept), bool) if continuous is None else continuous[kept],
        seed=seed,
        _shared=shared,
    )
    if n <= problem.p:
        raise too_few_rows(n, k, intercept)
    return problem


def too_few_rows(n: int, predictors: int, intercept: bool) -> TooFewRows:
    p = predictors + 1 if intercept else predictors
    return TooFewRows(
        f"Too few rows: {plural(n, 'usable row')} for {plural(p, 'coefficient')}; at least "
        f"{p + 1:,} rows are needed. Add rows, or choose fewer columns with {flag('predictors')}."
    )
