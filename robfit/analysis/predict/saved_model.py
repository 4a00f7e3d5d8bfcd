"""A fitted line, apart from the data that it was fitted to."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from robfit.analysis.regression import Regression
from robfit.core.arrays import Floats
from robfit.core.methods.registry import METHODS
from robfit.core.scaling import Scaling
from robfit.design.aliases import Aliases
from robfit.design.habits import Habits
from robfit.design.recipe import Recipe
from robfit.messages import Code, Notice

# The warnings of a fit that bear on its predictions.
LASTING_WARNINGS: tuple[Code, ...] = (
    "exact_fit",
    "fill_value",
    "level_rejected",
    "not_converged",
    "uneven_weights",
)


@dataclass(frozen=True, slots=True, eq=False)
class SavedModel:
    """All of a fit that prediction needs. It stays in working units, which keep the digits."""

    method: str
    recipe: Recipe
    scaling: Scaling
    coef: Floats
    covariance: Floats | None
    scale: float  # In the target's units.
    rounding: float
    df: float
    level: float
    weights_column: str | None
    habits: Habits
    aliases: Aliases | None
    warnings: tuple[Notice, ...]

    @classmethod
    def of(cls, regression: Regression, warnings: Iterable[Notice]) -> "SavedModel":
        uncertainty = regression.uncertainty
        has_every_error = not np.isnan(uncertainty.std_errors).any()
        return cls(
            method=regression.method.name,
            recipe=regression.design.recipe,
            scaling=regression.problem.scaling,
            coef=regression.fit.coef,
            covariance=uncertainty.covariance if has_every_error else None,
            scale=regression.scale,
            rounding=regression.problem.rounding(regression.fit.coef),
            df=uncertainty.df,
            level=regression.level,
            weights_column=regression.design.weights_column,
            habits=regression.design.habits,
            aliases=regression.design.aliases,
            warnings=tuple(one for one in warnings if one.code in LASTING_WARNINGS),
        )

    @property
    def is_least_squares(self) -> bool:
        """A file may name a method that only a later release has."""
        return self.method in METHODS and METHODS[self.method].is_least_squares

    def evaluate(self, predictors: Floats) -> tuple[Floats, Floats]:
        """The fitted values and their variances, in the target's units."""
        x, spread = self.scaling.columns(predictors), self.scaling.y_spread
        fitted = self.scaling.y_centre + spread * (x @ self.coef)
        if self.covariance is None:
            return fitted, np.full(len(x), np.nan)
        return fitted, spread**2 * np.maximum(np.vecdot(x @ self.covariance, x), 0)
