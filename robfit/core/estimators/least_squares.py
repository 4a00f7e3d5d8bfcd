"""Least squares, plain and through a robust centre."""

from collections.abc import Callable

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Floats, median
from robfit.core.equations import LeastSquaresEquations
from robfit.core.fit import Fit
from robfit.core.problem import Problem
from robfit.core.scales import gastwirth_location, mad


def fit_ols(problem: Problem) -> Fit:
    residuals = problem.residuals(problem.least_squares)
    squares = float(residuals @ residuals)
    return Fit(
        coef=problem.least_squares,
        residuals=residuals,
        scale=(squares / (problem.n - problem.p)) ** 0.5,
        weights=np.ones(problem.n),
        objective=squares * problem.unit**2,
        equations=LeastSquaresEquations(problem, residuals),
    )


def fit_ols_median(problem: Problem) -> Fit:
    return _through_centre(problem, median)


def fit_ols_gastwirth(problem: Problem) -> Fit:
    return _through_centre(problem, gastwirth_location)


def _through_centre(problem: Problem, locate: Callable[[Floats], float]) -> Fit:
    scaling = problem.scaling
    centre = np.array([locate(column) for column in problem.predictors.T])
    point = scaling.columns(centre[None])[0]
    height = (locate(problem.target) - scaling.y_centre) / scaling.y_spread
    return plain_fit(problem, line_through(problem, point, height))


def line_through(
    problem: Problem, point: Floats, height: float, weights: Floats | None = None
) -> Floats:
    """Least squares among the lines whose value at the working row `point` is `height`."""
    ones = problem.x[:, 0] / point[0]  # Not quite ones if the rows are weighted.
    slopes: Floats = np.empty(0)
    if problem.p > 1:
        centred = problem.x[:, 1:] - ones[:, None] * point[1:]
        slopes = linalg.least_squares(centred, problem.y - ones * height, weights)
    intercept = (height - point[1:] @ slopes) / point[0]
    return np.concatenate([[intercept], slopes])


def plain_fit(problem: Problem, coef: Floats, weights: Floats | None = None) -> Fit:
    """The result of a method that has no scale of its own."""
    residuals = problem.residuals(coef)
    return Fit(coef, residuals, mad(residuals), np.ones(problem.n) if weights is None else weights)
