"""A fitted line, apart from the data that it was fitted to."""

from dataclasses import dataclass

import numpy as np

from robfit.analysis.regression import Regression
from robfit.core.arrays import Floats
from robfit.core.scaling import Scaling
from robfit.design.recipe import Recipe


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
    df: int
    level: float
    weights: str | None
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, model: Regression) -> "SavedModel":
        weights = model.design.roles.weights
        return cls(
            model.spec.method.name,
            model.design.recipe,
            model.problem.scaling,
            model.fit.coef,
            None if np.isnan(model.std_errors).any() else model.covariance,
            model.scale,
            model.problem.rounding(model.fit.coef),
            model.df,
            model.level,
            None if weights is None else weights.name,
        )

    def evaluate(self, predictors: Floats) -> tuple[Floats, Floats]:
        """The fitted values and their variances, in the target's units."""
        x, spread = self.scaling.columns(predictors), self.scaling.y_spread
        fitted = self.scaling.y_centre + spread * (x @ self.coef)
        if self.covariance is None:
            return fitted, np.full(len(x), np.nan)
        return fitted, spread**2 * np.maximum(np.vecdot(x @ self.covariance, x), 0)
