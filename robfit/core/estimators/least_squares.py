"""Least squares: ordinary, through a robust centre, and after deleting suspect rows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import TINY, Bools, Floats, median
from robfit.core.equations import LeastSquaresEquations, TruncatedEquations
from robfit.core.fit import Fit, plain_fit
from robfit.core.problem import Problem
from robfit.core.scales import gastwirth_location
from robfit.messages import RobfitError, flag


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
    """Fit least squares among the lines whose value at the working row `point` is `height`."""
    ones = problem.x[:, 0] / point[0]  # Not quite ones if the rows are weighted.
    slopes: Floats = np.empty(0)
    if problem.p > 1:
        centred = problem.x[:, 1:] - ones[:, None] * point[1:]
        slopes = linalg.least_squares(centred, problem.y - ones * height, weights)
    intercept = (height - point[1:] @ slopes) / point[0]
    return np.concatenate([[intercept], slopes])


_DELETION_CUTOFF = 2.5  # For the absolute studentized residual.
_MIN_ONE_MINUS_H = 1e-10  # With less, the row has leverage 1 and cannot be judged.


def fit_deletion(problem: Problem) -> Fit:
    """Refit least squares without the rows with large leave-one-out studentized residuals."""
    df = problem.n - problem.p - 1
    if df < 1:
        raise RobfitError(
            f"Too few rows: deletion needs {problem.p + 2}. Use {flag('method', 'ols')}."
        )
    residuals = problem.residuals(problem.least_squares)
    one_minus_h = 1 - problem.leverage
    # What the sum of squares would lose without each row, and the variance that would be left.
    sse_drops = np.where(one_minus_h > _MIN_ONE_MINUS_H, residuals**2 / one_minus_h, 0)
    variances = (residuals @ residuals - sse_drops) / df
    noise = problem.rounding_error(problem.least_squares) ** 2 + TINY
    kept = sse_drops <= _DELETION_CUTOFF**2 * np.maximum(variances, noise)
    fit = refit_to_rows(problem, kept, advice=f"Use {flag('method', 'mm')}")
    equations = TruncatedEquations(
        problem, fit.residuals, fit.weights, _DELETION_CUTOFF, start_efficiency=1
    )
    return replace(fit, equations=equations)


def refit_to_rows(problem: Problem, kept: Bools, advice: str) -> Fit:
    if kept.sum() < problem.p:
        raise RobfitError(
            f"Too few rows: {kept.sum()} are left for {problem.p} coefficients. {advice}."
        )
    weights = kept.astype(float)
    return plain_fit(problem, linalg.least_squares(problem.x, problem.y, weights), weights)
