"""The linear predictor, eta, as a function of a row's cells and of the coefficients."""

from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Floats
from robfit.core.factors import AbsorbingMatrix
from robfit.core.model_matrix import Matrix, expanded
from robfit.core.problem import EXACT_FIT_TOLERANCE
from robfit.core.scaling import Scaling
from robfit.design.aliases import Aliases
from robfit.design.recipe import InputCells, Recipe


@dataclass(frozen=True, slots=True, eq=False)
class LinearPredictor:
    """eta = y_centre + y_spread (x @ coef), for the working columns x of a recipe.

    Working columns are centred and scaled, which keeps the digits of predictors such as
    timestamps. The coefficients of any absorbed levels follow those of the columns.
    """

    recipe: Recipe
    scaling: Scaling
    aliases: Aliases | None  # The columns that were dropped as combinations of the others.

    def columns(self, cells: InputCells, n: int) -> Matrix:
        """Return the working columns of n rows. They are NaN where the formula is undefined."""
        evaluated = [variable.evaluate(cells) for variable in self.recipe.variables]
        return self.working_columns(self.recipe.matrix(evaluated, n))

    def working_columns(self, predictors: Matrix) -> Matrix:
        """Centre and scale new rows' predictors.

        A large factor is expanded, since an older model file may have centred its dummies.
        """
        if isinstance(predictors, AbsorbingMatrix):
            return self.scaling.matrix(predictors)
        return self.scaling.columns(expanded(predictors))

    def eta(self, x: Matrix, coef: Floats) -> Floats:
        eta = x @ coef
        eta *= self.scaling.y_spread
        eta += self.scaling.y_centre
        return eta

    def rounding_tolerance(self, eta: Floats, rounding_error: float) -> Floats:
        """Return how far from eta a row can lie through rounding alone."""
        size: Floats = self.scaling.y_spread + np.abs(eta - self.scaling.y_centre)
        return EXACT_FIT_TOLERANCE * rounding_error * size
