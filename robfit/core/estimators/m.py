"""M-estimators, reweighted from least squares."""

from dataclasses import replace

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Floats
from robfit.core.estimators.least_squares import plain_fit
from robfit.core.fit import Fit
from robfit.core.losses import Bisquare, Huber, Loss, with_efficiency
from robfit.core.problem import Problem
from robfit.core.sandwich import m_covariance
from robfit.core.scales import RESIDUAL_SCALES
from robfit.core.solver import Solution, reweight
from robfit.messages import Notice, note

_SCALES_NEAR_ONE = (1 / 3, 3.0)


def fit_huber(problem: Problem, tuning: float | None, efficiency: float | None, scale: str) -> Fit:
    return _fit_m(problem, tuned(Huber, tuning, efficiency), scale)


def fit_tukey(problem: Problem, tuning: float | None, efficiency: float | None, scale: str) -> Fit:
    return _fit_m(problem, tuned(Bisquare, tuning, efficiency), scale)


def tuned(family: type[Loss], tuning: float | None, efficiency: float | None) -> Loss:
    if tuning is not None:
        return family(tuning)
    assert efficiency is not None
    return with_efficiency(family, efficiency)


def _fit_m(problem: Problem, loss: Loss, scale: str) -> Fit:
    measure, floor = RESIDUAL_SCALES[scale], problem.rounding(np.zeros(problem.p))

    def solve(loss: Loss, start: Floats) -> Solution:
        return reweight(
            problem.x, problem.y, start, loss, rescale=lambda r, _: measure(r), floor=floor
        )

    fit = m_fit(problem, loss, solve(loss, problem.least_squares))
    if 2 * np.count_nonzero(fit.weights) >= problem.n or not fit.scale:
        return fit
    # A centred scale can be so small beside a shifted start that hardly a row is left.
    fit = m_fit(problem, loss, solve(loss, solve(Huber(1.345), problem.least_squares).coef))
    message = (
        "From least squares, most rows were rejected, so the fit started from Huber's instead."
    )
    return replace(fit, notices=(note("restarted", message),))


def m_fit(problem: Problem, loss: Loss, solution: Solution) -> Fit:
    u = solution.residuals / (solution.scale or 1.0)
    return Fit(
        solution.coef,
        solution.residuals,
        solution.scale,
        loss.weight(u),
        solution.converged,
        solution.iterations,
        covariance=lambda: m_covariance(problem, loss, u, solution.scale),
        loss=loss,
    )


def fit_huber1(problem: Problem, tuning: float) -> Fit:
    """One Huber step on raw residuals."""
    weights = Huber(tuning).weight(problem.residuals(problem.least_squares) * problem.unit)
    fit = plain_fit(problem, linalg.least_squares(problem.x, problem.y, weights), weights)
    return replace(fit, iterations=1, notices=_units_warning(fit.scale * problem.unit))


def fit_huber1_iterated(problem: Problem, tuning: float) -> Fit:
    """Huber steps on raw residuals, to convergence."""
    loss = Huber(tuning)
    solution = reweight(problem.x, problem.y, problem.least_squares, loss, 1 / problem.unit)
    scale = RESIDUAL_SCALES["mad"](solution.residuals)
    fit = m_fit(problem, loss, solution)
    return replace(fit, scale=scale, notices=_units_warning(scale * problem.unit))


def _units_warning(scale: float) -> tuple[Notice, ...]:
    if _SCALES_NEAR_ONE[0] <= scale <= _SCALES_NEAR_ONE[1]:
        return ()
    message = (
        f"This method depends on the target's units and assumes a residual scale near 1, but "
        f"the scale is {scale:.3g}. Use --method huber, which adapts to the scale."
    )
    return (Notice("unit_dependent", message),)
