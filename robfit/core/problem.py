"""A regression problem in well-scaled, full-rank working units."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import EPSILON, Bools, Floats, Ints, median, take_rows
from robfit.core.levels import FactorLevel, find_groups
from robfit.core.scaling import Scaling, centres_and_spreads
from robfit.messages import RobfitError, plural

T = TypeVar("T")

_MOST_INFLATION = 1e5  # Beyond this, orthogonalise: Gram matrices would lose too many digits.
_FAR = 30.0  # Rows further out, in spreads, are pulled in for the rank test.
_RANGE = 1e120
_SOLVER_NOISE = 1e-12


@dataclass(frozen=True, eq=False)
class Problem:
    """`x` and `y` are what estimators fit. The user's own values stay for those that need them."""

    x: Floats
    y: Floats
    scaling: Scaling
    unit: float  # One working residual, in the user's units at weight 1.
    predictors: Floats
    target: Floats
    weights: Floats | None
    kept: Ints  # Which of the given predictors are not aliased.
    continuous: Bools
    has_far_rows: bool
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

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Do work that several methods need only once."""
        if key not in self._shared:
            self._shared[key] = compute()
        result: T = self._shared[key]
        return result

    @property
    def decomposition(self) -> linalg.Decomposition:
        return self.shared("factor", lambda: linalg.decompose(self.x))

    @cached_property
    def least_squares(self) -> Floats:
        return linalg.least_squares(self.x, self.y, factored=self.decomposition)

    @cached_property
    def leverage(self) -> Floats:
        return np.minimum(linalg.squared_norms(self.x, self.decomposition.root), 1.0)

    @cached_property
    def factor_levels(self) -> tuple[FactorLevel, ...]:
        return find_groups(self.predictors, self.scaling)

    @cached_property
    def is_measured(self) -> Bools:
        """The continuous predictors: those in which a distance between rows means something."""
        keep = self.continuous.copy()
        for group in self.factor_levels:
            if group.is_baseline:
                keep[list(group.columns)] = False
        return keep

    @property
    def measured(self) -> Floats:
        return self.predictors if self.is_measured.all() else self.predictors[:, self.is_measured]

    def residuals(self, coef: Floats) -> Floats:
        fitted = self.x @ coef
        return np.subtract(self.y, fitted, out=fitted)

    @property
    def row_units(self) -> Floats | float:
        """One working residual in the target's units, row by row."""
        return self.unit if self.weights is None else self.unit / np.sqrt(self.weights)

    def fitted(self, coef: Floats) -> Floats:
        """In the target's units."""
        return self.scaling.y_centre + self.x @ coef * self.row_units

    def working(self, coef: Floats) -> Floats:
        """Working coefficients from the user's."""
        change = coef.copy()
        change[0] -= self.scaling.y_centre
        return self.scaling.direction(change)

    def rounding(self, coef: Floats) -> float:
        """The size below which a typical working residual is only rounding error."""
        scaling = self.scaling
        slopes = (scaling.to_user @ coef)[self.intercept :]
        offsets = abs(scaling.y_centre) + float(np.abs(slopes) @ np.abs(scaling.centres))
        return _SOLVER_NOISE + 2 * EPSILON * offsets / scaling.y_spread

    def resample(self, rows: Ints, seed: int) -> "Problem":
        weights = None if self.weights is None else self.weights[rows]
        predictors = take_rows(self.predictors, rows)
        return prepare(
            predictors, self.target[rows], self.intercept, weights, self.continuous, seed
        )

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
    if n < 2:
        raise too_few_rows(n, k + intercept)
    centres, spreads = centres_and_spreads(predictors, shift=intercept)
    kept = np.flatnonzero(spreads > 0)
    if len(kept) + intercept == 0:
        raise RobfitError("The model has no terms. Add a predictor, or keep the intercept.")
    (y_centre,), (y_spread,) = centres_and_spreads(target[:, None], shift=intercept)
    y_spread = y_spread or abs(y_centre) or 1.0
    scaling = Scaling(intercept, centres[kept], spreads[kept], None, y_centre, y_spread)
    typical_weight = 1.0 if weights is None else median(weights)
    root_weights = None if weights is None else np.sqrt(weights / typical_weight)

    def working_columns() -> Floats:
        x = scaling.columns(predictors if len(kept) == k else predictors[:, kept])
        return x if root_weights is None else x * root_weights[:, None]

    x = working_columns()
    y = (target - y_centre) / y_spread
    damping = _damping(x)
    _check_range(y, [*spreads[kept], y_spread])
    root = linalg.inverse_root(linalg.gram(x, damping), _MOST_INFLATION)
    shared: dict[Hashable, Any] = {}
    if root is None:
        offsets = np.concatenate([np.zeros(int(intercept)), abs(centres[kept]) / spreads[kept]])
        factored = linalg.decompose_by_qr(x, damping, offsets)
        independent = factored.independent
        if len(independent) >= n:
            raise too_few_rows(n, k + intercept)
        kept = kept[independent[intercept:] - intercept]
        safe = linalg.inverse_root(linalg.gram(x[:, independent], damping), _MOST_INFLATION)
        mixing = factored.root[independent] * n**0.5 if safe is None else None
        scaling = replace(scaling, centres=centres[kept], spreads=spreads[kept], mixing=mixing)
        x = working_columns()
    elif damping is None:
        shared["factor"] = linalg.full_rank(root)
    if n <= x.shape[1]:
        raise too_few_rows(n, k + intercept)
    return Problem(
        x=x,
        y=y if root_weights is None else y * root_weights,
        scaling=scaling,
        unit=float(y_spread * typical_weight**0.5),
        predictors=predictors if len(kept) == k else predictors[:, kept],
        target=target,
        weights=weights,
        kept=kept,
        continuous=np.ones(len(kept), bool) if continuous is None else continuous[kept],
        has_far_rows=damping is not None or scaling.mixing is not None,
        seed=seed,
        _shared=shared,
    )


def too_few_rows(n: int, p: int) -> RobfitError:
    return RobfitError(
        f"Too few rows: {plural(n, 'usable row')} for {plural(p, 'coefficient')}; at least "
        f"{p + 1:,} rows are needed. Add rows, or choose fewer columns with --predictors."
    )


def _check_range(working: Floats, spreads: list[float]) -> None:
    if not np.abs(working).max() < _RANGE or not all(1 / _RANGE < s < _RANGE for s in spreads):
        raise RobfitError(
            "The data hold values too large or too small to compute with. "
            "Change their units, or declare fill values missing with --na."
        )


def _damping(x: Floats) -> Floats | None:
    """Weights that stop a few huge rows from making unrelated columns look collinear."""
    if max(x.max(), -x.min()) <= _FAR:
        return None
    _check_range(x, [])
    reach = np.maximum(x.max(axis=1), -x.min(axis=1))
    damping: Floats = (_FAR / np.maximum(reach, _FAR)) ** 2
    return damping
