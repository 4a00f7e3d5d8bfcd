"""How far each row's predictors lie from those of rows like it."""

import numpy as np

from robfit.core.arrays import Floats, Ints, medians
from robfit.core.distances.mcd import Distances, robust_distances
from robfit.data.columns.categories import Categories
from robfit.design.design import Design

_LEAST_LEVEL_ROWS = 8


def distances_of(design: Design) -> Distances | None:
    """A level that lies apart has its own coefficient, so its rows are no leverage points."""
    columns = design.measured
    distances = robust_distances(columns, design.problem.rng())
    for variable in design.recipe.variables:
        if distances is None or variable.levels is None:
            continue
        (key,) = variable.operand.inputs
        factor = design.cells[key]
        assert isinstance(factor, Categories)
        sizes = np.bincount(factor.codes)
        far = np.bincount(factor.codes, distances.values > distances.cutoff)
        if ((sizes >= _LEAST_LEVEL_ROWS) & (far > sizes / 2)).any():
            columns = _within(columns, list(factor.rows_by_level().values()))
            distances = robust_distances(columns, design.problem.rng())
    return distances


def _within(columns: Floats, levels: list[Ints]) -> Floats:
    """Less each level's medians. A small level has no sure ones, and keeps those of all."""
    centred: Floats = columns - medians(columns.T)
    for rows in levels:
        if len(rows) >= _LEAST_LEVEL_ROWS:
            centred[rows] -= medians(centred[rows].T)
    return centred
