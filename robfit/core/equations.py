"""The estimating equations that a fit solves, which are all that inference knows of its method.

Row i has the score psi_i x_i, and the scores sum to zero at the fit. The bread is the inverse of
minus their derivative in the coefficients, so bread @ score is the row's influence on the
coefficients. Both are computed on demand, in working units. Here p counts only the coefficients
that are reported, and not the effects of absorbed factors.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from robfit.core import linalg
from robfit.core.arrays import Floats
from robfit.core.levels import without_flat_levels
from robfit.core.losses import Loss
from robfit.core.model_matrix import Matrix, Projection, expanded
from robfit.core.problem import Problem
from robfit.core.scales import trimmed_variance

_NORMAL_IQR = 1.34  # The interquartile range of a standard normal variable.
_BANDWIDTH_QUANTILE = 0.975  # Hall and Sheather's bandwidth is tuned for 95% intervals.
_CENTRAL_QUANTILES = (0.25, 0.75)
_MIN_ROWS_BEYOND = 5  # Beyond a tail quantile's line, plus one for each coefficient.
_KERNEL_REACH = 200  # In squared bandwidths. Far rows keep a faint weight, and nothing underflows.


@dataclass(frozen=True, eq=False)
class Equations(ABC):
    """The equations sum(psi_i x_i) = 0, at the residuals of a fit."""

    problem: Problem
    residuals: Floats

    @abstractmethod
    def psi(self) -> Floats:
        """Return each row's psi value, which times its columns is its score."""

    @abstractmethod
    def bread(self) -> Floats | None:
        """Return the bread (p, p) of the sandwich, or None if the derivative is singular."""

    def columns(self) -> Matrix:
        """Return the columns (n, p), with any absorbed factors projected out."""
        return self.problem.projection.columns

    def weights(self) -> Floats:
        """Return the rows' robustness weights, under which their leverages are computed."""
        return np.ones(self.problem.n)

    def variance_inflation(self) -> float:
        """Return the factor by which the true covariance exceeds the sandwich of the scores."""
        return 1.0

    def scores(self, x: Floats | None = None) -> Floats:
        """Return the scores (n, p). A small-sample correction passes its own columns as `x`."""
        return self.psi()[:, None] * (expanded(self.columns()) if x is None else x)


class LeastSquaresEquations(Equations):
    """The normal equations."""

    def psi(self) -> Floats:
        return self.residuals

    def bread(self) -> Floats:
        return self.problem.decomposition.inverse


@dataclass(frozen=True, eq=False)
class TruncatedEquations(Equations):
    """The normal equations of the rows that lie within `cutoff` scales of an initial fit."""

    kept: Floats  # 1 for those rows, and 0 for the others.
    cutoff: float
    start_efficiency: float  # The initial fit's efficiency at normal errors.

    def psi(self) -> Floats:
        return self.kept * self.residuals

    def bread(self) -> Floats:
        return linalg.decompose(self.problem.x, self.kept).inverse

    def weights(self) -> Floats:
        return self.kept

    @property
    def kept_share(self) -> float:
        """The share of normal errors that lie within the cutoff."""
        return 2 * float(ndtr(self.cutoff)) - 1

    def variance_inflation(self) -> float:
        """Allow for the initial fit's error, which carries over since that fit chooses the rows."""
        own = self.kept_share * trimmed_variance(self.kept_share)
        carried = self.kept_share - own
        return (own + 2 * carried + carried**2 / self.start_efficiency) / own


@dataclass(frozen=True, slots=True, eq=False)
class ScaleEquation:
    """The equation of the M-scale behind an S or MM fit: sum(rho(r / s)) = breakdown (n - p)."""

    loss: Loss
    breakdown: float
    residuals: Floats  # Those of the initial S fit.

    def rho(self, scale: float) -> Floats:
        return self.loss.rho(self.residuals / scale)

    def derivative(self, scale: float) -> Floats:
        """Return sum(u rho'(u)), which is how fast the sum of rho falls as log(scale) rises."""
        return self.loss.rho_sums(self.residuals, scale)[1]

    def influences(self, scale: float) -> Floats:
        """Return each row's influence on log(scale)."""
        rho = self.rho(scale)
        influences: Floats = (rho - rho.mean()) / self.derivative(scale)
        return influences


@dataclass(frozen=True, eq=False)
class MEquations(Equations):
    """The equations sum(psi(r / scale) x) = 0 of an M-estimate, with that of its scale, if any."""

    loss: Loss
    scale: float
    scale_equation: ScaleEquation | None = None

    @property
    def is_redescending(self) -> bool:
        """Whether the weights come from the residuals alone, and are 0 for far rows."""
        return not self.loss.convex

    def standardized_residuals(self) -> Floats:
        return self.residuals / self.scale

    def weights(self) -> Floats:
        return self.loss.weight(self.standardized_residuals())

    def psi(self) -> Floats:
        return self.loss.psi(self.standardized_residuals())

    def psi_prime(self) -> Floats:
        return self.loss.psi_prime(self.standardized_residuals())

    @cached_property
    def _hessian(self) -> Projection | None:
        """X' diag(psi') X, or None if it is not positive definite."""
        problem, x, psi_prime = self.problem, self.problem.matrix, self.psi_prime()
        hessian = Projection.if_definite(x, psi_prime, linalg.BREAD_INFLATION)
        if hessian is None and (problem.absorbed is not None or problem.factor_levels):
            # One small level whose rows disagree must not cost every coefficient its error.
            psi_prime = without_flat_levels(x, problem.factor_levels, psi_prime, self.weights())
            return Projection.if_definite(x, psi_prime, linalg.BREAD_INFLATION)
        return hessian

    def bread(self) -> Floats | None:
        return None if self._hessian is None else self.scale * self._hessian.decomposition.inverse

    def columns(self) -> Matrix:
        if self.problem.absorbed is None:
            return self.problem.matrix
        return super().columns() if self._hessian is None else self._hessian.columns

    def scale_effect(self) -> Floats:
        """Return sum(psi'(u) u x), which is how fast the scores' sum falls as log(scale) rises."""
        return (self.psi_prime() * self.standardized_residuals()) @ self.columns()

    def scores(self, x: Floats | None = None) -> Floats:
        """Include each row's effect through the scale (Croux, Dhaene and Hoorelbeke 2003)."""
        scores = super().scores(x)
        if self.scale_equation is None:
            return scores
        return scores - np.outer(self.scale_equation.influences(self.scale), self.scale_effect())


@dataclass(frozen=True, eq=False, kw_only=True)
class DesignAdaptedEquations(MEquations):
    """The equations of SMDM (Koller and Stahel 2011)."""

    sizes: Floats  # Their tau: each residual's standard deviation over that of an error.


@dataclass(frozen=True, eq=False)
class QuantileEquations(Equations):
    """The equations of a regression quantile."""

    quantile: float

    @property
    def rows_beyond(self) -> float:
        """The number of rows that are expected on the emptier side of the line."""
        return self.problem.n * min(self.quantile, 1 - self.quantile)

    @property
    def is_in_a_tail(self) -> bool:
        return not _CENTRAL_QUANTILES[0] <= self.quantile <= _CENTRAL_QUANTILES[1]

    @property
    def is_extreme(self) -> bool:
        """Whether too few rows lie beyond the line to estimate their density."""
        return self.is_in_a_tail and self.rows_beyond < _MIN_ROWS_BEYOND + self.problem.p

    def psi(self) -> Floats:
        """Give the rows on the line, whose signs are only rounding, the values that solve them."""
        problem = self.problem
        psi = np.where(self.residuals < 0, self.quantile - 1, self.quantile)
        is_on = problem.fits_exactly(None, self.residuals)
        psi[is_on] = self.quantile - 0.5
        psi[is_on] -= np.linalg.lstsq(problem.x[is_on].T, psi @ problem.x)[0]
        return psi.clip(self.quantile - 1, self.quantile)

    def bread(self) -> Floats | None:
        """Estimate the residuals' density at zero with a normal kernel (Powell 1991)."""
        width = self._bandwidth()
        if self.is_extreme or not width > 0:
            return None
        squares = np.minimum((self.residuals / width) ** 2, _KERNEL_REACH)
        kernel = np.exp(-0.5 * squares) / (width * np.sqrt(2 * np.pi))
        root = linalg.inverse_root(linalg.gram(self.problem.x, kernel), linalg.BREAD_INFLATION)
        return None if root is None else root @ root.T

    def _bandwidth(self) -> float:
        """Return Hall and Sheather's (1988) bandwidth, in the units of the residuals."""
        z = ndtri(self.quantile)
        density_squared = np.exp(-z * z) / (2 * np.pi)
        shape = ndtri(_BANDWIDTH_QUANTILE) ** 2 * 1.5 * density_squared / (2 * z * z + 1)
        reach = (shape / self.problem.n) ** (1 / 3)
        while not reach < self.quantile < 1 - reach:
            reach /= 2
        low, high = np.quantile(self.residuals, [0.25, 0.75])
        spread = min(float(self.residuals.std(ddof=1)), (high - low) / _NORMAL_IQR)
        return float((ndtri(self.quantile + reach) - ndtri(self.quantile - reach)) * spread)
