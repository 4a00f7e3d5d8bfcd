"""Versions of R-squared. Each is None if the target does not vary."""

from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Floats, median
from robfit.core.equations import MEquations
from robfit.core.fit import Fit
from robfit.core.losses import BISQUARE_TUNING, Bisquare, Loss, weighted_normal_variance
from robfit.core.methods.traits import Method
from robfit.core.problem import Problem
from robfit.core.sums import Sums

_DEFAULT_LOSS = Bisquare(BISQUARE_TUNING)
_ROUNDING = 1e-12  # What taking out the mean leaves of a constant's sum of squares.


@dataclass(frozen=True, eq=False)
class SquareSums(Sums):
    """Weighted sums of squares. The working target is centred, so its mean costs no digits."""

    n: int
    residual_squares: float
    target_squares: float
    target: float
    weight: float

    @classmethod
    def of(cls, problem: Problem, fit: Fit, method: Method) -> "SquareSums":
        """Weight the rows as the fit does. A robust method that rejects no row borrows from MM."""
        weights: Floats | float = fit.weights
        if method.is_least_squares:
            weights = 1.0
        elif _weighting_loss(fit) is _DEFAULT_LOSS and fit.scale > 0:
            weights = _DEFAULT_LOSS.weight(fit.deviations / fit.scale)
        y, weighted_ones = problem.y, weights * problem.ones
        return cls(
            n=problem.n,
            residual_squares=float((weights * fit.deviations) @ fit.deviations),
            target_squares=float((weights * y) @ y),
            target=float(weighted_ones @ y),
            weight=float(weighted_ones @ problem.ones),
        )

    def r_squared(self, problem: Problem, fit: Fit, method: Method) -> float | None:
        """Return the usual R-squared, or for a robust fit Renaud and Victoria-Feser's (2010)."""
        total = self.target_squares
        if problem.has_constant and self.weight:
            total -= self.target**2 / self.weight
        if method.is_least_squares:
            return explained_share(self.residual_squares, total)
        noise = self.n * problem.rounding_error(fit.coef) ** 2 + _ROUNDING * self.target_squares
        if not total > noise:
            return None
        if problem.intercept and problem.p == 1:
            return 0.0
        explained = max(total - self.residual_squares, 0.0)
        consistency = weighted_normal_variance(_weighting_loss(fit))
        return explained / (explained + self.residual_squares / consistency)


def _weighting_loss(fit: Fit) -> Loss:
    equations = fit.equations
    if isinstance(equations, MEquations) and equations.is_redescending:
        return equations.loss
    return _DEFAULT_LOSS


def median_r_squared(problem: Problem, residuals: Floats) -> float | None:
    """Return 1 - (median |r| / median |y - median y|)^2, as in the TELBS paper."""
    centred = (problem.target - median(problem.target)) / problem.row_units
    return explained_share(median(np.abs(residuals)) ** 2, median(np.abs(centred)) ** 2)


def explained_share(unexplained: float, total: float) -> float | None:
    return 1 - unexplained / total if total else None
