"""The share of the target's spread that a fit explains; None if it has no spread."""

import numpy as np

from robfit.core.arrays import Floats, median
from robfit.core.equations import MEquations
from robfit.core.fit import Fit
from robfit.core.losses import BISQUARE_TUNING, Bisquare, Loss, windowed_variance
from robfit.core.problem import Problem

_FOR_ANY_FIT = Bisquare(BISQUARE_TUNING)


def classical_r_squared(problem: Problem, residuals: Floats) -> float | None:
    """About the weighted mean, or about zero without an intercept."""
    return _explained(float(residuals @ residuals), _total(problem, np.ones(problem.n)))


def median_r_squared(problem: Problem, residuals: Floats) -> float | None:
    """The TELBS paper's, from median absolute deviations."""
    centred = (problem.target - median(problem.target)) / problem.row_units
    return _explained(median(np.abs(residuals)) ** 2, median(np.abs(centred)) ** 2)


def weighted_r_squared(problem: Problem, fit: Fit) -> float | None:
    """Renaud and Victoria-Feser's (2010). A method that rejects no row borrows MM's weights."""
    loss: Loss = _FOR_ANY_FIT
    weights, residuals, equations = fit.weights, fit.deviations, fit.equations
    if isinstance(equations, MEquations) and equations.rejects_by_its_loss:
        loss = equations.loss
    elif fit.scale > 0:
        weights = loss.weight(residuals / fit.scale)
    left, total = float((weights * residuals) @ residuals), _total(problem, weights)
    if not total > problem.n * problem.rounding(fit.coef) ** 2:
        return None
    if problem.intercept and problem.p == 1:
        return 0.0
    explained = max(total - left, 0.0)
    return explained / (explained + left / windowed_variance(loss))


def adjusted_r_squared(problem: Problem, r_squared: float | None) -> float | None:
    """Less what so many coefficients would explain by chance."""
    if r_squared is None:
        return None
    return 1 - (1 - r_squared) * (problem.n - int(problem.has_constant)) / (problem.n - problem.p)


def _total(problem: Problem, weights: Floats) -> float:
    centred = problem.y
    if problem.has_constant:
        ones = problem.ones
        weighted_ones = weights * ones
        centred = problem.y - ones * ((weighted_ones @ problem.y) / (weighted_ones @ ones))
    return float((weights * centred) @ centred)


def _explained(left: float, total: float) -> float | None:
    return 1 - left / total if total else None
