"""A regression problem in well-scaled, full-rank working units."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import EPSILON, Bools, Floats, Ints, largest_size, median, take_rows
from robfit.core.levels import FactorLevel, find_levels
from robfit.core.scaling import Scaling, centres_and_spreads
from robfit.messages import RobfitError, TooFewRows, flag, plural

Work = TypeVar("Work")

LEAST_ROWS = 2  # With fewer, no column has a spread.
ON_THE_LINE = 100  # A residual within this many of `Problem.rounding` is zero.
_MOST_INFLATION = 1e5  # Beyond this, orthogonalise: Gram matrices would lose too many digits.
_FAR = 30.0  # Rows further out, in spreads, are pulled in for the rank test.
_LARGEST = 1e120  # Sums of squares of anything larger could overflow.
_SOLVER_NOISE = 1e-12  # What the solver leaves of a residual that should be zero.
_DECOMPOSITION = "decomposition"


@dataclass(frozen=True, eq=False)
class Problem:
    """`x` and `y` are what estimators fit. The user's own values stay for those that need them."""

    x: Floats  # (n, p): the working columns, each row times the root of its weight.
    y: Floats  # (n,): the working target, likewise.
    scaling: Scaling
    unit: float  # One working residual, in the user's units at weight 1.
    predictors: Floats  # (n, k), in the user's units, without aliased columns.
    target: Floats
    weights: Floats | None  # Inverse variances.
    kept: Ints  # Which of the given predictors are not aliased.
    continuous: Bools  # (k,): which predictors involve no factor.
    seed: int
    _shared: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    @property
    def n(self) -> int:
        return len(self.y)

    @property
    def p(self) -> int:
        return int(self.x.shape[1])

    @property
    def intercept(self) -> bool:
        return self.scaling.intercept

    def rng(self) -> np.random.Generator:
        """A fresh generator, so that no result depends on what was fitted before it."""
        return np.random.default_rng(self.seed)

    def shared(self, key: Hashable, compute: Callable[[], Work]) -> Work:
        """Do work that several methods need only once."""
        if key not in self._shared:
            self._shared[key] = compute()
        result: Work = self._shared[key]
        return result

    @property
    def decomposition(self) -> linalg.Decomposition:
        return self.shared(_DECOMPOSITION, lambda: linalg.decompose(self.x))

    @cached_property
    def least_squares(self) -> Floats:
        """The working coefficients of ordinary least squares."""
        return linalg.least_squares(self.x, self.y, decomposition=self.decomposition)

    @cached_property
    def leverage(self) -> Floats:
        """The diagonal of the hat matrix."""
        return np.minimum(linalg.squared_norms(self.x, self.decomposition.root), 1.0)

    @cached_property
    def factor_levels(self) -> tuple[FactorLevel, ...]:
        return find_levels(self.predictors, self.scaling)

    @cached_property
    def is_measured(self) -> Bools:
        """The predictors in which a distance between rows means something: all but dummies."""
        measured = self.continuous.copy()
        for level in self.factor_levels:
            if level.is_baseline:
                measured[list(level.columns)] = False
        return measured

    @property
    def measured(self) -> Floats:
        if self.is_measured.all():
            return self.predictors
        return self.predictors[:, self.is_measured]

    def residuals(self, coef: Floats) -> Floats:
        """In working units."""
        fitted = self.x @ coef
        return np.subtract(self.y, fitted, out=fitted)

    @property
    def row_units(self) -> Floats | float:
        """One working residual in the target's units, row by row."""
        if self.weights is None:
            return self.unit
        return self.unit / np.sqrt(self.weights)

    def fitted(self, coef: Floats) -> Floats:
        """In the target's units, from working coefficients."""
        return self.scaling.y_centre + self.x @ coef * self.row_units

    def working(self, coef: Floats) -> Floats:
        """Working coefficients from the user's."""
        change = coef.copy()
        change[0] -= self.scaling.y_centre
        return self.scaling.direction(change)

    def rounding(self, coef: Floats | None = None) -> float:
        """The size below which a typical working residual is only rounding error.

        Large centres, as of timestamps, raise it. Without a line, only the target's counts.
        """
        scaling = self.scaling
        offsets = abs(scaling.y_centre)
        if coef is not None:
            slopes = (scaling.to_user @ coef)[scaling.first_slope :]
            offsets += float(np.abs(slopes) @ np.abs(scaling.centres))
        return _SOLVER_NOISE + 2 * EPSILON * offsets / scaling.y_spread

    def resample(self, rows: Ints, seed: int) -> "Problem":
        weights = None if self.weights is None else self.weights[rows]
        predictors = take_rows(self.predictors, rows)
        return prepare(
            predictors, self.target[rows], self.intercept, weights, self.continuous, seed
        )

    def subset(self, rows: Ints) -> "Problem":
        """Some rows, in the same working units. They may leave a coefficient undetermined."""
        return replace(
            self,
            x=take_rows(self.x, rows),
            y=self.y[rows],
            predictors=take_rows(self.predictors, rows),
            target=self.target[rows],
            weights=None if self.weights is None else self.weights[rows],
            _shared={},
        )

    def with_spreads(self, spreads: Floats) -> "Problem":
        """In the same working units, with each row's error so many times as large as it was."""
        weights = (1.0 if self.weights is None else self.weights) / spreads**2
        x = self.x / spreads[:, None]
        return replace(self, x=x, y=self.y / spreads, weights=weights, _shared={})

    def with_target(self, target: Floats, seed: int) -> "Problem":
        return prepare(self.predictors, target, self.intercept, self.weights, self.continuous, seed)


def prepare(
    predictors: Floats,
    target: Floats,
    intercept: bool = True,
    weights: Floats | None = None,
    continuous: Bools | None = None,
    seed: int = 0,
) -> Problem:
    """Centre and scale robustly, drop aliased columns, and orthogonalise if need be."""
    n, k = predictors.shape
    if n < LEAST_ROWS:
        raise too_few_rows(n, k, intercept)
    scaling, kept = _robust_scaling(predictors, target, intercept)
    typical_weight = 1.0 if weights is None else median(weights)
    root_weights = None if weights is None else np.sqrt(weights / typical_weight)

    x = _working_columns(_chosen(predictors, kept), scaling, root_weights)
    y = (target - scaling.y_centre) / scaling.y_spread
    damping = _damping(x)
    _check_range(y, [*scaling.spreads, scaling.y_spread])
    root = linalg.inverse_root(linalg.gram(x, damping), _MOST_INFLATION)
    shared: dict[Hashable, Any] = {}
    if root is None:
        scaling, independent = _without_collinearity(x, damping, scaling)
        kept = kept[independent]
        x = _working_columns(_chosen(predictors, kept), scaling, root_weights)
    elif damping is None:
        shared[_DECOMPOSITION] = linalg.Decomposition.of_full_rank(root)
    if n <= x.shape[1]:
        raise too_few_rows(n, k, intercept)
    return Problem(
        x=x,
        y=y if root_weights is None else y * root_weights,
        scaling=scaling,
        unit=float(scaling.y_spread * typical_weight**0.5),
        predictors=_chosen(predictors, kept),
        target=target,
        weights=weights,
        kept=kept,
        continuous=np.ones(len(kept), bool) if continuous is None else continuous[kept],
        seed=seed,
        _shared=shared,
    )


def too_few_rows(n: int, predictors: int, intercept: bool) -> TooFewRows:
    p = predictors + 1 if intercept else predictors
    return TooFewRows(
        f"Too few rows: {plural(n, 'usable row')} for {plural(p, 'coefficient')}; at least "
        f"{p + 1:,} rows are needed. Add rows, or choose fewer columns with {flag('predictors')}."
    )


def _robust_scaling(predictors: Floats, target: Floats, intercept: bool) -> tuple[Scaling, Ints]:
    """The scaling of the predictors that vary, and their places."""
    centres, spreads = centres_and_spreads(predictors, shift=intercept)
    varying = np.flatnonzero(spreads > 0)
    if not len(varying) and not intercept:
        raise RobfitError("The model has no terms. Add a predictor, or keep the intercept.")
    (y_centre,), (y_spread,) = centres_and_spreads(target[:, None], shift=intercept)
    if y_spread == 0:  # A constant target still needs a unit.
        y_spread = abs(y_centre) or 1.0
    return Scaling(intercept, centres[varying], spreads[varying], None, y_centre, y_spread), varying


def _chosen(predictors: Floats, columns: Ints) -> Floats:
    """Choosing all the columns makes no copy."""
    return predictors if len(columns) == predictors.shape[1] else predictors[:, columns]


def _working_columns(predictors: Floats, scaling: Scaling, root_weights: Floats | None) -> Floats:
    x = scaling.columns(predictors)
    return x if root_weights is None else x * root_weights[:, None]


def _without_collinearity(
    x: Floats, damping: Floats | None, scaling: Scaling
) -> tuple[Scaling, Ints]:
    """The scaling of the predictors that are not aliased, and their places.

    If even those are nearly collinear, the scaling makes them orthogonal.
    """
    first = scaling.first_slope
    offsets = np.concatenate([np.zeros(first), abs(scaling.centres) / scaling.spreads])
    decomposition = linalg.decompose_by_qr(x, damping, offsets)
    independent = decomposition.independent
    mixing = None
    if linalg.inverse_root(linalg.gram(x[:, independent], damping), _MOST_INFLATION) is None:
        mixing = decomposition.root[independent] * len(x) ** 0.5
    kept = independent[first:] - first
    centres, spreads = scaling.centres[kept], scaling.spreads[kept]
    return replace(scaling, centres=centres, spreads=spreads, mixing=mixing), kept


def _check_range(working: Floats, spreads: list[float]) -> None:
    values_fit = np.abs(working).max() < _LARGEST
    spreads_fit = all(1 / _LARGEST < spread < _LARGEST for spread in spreads)
    if not (values_fit and spreads_fit):
        raise RobfitError(
            "The data hold values too large or too small to compute with. "
            f"Change their units, or declare fill values missing with {flag('na')}."
        )


def _damping(x: Floats) -> Floats | None:
    """Weights that stop a few huge rows from making unrelated columns look collinear."""
    if largest_size(x) <= _FAR:
        return None
    _check_range(x, [])
    reach = np.maximum(x.max(axis=1), -x.min(axis=1))
    damping: Floats = (_FAR / np.maximum(reach, _FAR)) ** 2
    return damping
