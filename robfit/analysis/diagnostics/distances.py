"""How far each row's predictors lie from those of rows like it."""

import numpy as np

from robfit.core.arrays import Floats, medians
from robfit.core.distances.mcd import Distances, robust_distances
from robfit.core.factors.factor import Factor
from robfit.data.columns.categories import Categories
from robfit.design.design import Design
from robfit.design.formulas.expressions import Expression
from robfit.design.recipe import Variable

_LEAST_LEVEL_ROWS = 8


def distances_of(design: Design) -> Distances | None:
    """A level that lies apart has its own coefficient, so its rows are no leverage points."""
    columns = _measured_variables(design)
    distances = robust_distances(columns, design.problem.rng())
    for variable in design.recipe.variables:
        if distances is None or variable.levels is None:
            continue
        (key,) = variable.operand.inputs
        levels = design.cells[key]
        assert isinstance(levels, Categories)
        factor = Factor.of(levels.codes)
        far = factor.sums((distances.values > distances.cutoff).astype(float))
        if ((factor.sizes >= _LEAST_LEVEL_ROWS) & (far > factor.sizes / 2)).any():
            columns = _within(columns, factor)
            distances = robust_distances(columns, design.problem.rng())
    return distances


def _measured_variables(design: Design) -> Floats:
    """(n, k): one column for each numeric variable, without its powers, splines and products."""
    recipe = design.recipe
    used = sorted({part.variable for column in recipe.columns for part in column.parts})
    variables = [recipe.variables[place] for place in used]
    numeric = [variable for variable in variables if variable.levels is None]
    own = [column for column in recipe.columns if recipe.is_continuous(column)]
    are_plain = not any(variable.operand.is_code for variable in numeric)
    if are_plain and len(own) == len(numeric) and all(len(column.parts) == 1 for column in own):
        return design.problem.measured
    numbers = {key: one for key, one in design.cells.items() if not isinstance(one, Categories)}
    columns: list[Floats] = []
    seen: set[str] = set()
    for variable in sorted(numeric, key=lambda one: (one.operand.is_code, len(one.operand.inputs))):
        keys = list(variable.operand.inputs)
        if variable.operand.is_comparison or seen.issuperset(keys):
            continue
        seen.update(keys)
        values = _as_one_column(variable, numbers) if variable.operand.is_code else numbers[keys[0]]
        if not np.isin(values, (0, 1)).all():
            columns.append(values)
    return np.reshape(columns, (len(columns), len(design.rows))).T


def _as_one_column(variable: Variable, numbers: dict[str, Floats]) -> Floats:
    """A basis is measured by what it is a basis of."""
    expression = Expression(variable.operand.text)
    values = expression.evaluate(numbers, variable.states)
    return values if values.ndim == 1 else expression.evaluate_argument(numbers, variable.states)


def _within(columns: Floats, factor: Factor) -> Floats:
    """Less each level's medians. A small level has no sure ones, and keeps those of all."""
    centred: Floats = columns - medians(columns.T)
    for column in centred.T:
        column -= np.where(factor.sizes >= _LEAST_LEVEL_ROWS, factor.medians(column), 0)[
            factor.codes
        ]
    return centred
