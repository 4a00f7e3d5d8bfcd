"""Asymptotic covariance matrices of the coefficients."""

import math

import numpy as np
from scipy.special import ndtr

from robfit.core import linalg
from robfit.core.arrays import Floats
from robfit.core.fit import ScaleEquation
from robfit.core.losses import Loss
from robfit.core.problem import Problem
from robfit.core.scales import trimmed_variance


def m_covariance(
    problem: Problem, loss: Loss, u: Floats, scale: float, *, corrected: bool = True
) -> Floats | None:
    """Huber's (1981) formula; `corrected` adds his small-sample factor K."""
    n, p = problem.n, problem.p
    psi, slope = loss.psi(u), loss.slope(u)
    mean_slope = float(slope.mean())
    if mean_slope <= 0:
        return None
    k = 1 + p / n * float(slope.var(ddof=1)) / mean_slope**2 if corrected else 1.0
    return (
        (scale * k / mean_slope) ** 2 * float(psi @ psi) / (n - p) * problem.decomposition.inverse
    )


def mm_covariance(
    x: Floats, loss: Loss, residuals: Floats, scale: float, equation: ScaleEquation
) -> Floats | None:
    """The sandwich of Croux, Dhaene and Hoorelbeke (2003), which allows for the scale's error."""
    u = residuals / scale
    psi, slope = loss.psi(u), loss.slope(u)
    root = linalg.inverse_root(linalg.gram(x, slope), 1e13)
    if root is None:
        return None
    bread = scale * root @ root.T
    rho = equation.loss.rho(equation.residuals / scale)
    b = equation.breakdown
    a = bread @ ((slope * u) @ x) / equation.loss.totals(equation.residuals, scale)[1]
    g = bread @ ((psi * rho) @ x)
    common = bread @ linalg.gram(x, psi * psi) @ bread - np.outer(a, g) - np.outer(g, a)
    covariance = common + (rho @ rho - len(u) * b * b) * np.outer(a, a)
    if linalg.inverse_root(covariance, math.inf) is None:
        # The sum of the squared influences, which cannot be indefinite; sum(psi x) is zero.
        covariance = common + np.sum((rho - b) ** 2) * np.outer(a, a)
    return covariance


def truncated_covariance(
    x: Floats, kept: Floats, scale: float, cutoff: float, start_efficiency: float
) -> Floats:
    """For least squares on the rows within `cutoff` scales of a first fit.

    Part of the first fit's error carries over, since that fit chooses the rows.
    """
    share = 2 * float(ndtr(cutoff)) - 1
    own = share * trimmed_variance(share)
    carried = share - own
    inflation = (own + 2 * carried + carried**2 / start_efficiency) / share
    return scale**2 * inflation * linalg.decompose(x, kept).inverse
