"""TELBS: a hyperbolic-secant loss that also discounts rows far out in the predictors.

It minimises the sum of rho(u (1 - h)) / L, where h is a row's leverage, L is the sum over
predictors of max(|x|, median |x|), and the residuals are standardised by Sn.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from robfit.core.arrays import Floats, median
from robfit.core.equations import MEquations
from robfit.core.estimators.m import drift_warning
from robfit.core.fit import Fit
from robfit.core.losses import Loss, Sech, with_efficiency
from robfit.core.problem import Problem
from robfit.core.scales import NORMAL_MAD, mad, sn
from robfit.core.search.candidates import Criterion, Optimum
from robfit.core.search.engine import search
from robfit.core.search.sample import Sample
from robfit.core.search.trimmed import subset_size
from robfit.core.solver import ROUGH_TOLERANCE, Solution, reweight

_PUBLISHED_DECIMALS = 3  # The paper rounds omega so; its figures come out only if we do too.
_MIN_SEARCH_SCALE = 1e3  # In rounding errors, so that a search for an exact fit can move.
_MIN_DRIFTED_ROWS = 2  # One row alone is no sign of masking.


@dataclass(frozen=True, slots=True, eq=False)
class _RowLoss:
    """The loss of each row, rho(u (1 - h)) / L."""

    loss: Loss
    one_minus_h: Floats
    discount: Floats  # 1 / L
    convex: bool = False

    def for_sample(self, sample: Sample) -> "_RowLoss":
        if sample.rows is None:
            return self
        return _RowLoss(self.loss, self.one_minus_h[sample.rows], self.discount[sample.rows])

    def rho(self, u: Floats) -> Floats:
        return self.loss.rho(u * self.one_minus_h) * self.discount

    def weight(self, u: Floats) -> Floats:
        return self.loss.weight(u * self.one_minus_h) * (self.one_minus_h**2 * self.discount)

    def psi_prime(self, u: Floats) -> Floats:
        return self.loss.psi_prime(u * self.one_minus_h) * (self.one_minus_h**2 * self.discount)


@dataclass(frozen=True, eq=False, kw_only=True)
class _DiscountedEquations(MEquations):
    row_loss: _RowLoss

    @property
    def is_redescending(self) -> bool:
        return False

    def weights(self) -> Floats:
        return self.row_loss.weight(self.residuals / self.scale)

    def standardized_residuals(self) -> Floats:
        return self.residuals / self.scale * self.row_loss.one_minus_h

    def psi(self) -> Floats:
        u = self.residuals / self.scale
        return u * self.row_loss.weight(u)

    def psi_prime(self) -> Floats:
        return self.row_loss.psi_prime(self.residuals / self.scale)


@dataclass(frozen=True)
class _FixedScale(Criterion):
    """The objective at one scale for all candidates, without which they could not be compared."""

    loss: _RowLoss
    floor: float
    scale: float = 1.0

    def calibrated(self, sample: Sample, params: Floats) -> Self:
        """Fix the scale at the smallest MAD among the opening candidates."""
        rank = subset_size(sample.n, sample.p) - 1
        bounds = np.partition(np.abs(sample.residuals(params)), rank, axis=1)[:, rank]
        smallest_bound = float(np.nan_to_num(bounds, nan=np.inf).min())
        return replace(self, scale=max(smallest_bound / NORMAL_MAD, _MIN_SEARCH_SCALE * self.floor))

    def assess(self, sample: Sample, params: Floats) -> tuple[Floats, Floats]:
        loss = self.loss.for_sample(sample)
        u = sample.residuals(params) / self.scale
        return loss.rho(u).sum(axis=1), loss.weight(u)

    def finish(self, sample: Sample, params: Floats, *, final: bool) -> Optimum:
        """Go only roughly to the local minimum, since the winner is only a start."""
        loss = self.loss.for_sample(sample)
        end = reweight(sample.x, sample.target, params, loss, self.scale, tolerance=ROUGH_TOLERANCE)
        return Optimum(end.coef, float(loss.rho(end.residuals / self.scale).sum()))


def fit_telbs(problem: Problem, efficiency: float | None, tuning: float | None) -> Fit:
    """Fit TELBS; `tuning` is the paper's omega."""
    if tuning is None:
        assert efficiency is not None
        tuning = round(1 / with_efficiency(Sech, efficiency).c, _PUBLISHED_DECIMALS)
    loss = _RowLoss(Sech(1 / tuning), 1 - problem.leverage, _discounts(problem.predictors))
    floor = problem.rounding_error()
    start = _start(problem, _FixedScale(loss, floor))
    final = reweight(
        problem.x, problem.y, start.coef, loss, rescale=lambda r, _: sn(r), floor=floor
    )
    scale = final.scale or 1.0  # The weights of an exact fit are replaced later.
    weights = loss.weight(final.residuals / scale)
    is_exact = final.scale <= floor
    return Fit(
        coef=final.coef,
        residuals=final.residuals,
        scale=final.scale,
        weights=weights / (weights.max() or 1.0),
        converged=final.converged,
        iterations=final.iterations,
        equations=_DiscountedEquations(problem, final.residuals, loss.loss, scale, row_loss=loss),
        notices=() if is_exact else drift_warning(start, final, _MIN_DRIFTED_ROWS, "mm"),
    )


def _start(problem: Problem, criterion: _FixedScale) -> Solution:
    best = search(Sample.of(problem), criterion, problem.rng())
    residuals = problem.residuals(best.params)
    return Solution(best.params, residuals, mad(residuals), best.converged, best.iterations)


def _discounts(predictors: Floats) -> Floats:
    """Return 1 / L, relative to a typical row's."""
    row_sizes = np.zeros(len(predictors))
    for column in predictors.T:
        sizes = np.abs(column)
        row_sizes += np.maximum(sizes, median(sizes))
    positive = row_sizes[row_sizes > 0]
    if not len(positive):
        return np.ones(len(row_sizes))
    # Rows at the origin of sparse columns have L = 0: count them as typical.
    typical = median(positive)
    return typical / np.where(row_sizes > 0, row_sizes, typical)
