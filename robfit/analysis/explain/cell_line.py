"""A fitted line as a function of the user's own cells, so that a mended row can be judged."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Floats
from robfit.core.scaling import Scaling
from robfit.data.categories import Categories, Values
from robfit.design.formulas.expressions import Expression
from robfit.design.recipe import Recipe, Variable, level_codes
from robfit.design.repairs.target_transform import TargetTransform

Cells = Mapping[str, Values]  # By the keys of the model's inputs.


@dataclass(frozen=True, slots=True, eq=False)
class CellLine:
    """Its values are NaN where the formula is undefined."""

    recipe: Recipe
    scaling: Scaling
    coef: Floats
    transform: TargetTransform | None

    def fitted(self, cells: Cells, n: int) -> Floats:
        evaluated = [_evaluated(variable, cells, n) for variable in self.recipe.variables]
        predictors, scaling = self.recipe.matrix(evaluated, n), self.scaling
        if self.recipe.absorbed:
            return scaling.y_centre + scaling.y_spread * (scaling.matrix(predictors) @ self.coef)
        coef, first = scaling.coefficients(self.coef), scaling.first_slope
        fitted: Floats = coef[:first].sum() + predictors @ coef[first:]
        return fitted

    def modelled(self, cells: Cells, n: int) -> Floats:
        """The target, on the scale on which it was fitted."""
        target = _evaluated(self.recipe.target, cells, n)
        assert not isinstance(target, Categories)
        return target if self.transform is None else self.transform.apply(target)


def _evaluated(variable: Variable, cells: Cells, n: int) -> Values:
    operand = variable.operand
    if operand.is_code and not operand.is_category:
        numbers = {key: one for key, one in cells.items() if not isinstance(one, Categories)}
        values = Expression(operand.text).evaluate(numbers, variable.states)
        # A basis of what is undefined comes back as one column.
        width = variable.width() if values.ndim == 1 and variable.states else 1
        return values if width == 1 else np.full((n, width), np.nan)
    (key,) = operand.inputs
    own = cells[key]
    if isinstance(own, Categories) and variable.levels is not None:
        return Categories(level_codes(own, variable.levels), variable.levels)
    return own
