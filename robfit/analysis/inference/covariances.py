"""Covariance matrices (p, p) of the working coefficients, by each method's usual formula.

Each is None where the fit does not have one.
"""

import math
from dataclasses import dataclass

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Floats
from robfit.core.equations import (
    DesignAdaptedEquations,
    LeastSquaresEquations,
    MEquations,
    QuantileEquations,
    TruncatedEquations,
)
from robfit.core.losses import Loss
from robfit.core.model_matrix import gram
from robfit.core.scales import trimmed_variance
from robfit.core.streaming.sums import Sums


def least_squares(equations: LeastSquaresEquations) -> Floats:
    problem, residuals = equations.problem, equations.residuals
    variance = float(residuals @ residuals) / (problem.n - problem.p)
    return variance * equations.bread()


def truncated(equations: TruncatedEquations, scale: float) -> Floats:
    kept_variance = scale**2 * trimmed_variance(equations.kept_share)
    return kept_variance * equations.inflation() * equations.bread()


def huber(equations: MEquations, *, corrected: bool) -> Floats | None:
    """Huber's (1981) formula; `corrected` adds his small-sample factor K.

    It takes the errors to be unrelated to the predictors, so even rejected rows lend it theirs.
    """
    problem, u = equations.problem, equations.standardised()
    factor = HuberSums.of(equations.loss, u).factor(problem.p, corrected=corrected)
    return None if factor is None else equations.scale**2 * factor * problem.decomposition.inverse


@dataclass(frozen=True, eq=False)
class HuberSums(Sums):
    n: int
    squared_pulls: float
    slopes: float
    squared_slopes: float

    @classmethod
    def of(cls, loss: Loss, u: Floats) -> "HuberSums":
        psi, slopes = loss.psi(u), loss.psi_prime(u)
        return cls(len(u), float(psi @ psi), float(slopes.sum()), float(slopes @ slopes))

    def factor(self, p: int, *, corrected: bool) -> float | None:
        """On the covariance that least squares would have at the same scale."""
        n, mean_slope = self.n, self.slopes / self.n
        if mean_slope <= 0:
            return None
        correction = 1.0
        if corrected:
            variance = (self.squared_slopes - n * mean_slope**2) / (n - 1)
            correction += p / n * variance / mean_slope**2
        return (correction / mean_slope) ** 2 * self.squared_pulls / (n - p)


def design_adapted(equations: DesignAdaptedEquations) -> Floats | None:
    """Koller and Stahel's (2011), as `lmrob` has it for SMDM. All rows share one variance."""
    loss, weights, squares = equations.loss, equations.weights(), equations.sizes**2
    z = equations.standardised() / equations.sizes
    mean_slope = float(loss.psi_prime(z).mean())
    decomposition = equations.problem.weighted_projection(weights).decomposition
    if mean_slope <= 0 or decomposition.null.size:
        return None
    mean_square = float(squares @ loss.psi(z) ** 2 / squares.sum())
    variance = equations.scale**2 * float(weights.mean()) * mean_square / mean_slope**2
    return variance * decomposition.inverse


def sandwich(equations: MEquations) -> Floats | None:
    """Croux, Dhaene and Hoorelbeke's (2003), which allows for the scale's error, as `lmrob` does.

    It is nearly the sum of the rows' squared influences, multiplied out so that the (n, p) array of
    scores is never formed.
    """
    bread = equations.bread()
    if bread is None:
        return None
    x, pulls = equations.columns(), equations.pulls()
    at_known_scale = bread @ gram(x, pulls * pulls) @ bread
    scale_equation = equations.scale_equation
    if scale_equation is None:
        return at_known_scale

    rho, mean_rho = scale_equation.rho(equations.scale), scale_equation.breakdown
    via_scale = bread @ equations.scale_effect() / scale_equation.steepness(equations.scale)
    along_with_rho = bread @ ((pulls * rho) @ x)
    crossed = np.outer(via_scale, along_with_rho)
    common = at_known_scale - crossed - crossed.T
    scale_square = np.outer(via_scale, via_scale)
    covariance: Floats = common + (rho @ rho - len(rho) * mean_rho * mean_rho) * scale_square
    if linalg.inverse_root(covariance, math.inf) is None:
        # The paper's form can be indefinite in small samples. A true sum of squares cannot.
        covariance = common + np.sum((rho - mean_rho) ** 2) * scale_square
    return covariance


def kernel(equations: QuantileEquations) -> Floats | None:
    """Powell's (1991) sandwich."""
    bread = equations.bread()
    if bread is None:
        return None
    variance_of_pulls = equations.quantile * (1 - equations.quantile)
    return variance_of_pulls * bread @ gram(equations.columns()) @ bread
