"""The share of the target's spread that a fit explains; None if it has no spread."""

import numpy as np

from robfit.core.arrays import Floats, median
from robfit.core.problem import Problem


def classical_r_squared(problem: Problem, residuals: Floats) -> float | None:
    """About the weighted mean, or about zero without an intercept."""
    centred = problem.y
    if problem.intercept:
        ones = problem.x[:, 0]
        centred = problem.y - ones * (ones @ problem.y) / (ones @ ones)
    return _explained(float(residuals @ residuals), float(centred @ centred))


def median_r_squared(problem: Problem, residuals: Floats) -> float | None:
    """The TELBS paper's, from median absolute deviations."""
    centred = (problem.target - median(problem.target)) / problem.row_units
    return _explained(median(np.abs(residuals)) ** 2, median(np.abs(centred)) ** 2)


def _explained(left: float, total: float) -> float | None:
    return 1 - left / total if total else None
