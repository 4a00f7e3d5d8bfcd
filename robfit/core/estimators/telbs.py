"""TELBS: a hyperbolic-secant loss that also discounts rows far out in the predictors."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from robfit.core.arrays import Floats, Ints, median
from robfit.core.estimators.masking import drift_warning
from robfit.core.fit import Fit
from robfit.core.losses import Loss, Sech, with_efficiency
from robfit.core.problem import Problem
from robfit.core.sandwich import m_covariance
from robfit.core.scales import NORMAL_MAD, mad, sn
from robfit.core.search.engine import Criterion, Optimum, search
from robfit.core.search.sample import Sample
from robfit.core.search.trimmed import subset_size
from robfit.core.solver import reweight


@dataclass(frozen=True, slots=True, eq=False)
class _RowLoss:
    """rho(u (1 - h)) / L, row by row."""

    loss: Loss
    room: Floats
    discount: Floats
    convex: bool = False

    def at(self, rows: Ints | slice) -> "_RowLoss":
        return _RowLoss(self.loss, self.room[rows], self.discount[rows])

    def rho(self, u: Floats) -> Floats:
        return self.loss.rho(u * self.room) * self.discount

    def weight(self, u: Floats) -> Floats:
        return self.loss.weight(u * self.room) * (self.room**2 * self.discount)

    def slope(self, u: Floats) -> Floats:
        return self.loss.slope(u * self.room) * (self.room**2 * self.discount)


@dataclass(frozen=True)
class _FixedScale(Criterion):
    loss: _RowLoss
    floor: float
    scale: float = 1.0

    def calibrated(self, sample: Sample, params: Floats) -> Self:
        rank = subset_size(sample.n, sample.p) - 1
        bounds = np.partition(np.abs(sample.residuals(params)), rank, axis=1)[:, rank]
        least = float(np.nan_to_num(bounds, nan=np.inf).min())
        return replace(self, scale=max(least / NORMAL_MAD, 1e3 * self.floor))

    def assess(self, sample: Sample, params: Floats) -> tuple[Floats, Floats]:
        loss, u = self.loss.at(sample.rows), sample.residuals(params) / self.scale
        return loss.rho(u).sum(axis=1), loss.weight(u)

    def finish(self, sample: Sample, params: Floats, *, final: bool) -> Optimum:
        loss = self.loss.at(sample.rows)
        step = reweight(sample.x, sample.target, params, loss, self.scale, tolerance=1e-3)
        return Optimum(step.coef, float(loss.rho(step.residuals / self.scale).sum()))


def fit_telbs(problem: Problem, efficiency: float | None, tuning: float | None) -> Fit:
    if tuning is None:
        assert efficiency is not None
        # Three decimals, as the paper uses, so that its figures come out.
        tuning = round(1 / with_efficiency(Sech, efficiency).c, 3)
    loss = _RowLoss(Sech(1 / tuning), 1 - problem.leverage, _discounts(problem.predictors))
    floor = problem.rounding(np.zeros(problem.p))
    data = Sample(problem.x, problem.y, slice(None), problem.factor_levels)
    start = search(data, _FixedScale(loss, floor), problem.rng())
    step = reweight(
        problem.x, problem.y, start.params, loss, rescale=lambda r, _: sn(r), floor=floor
    )
    u = step.residuals / (step.scale or 1.0)
    weights, before = loss.weight(u), problem.residuals(start.params)
    drifted = drift_warning(before, mad(before), step.residuals, step.scale, 2, "mm")
    return Fit(
        step.coef,
        step.residuals,
        step.scale,
        weights / (weights.max() or 1.0),
        step.converged,
        step.iterations,
        covariance=lambda: m_covariance(
            problem, loss.loss, u * loss.room, step.scale, corrected=False
        ),
        loss=loss.loss,
        notices=drifted if step.scale > floor else (),
    )


def _discounts(predictors: Floats) -> Floats:
    """1 / L, relative to a typical row."""
    reach = np.zeros(len(predictors))
    for column in predictors.T:
        sizes = np.abs(column)
        reach += np.maximum(sizes, median(sizes))
    positive = reach[reach > 0]
    if not len(positive):
        return np.ones(len(reach))
    # Rows at the origin of sparse columns have L = 0: count them as typical.
    typical = median(positive)
    return typical / np.where(reach > 0, reach, typical)
