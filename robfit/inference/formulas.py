"""Each method's textbook covariance (p, p) of the working coefficients, for independent rows."""

from dataclasses import dataclass

from robfit.core.arrays import Floats
from robfit.core.equations import (
    DesignAdaptedEquations,
    Equations,
    LeastSquaresEquations,
    MEquations,
    QuantileEquations,
    TruncatedEquations,
)
from robfit.core.methods.traits import Errors
from robfit.core.model_matrix import gram
from robfit.core.scales import trimmed_variance
from robfit.core.sums import Sums
from robfit.inference.sandwich import ScoreSums, sandwich


def textbook_covariance(equations: Equations, errors: Errors, scale: float) -> Floats | None:
    """Return the covariance of this kind, or None if the fit has none."""
    problem = equations.problem
    match errors, equations:
        case Errors.LEAST_SQUARES, LeastSquaresEquations():
            variance = float(equations.residuals @ equations.residuals) / (problem.n - problem.p)
            return variance * equations.bread()
        case Errors.TRUNCATED, TruncatedEquations():
            kept_variance = scale**2 * trimmed_variance(equations.kept_share)
            return kept_variance * equations.variance_inflation() * equations.bread()
        case Errors.HUBER | Errors.HUBER_UNCORRECTED, MEquations():
            corrected = errors is Errors.HUBER
            variance_or_none = HuberSums.of(equations).variance(problem.p, corrected=corrected)
            if variance_or_none is None:
                return None
            return equations.scale**2 * variance_or_none * problem.decomposition.inverse
        case Errors.SANDWICH, MEquations():
            bread = equations.bread()
            return None if bread is None else ScoreSums.of(equations).asymptotic_covariance(bread)
        case Errors.DESIGN_ADAPTED, DesignAdaptedEquations():
            return _design_adapted(equations)
        case Errors.KERNEL, QuantileEquations():
            return _powell(equations)
    raise TypeError(f"{errors} does not suit {type(equations).__name__}")


@dataclass(frozen=True, eq=False)
class HuberSums(Sums):
    """The sums over rows that give Huber's (1981) covariance, a multiple of the inverse of X'X.

    It takes the errors to be unrelated to the predictors, so even rejected rows count in X'X.
    """

    n: int
    squared_psi: float
    psi_prime: float
    squared_psi_prime: float

    @classmethod
    def of(cls, equations: MEquations) -> "HuberSums":
        u = equations.standardized_residuals()
        psi, psi_prime = equations.loss.psi(u), equations.loss.psi_prime(u)
        return cls(len(u), float(psi @ psi), float(psi_prime.sum()), float(psi_prime @ psi_prime))

    def variance(self, p: int, *, corrected: bool) -> float | None:
        """Return K^2 sum(psi^2) / (n - p) / mean(psi')^2, in squared scales, if mean(psi') > 0.

        Huber's small-sample factor K is 1 + (p / n) var(psi') / mean(psi')^2, or 1 if uncorrected.
        """
        n, mean = self.n, self.psi_prime / self.n
        if mean <= 0:
            return None
        k = 1.0
        if corrected:
            variance = (self.squared_psi_prime - n * mean**2) / (n - 1)
            k += p / n * variance / mean**2
        return (k / mean) ** 2 * self.squared_psi / (n - p)


def _design_adapted(equations: DesignAdaptedEquations) -> Floats | None:
    """Return Koller and Stahel's (2011) covariance, as `lmrob` has it for SMDM."""
    loss, weights, squared_tau = equations.loss, equations.weights(), equations.sizes**2
    z = equations.standardized_residuals() / equations.sizes
    mean_psi_prime = float(loss.psi_prime(z).mean())
    decomposition = equations.problem.weighted_projection(weights).decomposition
    if mean_psi_prime <= 0 or decomposition.null.size:
        return None
    mean_square = float(squared_tau @ loss.psi(z) ** 2 / squared_tau.sum())
    variance = equations.scale**2 * float(weights.mean()) * mean_square / mean_psi_prime**2
    return variance * decomposition.inverse


def _powell(equations: QuantileEquations) -> Floats | None:
    """Return Powell's (1991) kernel sandwich for a regression quantile."""
    bread = equations.bread()
    if bread is None:
        return None
    variance_of_psi = equations.quantile * (1 - equations.quantile)
    return sandwich(bread, variance_of_psi * gram(equations.columns()))
