"""Least absolute deviations and regression quantiles."""

import numpy as np
from scipy.special import ndtri

from robfit.core import linalg
from robfit.core.arrays import Floats
from robfit.core.estimators.interior_point import regression_quantile
from robfit.core.fit import Fit
from robfit.core.problem import Problem
from robfit.core.scales import mad


def fit_lad(problem: Problem, quantile: float) -> Fit:
    coef, converged, iterations = regression_quantile(problem, quantile)
    residuals = problem.residuals(coef)
    sizes = np.abs(residuals)
    scale = mad(residuals)
    # Twice the check loss, which at the median is the sum of absolute residuals.
    objective = float(sizes.sum() + (2 * quantile - 1) * residuals.sum()) * problem.unit
    weights = scale / np.maximum(sizes, scale) if scale else np.ones(problem.n)
    return Fit(
        coef,
        residuals,
        scale,
        weights,
        converged,
        iterations,
        objective,
        covariance=lambda: _kernel_sandwich(problem, residuals, quantile),
    )


def _kernel_sandwich(problem: Problem, residuals: Floats, quantile: float) -> Floats | None:
    """Powell's (1991) sandwich with a normal kernel and Hall and Sheather's (1988) bandwidth."""
    z = ndtri(quantile)
    density_squared = np.exp(-z * z) / (2 * np.pi)
    reach = (ndtri(0.975) ** 2 * 1.5 * density_squared / (2 * z * z + 1) / problem.n) ** (1 / 3)
    while not reach < quantile < 1 - reach:
        reach /= 2
    low, high = np.quantile(residuals, [0.25, 0.75])
    spread = min(float(residuals.std(ddof=1)), (high - low) / 1.34)
    width = (ndtri(quantile + reach) - ndtri(quantile - reach)) * spread
    if not width > 0:
        return None
    kernel = np.exp(-0.5 * np.minimum((residuals / width) ** 2, 200)) / (width * np.sqrt(2 * np.pi))
    root = linalg.inverse_root(linalg.gram(problem.x, kernel), 1e13)
    if root is None:
        return None
    bread = root @ root.T
    return quantile * (1 - quantile) * bread @ linalg.gram(problem.x) @ bread
