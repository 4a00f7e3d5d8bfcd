"""The estimating equations that a fit solves: all that inference needs to know of its method.

Each row has a score, and the scores add up to zero at the fit. The bread turns a score into that
row's influence on the coefficients. Both are computed only when asked for, and in working units.
Here p counts only the coefficients that are reported.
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
from robfit.core.model_matrix import Matrix, Projection, expanded, gram
from robfit.core.problem import Problem
from robfit.core.scales import trimmed_variance

_NORMAL_IQR = 1.34
_BANDWIDTH_QUANTILE = 0.975  # Hall and Sheather's bandwidth is the best for 95% intervals.
_CENTRAL_QUANTILES = (0.25, 0.75)
_LEAST_ROWS_BEYOND = 5  # And one for each coefficient.
_KERNEL_REACH = 200  # In squared bandwidths. Far rows keep a faint weight, and nothing underflows.


@dataclass(frozen=True, eq=False)
class Equations(ABC):
    problem: Problem
    residuals: Floats

    @abstractmethod
    def pulls(self) -> Floats:
        """(n,): how hard each row pulls on the line."""

    @abstractmethod
    def bread(self) -> Floats | None:
        """(p, p): the inverse of the scores' slope in the coefficients; None if it has none."""

    def columns(self) -> Matrix:
        """(n, p): those along which the rows pull, free of any absorbed factors."""
        return self.problem.projection.columns

    def weights(self) -> Floats:
        """(n,): each row's say in the line, from which its leverage follows."""
        return np.ones(self.problem.n)

    def inflation(self) -> float:
        """The coefficients' variance, over what the scores alone would give."""
        return 1.0

    def scores(self, x: Floats | None = None) -> Floats:
        """(n, p). Row i's influence is `bread() @ scores()[i]`. `x` stands in for the columns."""
        return self.pulls()[:, None] * (expanded(self.columns()) if x is None else x)

    def meat(self, stretches: Floats) -> Floats:
        """(p, p): the sum of the scores' squares, with each row's columns so many times as long."""
        return gram(self.columns(), np.square(self.pulls() * stretches))


class LeastSquaresEquations(Equations):
    def pulls(self) -> Floats:
        return self.residuals

    def bread(self) -> Floats:
        return self.problem.decomposition.inverse


@dataclass(frozen=True, eq=False)
class TruncatedEquations(Equations):
    """Least squares on the rows within `cutoff` scales of a first fit, taken as given."""

    kept: Floats  # (n,): 1 or 0.
    cutoff: float
    start_efficiency: float  # That of the first fit, at normal errors.

    def pulls(self) -> Floats:
        return self.kept * self.residuals

    def bread(self) -> Floats:
        return linalg.decompose(self.problem.x, self.kept).inverse

    def weights(self) -> Floats:
        return self.kept

    @property
    def kept_share(self) -> float:
        """Of normal errors."""
        return 2 * float(ndtr(self.cutoff)) - 1

    def inflation(self) -> float:
        """Part of the first fit's error carries over, since that fit chooses the rows."""
        own = self.kept_share * trimmed_variance(self.kept_share)
        carried = self.kept_share - own
        return (own + 2 * carried + carried**2 / self.start_efficiency) / own


@dataclass(frozen=True, slots=True, eq=False)
class ScaleEquation:
    """The M-scale behind an S or MM fit: the mean of rho is `breakdown` (n - p) / n."""

    loss: Loss
    breakdown: float
    residuals: Floats  # Of the resistant start.

    def rho(self, scale: float) -> Floats:
        return self.loss.rho(self.residuals / scale)

    def steepness(self, scale: float) -> Floats:
        """How fast the sum of rho falls as log(scale) rises."""
        return self.loss.rho_sums(self.residuals, scale)[1]

    def moves(self, scale: float) -> Floats:
        """(n,): each row's influence on log(scale)."""
        rho = self.rho(scale)
        moves: Floats = (rho - rho.mean()) / self.steepness(scale)
        return moves


@dataclass(frozen=True, eq=False)
class MEquations(Equations):
    """sum(psi(r / scale) x) = 0, with the equation of the scale if there is one."""

    loss: Loss
    scale: float
    scale_equation: ScaleEquation | None = None

    @property
    def rejects_by_its_loss(self) -> bool:
        """Whether the weights come from the residuals alone, and are 0 for far rows."""
        return not self.loss.convex

    def weights(self) -> Floats:
        return self.loss.weight(self.standardised())

    def standardised(self) -> Floats:
        """The residuals as the loss sees them."""
        return self.residuals / self.scale

    def pulls(self) -> Floats:
        return self.loss.psi(self.standardised())

    def slopes(self) -> Floats:
        """(n,): the derivatives of the pulls in the residuals, per scale."""
        return self.loss.psi_prime(self.standardised())

    @cached_property
    def _hessian(self) -> Projection | None:
        problem, x, slopes = self.problem, self.problem.matrix, self.slopes()
        hessian = Projection.if_definite(x, slopes, linalg.BREAD_INFLATION)
        if hessian is None and (problem.absorbed is not None or problem.factor_levels):
            slopes = without_flat_levels(x, problem.factor_levels, slopes, self.weights())
            return Projection.if_definite(x, slopes, linalg.BREAD_INFLATION)
        return hessian

    def bread(self) -> Floats | None:
        return None if self._hessian is None else self.scale * self._hessian.decomposition.inverse

    def columns(self) -> Matrix:
        return super().columns() if self._hessian is None else self._hessian.columns

    def scale_effect(self) -> Floats:
        """(p,): how fast the sum of the scores falls as log(scale) rises."""
        return (self.slopes() * self.standardised()) @ self.columns()

    def scores(self, x: Floats | None = None) -> Floats:
        """A row also moves the line by moving the scale (Croux, Dhaene and Hoorelbeke 2003)."""
        scores = super().scores(x)
        if self.scale_equation is None:
            return scores
        return scores - np.outer(self.scale_equation.moves(self.scale), self.scale_effect())

    def meat(self, stretches: Floats) -> Floats:
        meat = super().meat(stretches)
        if self.scale_equation is None:
            return meat
        moves, effect = self.scale_equation.moves(self.scale), self.scale_effect()
        along = (self.pulls() * stretches * moves) @ self.columns()
        return with_scale_moves(meat, effect, along, float(moves @ moves))


def with_scale_moves(meat: Floats, effect: Floats, along: Floats, squares: float) -> Floats:
    """`along` is the sum of the scores times the rows' moves of the scale, `squares` of theirs."""
    crossed = np.outer(along, effect)
    total: Floats = meat - crossed - crossed.T + squares * np.outer(effect, effect)
    return total


@dataclass(frozen=True, eq=False, kw_only=True)
class DesignAdaptedEquations(MEquations):
    sizes: Floats  # (n,): each residual's size in errors, by its leverage.


@dataclass(frozen=True, eq=False)
class QuantileEquations(Equations):
    """The scores add up to zero only to within those of the p rows on the line."""

    quantile: float

    @property
    def rows_beyond(self) -> float:
        return self.problem.n * min(self.quantile, 1 - self.quantile)

    @property
    def is_in_a_tail(self) -> bool:
        return not _CENTRAL_QUANTILES[0] <= self.quantile <= _CENTRAL_QUANTILES[1]

    @property
    def is_extreme(self) -> bool:
        """Whether too few rows lie beyond the line to measure their density."""
        return self.is_in_a_tail and self.rows_beyond < _LEAST_ROWS_BEYOND + self.problem.p

    def pulls(self) -> Floats:
        return np.where(self.residuals < 0, self.quantile - 1, self.quantile)

    def bread(self) -> Floats | None:
        """From the residuals' density at zero, by a normal kernel (Powell 1991)."""
        width = self._bandwidth()
        if self.is_extreme or not width > 0:
            return None
        squares = np.minimum((self.residuals / width) ** 2, _KERNEL_REACH)
        kernel = np.exp(-0.5 * squares) / (width * np.sqrt(2 * np.pi))
        root = linalg.inverse_root(linalg.gram(self.problem.x, kernel), linalg.BREAD_INFLATION)
        return None if root is None else root @ root.T

    def _bandwidth(self) -> float:
        """Hall and Sheather's (1988) range of quantiles, in the units of the residuals."""
        z = ndtri(self.quantile)
        density_squared = np.exp(-z * z) / (2 * np.pi)
        shape = ndtri(_BANDWIDTH_QUANTILE) ** 2 * 1.5 * density_squared / (2 * z * z + 1)
        reach = (shape / self.problem.n) ** (1 / 3)
        while not reach < self.quantile < 1 - reach:
            reach /= 2
        low, high = np.quantile(self.residuals, [0.25, 0.75])
        spread = min(float(self.residuals.std(ddof=1)), (high - low) / _NORMAL_IQR)
        return float((ndtri(self.quantile + reach) - ndtri(self.quantile - reach)) * spread)
