"""Least squares, plain and through a robust centre."""

from collections.abc import Callable

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Floats, median
from robfit.core.fit import Fit
from robfit.core.problem import Problem
from robfit.core.scales import gastwirth_location, mad


def fit_ols(problem: Problem) -> Fit:
    residuals = problem.residuals(problem.least_squares)
    squares = float(residuals @ residuals)
    variance = squares / (problem.n - problem.p)
    return Fit(
        problem.least_squares,
        residuals,
        variance**0.5,
        np.ones(problem.n),
        objective=squares * problem.unit**2,
        covariance=lambda: variance * problem.decomposition.inverse,
    )


def fit_ols_median(problem: Problem) -> Fit:
    return _through_centre(problem, median)


def fit_ols_gastwirth(problem: Problem) -> Fit:
    return _through_centre(problem, gastwirth_location)


def _through_centre(problem: Problem, locate: Callable[[Floats], float]) -> Fit:
    centre = np.array([locate(column) for column in problem.predictors.T])
    point = problem.scaling.columns(centre[None])[0]
    level = (locate(problem.target) - problem.scaling.y_centre) / problem.scaling.y_spread
    return plain_fit(problem, line_through(problem, point, level))


def line_through(
    problem: Problem, point: Floats, level: float, weights: Floats | None = None
) -> Floats:
    """Least squares among the lines whose value at the working row `point` is `level`."""
    ones = problem.x[:, 0] / point[0]
    slopes: Floats = np.empty(0)
    if problem.p > 1:
        centred = problem.x[:, 1:] - ones[:, None] * point[1:]
        slopes = linalg.least_squares(centred, problem.y - ones * level, weights)
    return np.concatenate([[(level - point[1:] @ slopes) / point[0]], slopes])


def plain_fit(problem: Problem, coef: Floats, weights: Floats | None = None) -> Fit:
    """The result of a method that has no scale of its own."""
    residuals = problem.residuals(coef)
    return Fit(coef, residuals, mad(residuals), np.ones(problem.n) if weights is None else weights)
