"""Statistics whose distribution on clean normal data is in the tables."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtri

from robfit.core.arrays import EPSILON, Floats
from robfit.core.calibration import tables
from robfit.core.equations import MEquations
from robfit.core.fit import Fit
from robfit.core.losses import Loss, efficiency_of, normal_mean
from robfit.core.problem import Problem

# The p-values between which a statistic's own is interpolated: dense where they are small.
_TAILS = np.concatenate([np.linspace(1 - 1e-9, 0.2, 200), np.geomspace(0.19, 1e-12, 400)])
FULL_LEVERAGE = 1 - 1e-9
_PASSES_THROUGH = 1e-3  # In scales. A resistant fit may reject even a row of full leverage.
S_SCALE_EFFICIENCY = 0.54  # At a breakdown point of a half, where it is least.
_S_SCALE_OVERFIT = 1.2  # By simulation.
_LEAST_ROOM = 1e-5  # With less, the fit passes through the row, and its residual is only rounding.


def studentized(problem: Problem, fit: Fit) -> Floats:
    """r / (scale sqrt(1 - h)). NaN in an exact fit, and on a row that alone sets a term."""
    if fit.scale == 0:
        return np.full(problem.n, np.nan)
    leverage, residuals = problem.leverage, fit.deviations
    # Every fit needs this, so it works in one array.
    spread = np.subtract(1, leverage)
    np.sqrt(spread.clip(EPSILON, out=spread), out=spread)
    spread *= fit.scale
    values: Floats = np.divide(residuals, spread, out=spread)
    full = np.flatnonzero(leverage > FULL_LEVERAGE)
    values[full[np.abs(residuals[full]) < _PASSES_THROUGH * fit.scale]] = np.nan
    return values


def residual_sizes(problem: Problem, fit: Fit, *, resistant: bool) -> Floats:
    """Each row's residual in standard deviations, fair to rows of any leverage h.

    A resistant fit may leave a row out, and its residual is then a prediction error, with
    variance 1 / (1 - h) where a fitted row's has 1 - h.
    """
    room = np.sqrt(np.maximum(1 - problem.leverage, EPSILON))
    sizes = np.abs(fit.deviations) / fit.scale
    if resistant:
        return sizes * room
    return np.where(room > _LEAST_ROOM, sizes / room, 0.0)


def s_scale_shortfall(n: int, p: int, breakdown: float = 0.5) -> float:
    """The share by which an S scale comes out too small, since the line hugs its rows."""
    return _S_SCALE_OVERFIT * breakdown * (p - 1) / n


def tail_of_each(n: int, tails: Floats) -> Floats:
    """How often each of n values may pass a bound, to one side, if any does with these chances."""
    return -np.expm1(np.log1p(-tails) / n) / 2


def normal_maximum(n: int, tails: Floats) -> Floats:
    """What the largest of n absolute normal values exceeds with these probabilities."""
    return -ndtri(tail_of_each(n, tails))


@dataclass(frozen=True, slots=True)
class Contrast:
    """A Hausman-type statistic: chi-squared in large samples of clean normal data."""

    table: str
    statistic: float
    df: int

    def p_value(self, n: int, p: int) -> float | None:
        if not tables.covers(self.table, n, p):
            return None
        bounds = chdtri(self.df, _TAILS) * tables.quantile_factors(self.table, n, p, _TAILS)
        return float(np.exp(np.interp(self.statistic, bounds, np.log(_TAILS))))


def least_squares_against_mm(problem: Problem, mm: Fit) -> Contrast:
    gaps = problem.matrix @ (problem.least_squares - mm.coef) / mm.scale
    variance = 1 / efficiency_of(_loss_of(mm)) - 1
    return Contrast("ols_mm", float(gaps @ gaps) / variance, problem.p)


def mm_against_s(problem: Problem, mm: Fit, s: Fit) -> Contrast:
    """Of the slopes alone, since skewed errors part the intercepts without harming either fit."""
    mm_loss, s_loss = _loss_of(mm), _loss_of(s)
    gaps = problem.matrix @ (s.coef - mm.coef) / mm.scale
    df = problem.p
    if problem.has_constant and problem.p > 1:
        ones = problem.ones
        gaps -= ones * (mm.weights * ones @ gaps) / (mm.weights * ones @ ones)
        df -= 1
    variance = normal_mean(s_loss, lambda u: (_influence(s_loss, u) - _influence(mm_loss, u)) ** 2)
    mean_weight = normal_mean(mm_loss, mm_loss.weight)
    return Contrast("mm_s", float((mm.weights * gaps) @ gaps) / (variance * mean_weight), df)


def _loss_of(fit: Fit) -> Loss:
    assert isinstance(fit.equations, MEquations)
    return fit.equations.loss


def _influence(loss: Loss, u: Floats) -> Floats:
    return loss.psi(u) / normal_mean(loss, loss.slope)
