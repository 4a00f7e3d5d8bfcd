"""The share of the target's spread that a fit explains; None if it has no spread."""

from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Floats, median
from robfit.core.equations import MEquations
from robfit.core.fit import Fit
from robfit.core.losses import BISQUARE_TUNING, Bisquare, Loss, weighted_normal_variance
from robfit.core.problem import Problem
from robfit.core.streaming.sums import Sums

_FOR_ANY_FIT = Bisquare(BISQUARE_TUNING)
_ROUNDING = 1e-12  # What taking out the mean leaves of a constant.


@dataclass(frozen=True, eq=False)
class SquareSums(Sums):
    """Weighted. The working target is centred already, so taking out its mean loses no digits."""

    n: int
    left: float  # The residuals' squares.
    target_squares: float
    target: float
    weight: float

    @classmethod
    def of(cls, problem: Problem, residuals: Floats, weights: Floats | float = 1.0) -> "SquareSums":
        y, ones = problem.y, problem.ones
        weighted_ones = weights * ones
        sums = (
            (weights * residuals) @ residuals,
            (weights * y) @ y,
            weighted_ones @ y,
            weighted_ones @ ones,
        )
        return cls(problem.n, *map(float, sums))

    @classmethod
    def near_the_line(cls, problem: Problem, fit: Fit) -> "SquareSums":
        """A method that rejects no row borrows MM's weights."""
        weights, loss = fit.weights, window_of(fit)
        if loss is _FOR_ANY_FIT and fit.scale > 0:
            weights = loss.weight(fit.deviations / fit.scale)
        return cls.of(problem, fit.deviations, weights)

    def total(self, problem: Problem) -> float:
        """About the weighted mean, or about zero without an intercept."""
        of_the_mean = self.target**2 / self.weight if problem.has_constant and self.weight else 0.0
        return self.target_squares - of_the_mean

    def classical(self, problem: Problem) -> float | None:
        return explained_share(self.left, self.total(problem))

    def weighted(self, problem: Problem, fit: Fit) -> float | None:
        """Renaud and Victoria-Feser's (2010)."""
        total = self.total(problem)
        if (
            not total
            > self.n * problem.rounding_error(fit.coef) ** 2 + _ROUNDING * self.target_squares
        ):
            return None
        if problem.intercept and problem.p == 1:
            return 0.0
        explained = max(total - self.left, 0.0)
        return explained / (explained + self.left / weighted_normal_variance(window_of(fit)))


def window_of(fit: Fit) -> Loss:
    equations = fit.equations
    if isinstance(equations, MEquations) and equations.rejects_by_its_loss:
        return equations.loss
    return _FOR_ANY_FIT


def median_r_squared(problem: Problem, residuals: Floats) -> float | None:
    """The TELBS paper's, from median absolute deviations."""
    centred = (problem.target - median(problem.target)) / problem.row_units
    return explained_share(median(np.abs(residuals)) ** 2, median(np.abs(centred)) ** 2)


def adjusted_r_squared(problem: Problem, n: int, r_squared: float | None) -> float | None:
    """Less what so many coefficients would explain of n rows by chance."""
    if r_squared is None:
        return None
    return 1 - (1 - r_squared) * (n - int(problem.has_constant)) / (n - problem.p)


def explained_share(left: float, total: float) -> float | None:
    return 1 - left / total if total else None
