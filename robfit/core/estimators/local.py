"""A bisquare M-estimate from given starting weights, with a scale that outliers do not inflate.

It does no global search, so it is quick and cannot jump to a line through the outliers.
"""

import numpy as np

from robfit.core import model_matrix
from robfit.core.arrays import Floats
from robfit.core.estimators.m import m_fit
from robfit.core.estimators.s import fit_s
from robfit.core.fit import Fit
from robfit.core.losses import BISQUARE_TUNING, Bisquare, weighted_normal_variance
from robfit.core.problem import Problem
from robfit.core.scales import mad
from robfit.core.solver import reweight

MAX_SEARCHED_TERMS = 60  # With more coefficients, the search for an S start is too slow.
LOCAL_LOSS = Bisquare(BISQUARE_TUNING)
# Narrow enough that a fifth of the rows, five standard deviations out, cannot draw the scale out.
_SCALE_WINDOW = Bisquare(3.5)
_SCALE_TOLERANCE = 0.005  # As a share of the scale.
_MAX_SCALE_STEPS = 30
_MAX_STEPS = 50  # Most take under ten. A fit that still moves then is circling its solution.
_TOLERANCE = 3e-3  # In scales: far under a standard error.


def inlier_scale(residuals: Floats, start: float, terms: int) -> float:
    """Solve s² = sum(w r²) / (kappa (sum(w) - terms)) with bisquare w; 0 if too few rows count."""
    scale = start
    squares = np.square(residuals)
    for _ in range(_MAX_SCALE_STEPS):
        if not scale > 0:
            break
        weights = _SCALE_WINDOW.weight(residuals / scale)
        spare_rows = float(weights.sum()) - terms
        if spare_rows < 1:
            return 0.0
        last = scale
        scale = (
            float(weights @ squares) / spare_rows / weighted_normal_variance(_SCALE_WINDOW)
        ) ** 0.5
        if abs(scale - last) < _SCALE_TOLERANCE * last:
            break
    return scale


def starting_weights(problem: Problem) -> Floats:
    """Return the weights of an S fit, or all ones if its search would be slow."""
    if problem.compact.scaling.width > MAX_SEARCHED_TERMS:
        return np.ones(problem.n)
    return fit_s(problem.compact, breakdown=0.5).weights


def local_m_fit(problem: Problem, start_weights: Floats) -> Fit | None:
    """Fit from least squares with the given weights; None if most of those rows fit exactly."""
    if np.count_nonzero(start_weights) <= problem.p:
        return None
    if problem.compact is not problem:
        fit = local_m_fit(problem.compact, start_weights)
        return None if fit is None else fit.expanded_to(problem)
    start = model_matrix.least_squares(
        problem.matrix, problem.y, problem.weighted_projection(start_weights)
    )
    floor = problem.rounding_error(start)
    solution = reweight(
        problem.matrix,
        problem.y,
        start,
        LOCAL_LOSS,
        scale=mad(problem.residuals(start)[start_weights > 0]),
        rescale=lambda residuals, last: inlier_scale(residuals, last, problem.p),
        floor=floor,
        tolerance=_TOLERANCE,
        max_steps=_MAX_STEPS,
    )
    return m_fit(problem, LOCAL_LOSS, solution) if solution.scale > floor else None
