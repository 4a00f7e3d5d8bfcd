"""Robust (MCD) distances of each row's predictors from those of rows like it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robfit.core.arrays import Floats, Ints, medians
from robfit.core.factors import Factor
from robfit.core.mcd import RobustDistances, robust_distances
from robfit.data.categories import Categories
from robfit.design.design import EncodedRows
from robfit.design.recipe import Variable

_MIN_LEVEL_ROWS = 8  # A smaller level has no reliable centre of its own.

# What is measured: the indices of the model's own columns if they are plain, or else variables.
_Measured = Ints | list[Variable]


class _LevelCentres(NamedTuple):
    factor: Variable
    centres: Floats  # (levels, k)


@dataclass(frozen=True, slots=True, eq=False)
class PredictorMetric:
    """The MCD metric of the predictors, measured from each level's own centre where need be.

    A level that lies apart has its own coefficient, so its rows are not leverage points.
    """

    distances: RobustDistances  # The distances of the rows that it was learnt from.
    measured: _Measured
    by_level: tuple[_LevelCentres, ...]

    @classmethod
    def of(cls, design: EncodedRows) -> "PredictorMetric | None":
        """Learn the metric from these rows. Return None if no predictor is continuous."""
        measured = _measured_variables(design)
        columns, by_level = _columns(design, measured), []
        distances = robust_distances(columns, design.problem.rng())
        for variable in design.recipe.variables:
            if distances is None or variable.levels is None:
                continue
            factor = _factor(design, variable)
            far = factor.sums((distances.values > distances.cutoff).astype(float))
            if ((factor.sizes >= _MIN_LEVEL_ROWS) & (far > factor.sizes / 2)).any():
                by_level.append(_LevelCentres(variable, _centres(columns, factor)))
                columns = columns - by_level[-1].centres[factor.codes]
                distances = robust_distances(columns, design.problem.rng())
        return None if distances is None else cls(distances, measured, tuple(by_level))

    def measure(self, other: EncodedRows) -> RobustDistances:
        """Return the distances of other rows of the same model."""
        columns = _columns(other, self.measured)
        for variable, centres in self.by_level:
            columns = columns - centres[_factor(other, variable).codes]
        return replace(self.distances, values=self.distances.metric.distances(columns))


def _factor(design: EncodedRows, variable: Variable) -> Factor:
    values = variable.evaluate(design.cells)
    assert isinstance(values, Categories)
    return Factor(values.codes, len(values.levels))


def _measured_variables(design: EncodedRows) -> _Measured:
    """Return each numeric variable once, without its powers, splines and products."""
    recipe = design.recipe
    numeric = [variable for variable in recipe.used_variables if variable.levels is None]
    own = [column for column in recipe.columns if recipe.is_continuous(column)]
    are_plain = not any(variable.operand.is_code for variable in numeric)
    if are_plain and len(own) == len(numeric) and all(len(column.parts) == 1 for column in own):
        return np.flatnonzero(design.problem.is_quantitative)
    chosen = []
    seen: set[str] = set()
    for variable in sorted(numeric, key=lambda one: (one.operand.is_code, len(one.operand.inputs))):
        if variable.operand.is_comparison or seen.issuperset(variable.operand.inputs):
            continue
        seen.update(variable.operand.inputs)
        if not np.isin(variable.amounts(design.cells), (0, 1)).all():
            chosen.append(variable)
    return chosen


def _columns(design: EncodedRows, measured: _Measured) -> Floats:
    """Return the measured values (n, k)."""
    if not isinstance(measured, list):
        return design.problem.columns(measured)
    columns = [variable.amounts(design.cells) for variable in measured]
    return np.reshape(columns, (len(columns), len(design.rows))).T


def _centres(columns: Floats, factor: Factor) -> Floats:
    """Return each level's medians. A small level has no reliable ones, and takes those of all."""
    own = np.column_stack([factor.medians(column) for column in columns.T])
    return np.where(factor.sizes[:, None] >= _MIN_LEVEL_ROWS, own, medians(columns.T))
