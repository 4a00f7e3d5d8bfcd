"""Statistics whose distribution on clean normal data is tabulated in `calibration`."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtri

from robfit.core.arrays import EPSILON, Floats
from robfit.core.calibration import tables
from robfit.core.fit import Fit
from robfit.core.losses import Loss, efficiency_of, normal_mean
from robfit.core.problem import Problem

_TAILS = np.concatenate([np.linspace(1 - 1e-9, 0.2, 200), np.geomspace(0.19, 1e-12, 400)])


def gate_sizes(problem: Problem, fit: Fit, *, resistant: bool) -> Floats:
    """Each row's residual in standard deviations, fair to rows of any leverage.

    A resistant fit may leave a row out, and its residual is then a prediction error, with
    variance 1 / (1 - h) where a fitted row's has 1 - h.
    """
    room = np.sqrt(np.maximum(1 - problem.leverage, EPSILON))
    sizes = np.abs(fit.residuals) / fit.scale
    return sizes * room if resistant else np.where(room > 1e-5, sizes / room, 0.0)


def normal_maximum(n: int, tails: Floats) -> Floats:
    """What the largest of n absolute normal values exceeds with these probabilities."""
    return -ndtri(-np.expm1(np.log1p(-tails) / n) / 2)


@dataclass(frozen=True, slots=True)
class Contrast:
    """A Hausman-type statistic: chi-squared in large samples of clean normal data."""

    name: str
    statistic: float
    df: int

    def p_value(self, n: int, p: int) -> float | None:
        if not tables.covers(self.name, n, p):
            return None
        bounds = chdtri(self.df, _TAILS) * tables.quantile_factors(self.name, n, p, _TAILS)
        return float(np.exp(np.interp(self.statistic, bounds, np.log(_TAILS))))


def contrasts(problem: Problem, mm: Fit, s: Fit) -> tuple[Contrast, Contrast]:
    """Least squares against MM, and MM's slopes against those of S."""
    assert mm.loss is not None and s.loss is not None
    mm_loss, s_loss = mm.loss, s.loss
    gap = problem.x @ (problem.least_squares - mm.coef) / mm.scale
    first = float(gap @ gap) / (1 / efficiency_of(mm_loss) - 1)

    gap = problem.x @ (s.coef - mm.coef) / mm.scale
    # Skewed errors part the two intercepts without harming either fit.
    slopes_only = problem.intercept and problem.p > 1
    if slopes_only:
        ones = problem.x[:, 0]
        gap -= ones * (mm.weights * ones @ gap) / (mm.weights * ones @ ones)
    variance = normal_mean(s_loss, lambda u: (_influence(s_loss, u) - _influence(mm_loss, u)) ** 2)
    second = float((mm.weights * gap) @ gap) / (variance * normal_mean(mm_loss, mm_loss.weight))
    return Contrast("ols_mm", first, problem.p), Contrast("mm_s", second, problem.p - slopes_only)


def _influence(loss: Loss, u: Floats) -> Floats:
    return loss.psi(u) / normal_mean(loss, loss.slope)
