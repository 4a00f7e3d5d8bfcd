"""A fitted line, apart from the data that it was fitted to."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robfit.analysis.regression import Regression
from robfit.core.arrays import Floats
from robfit.core.methods.registry import METHODS
from robfit.core.scaling import Scaling
from robfit.design.aliases import Aliases
from robfit.design.habits import Habits
from robfit.design.recipe import Recipe
from robfit.design.repairs.spread import Spread
from robfit.design.repairs.target_transform import TargetTransform
from robfit.messages import Code, Notice

# The warnings of a fit that bear on its predictions.
LASTING_WARNINGS: tuple[Code, ...] = (
    "exact_fit",
    "fill_value",
    "level_rejected",
    "misfit",
    "not_converged",
    "rival_line",
    "uneven_weights",
)


class LineValues(NamedTuple):
    """In the units of the target, after any transform."""

    fitted: Floats
    variances: Floats
    for_spread: Floats  # The fitted values that a model of the spread follows.


@dataclass(frozen=True, slots=True, eq=False)
class SavedModel:
    """All of a fit that prediction needs. It stays in working units, which keep the digits."""

    method: str
    recipe: Recipe
    scaling: Scaling
    coef: Floats
    covariance: Floats | None
    scale: float  # In the units of the target, after any transform.
    rounding: float
    df: float
    level: float
    weights_column: str | None
    habits: Habits
    aliases: Aliases | None
    warnings: tuple[Notice, ...]
    transform: TargetTransform | None
    spread: Spread | None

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
            transform=regression.design.transform,
            spread=regression.design.spread,
        )

    @property
    def is_least_squares(self) -> bool:
        """A file may name a method that only a later release has."""
        return self.method in METHODS and METHODS[self.method].is_least_squares

    @property
    def row_df(self) -> float:
        """For a single row, whose own spread may be less sure than the line."""
        return self.df if self.spread is None else 1 / (1 / self.df + 1 / self.spread.df)

    def evaluate(self, predictors: Floats) -> LineValues:
        x, scaling = self.scaling.columns(predictors), self.scaling
        fitted = scaling.y_centre + scaling.y_spread * (x @ self.coef)
        variances = np.full(len(x), np.nan)
        if self.covariance is not None:
            variances = scaling.y_spread**2 * np.maximum(np.vecdot(x @ self.covariance, x), 0)
        if self.spread is None:
            return LineValues(fitted, variances, fitted)
        pilot = scaling.y_centre + scaling.y_spread * (x @ self.spread.line)
        return LineValues(fitted, variances, pilot)
