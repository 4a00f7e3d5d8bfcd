"""M-estimators (Huber 1981), by iteratively reweighted least squares from the ordinary fit."""

from dataclasses import replace

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Floats
from robfit.core.equations import MEquations, ScaleEquation
from robfit.core.fit import Fit, plain_fit
from robfit.core.losses import HUBER_TUNING, Bisquare, Huber, Loss, with_efficiency
from robfit.core.problem import Problem
from robfit.core.scales import RESIDUAL_SCALES, mad
from robfit.core.solver import Solution, reweight
from robfit.messages import Notice, flag, note, warning

_UNIT_SCALE_FACTOR = 3.0  # Unscaled methods suit a residual scale within this factor of 1.


def fit_huber(problem: Problem, tuning: float | None, efficiency: float | None, scale: str) -> Fit:
    return _from_least_squares(problem, _tuned(Huber, tuning, efficiency), scale)


def fit_tukey(problem: Problem, tuning: float | None, efficiency: float | None, scale: str) -> Fit:
    return _from_least_squares(problem, _tuned(Bisquare, tuning, efficiency), scale)


def _tuned(family: type[Loss], tuning: float | None, efficiency: float | None) -> Loss:
    if tuning is not None:
        return family(tuning)
    assert efficiency is not None
    return with_efficiency(family, efficiency)


def _from_least_squares(problem: Problem, loss: Loss, scale: str) -> Fit:
    def rescale(residuals: Floats, _last_scale: float) -> float:
        return RESIDUAL_SCALES[scale](residuals)

    def solve(loss: Loss, start: Floats) -> Solution:
        return reweight(
            problem.matrix, problem.y, start, loss, rescale=rescale, floor=problem.rounding_error()
        )

    fit = m_fit(problem, loss, solve(loss, problem.least_squares))
    keeps_most_rows = np.count_nonzero(fit.weights) >= problem.n / 2
    if keeps_most_rows or fit.scale == 0:
        return fit
    # A centred scale can be so small beside a shifted start that hardly a row is left.
    huber = solve(Huber(HUBER_TUNING), problem.least_squares)
    fit = m_fit(problem, loss, solve(loss, huber.coef))
    message = (
        "From least squares, most rows were rejected, so the fit started from Huber's instead."
    )
    return replace(fit, notices=(note("restarted", message),))


def m_fit(
    problem: Problem, loss: Loss, solution: Solution, scale_equation: ScaleEquation | None = None
) -> Fit:
    """Build a `Fit` from the solver's solution."""
    scale = solution.scale or 1.0  # The weights of an exact fit are replaced later.
    return Fit(
        coef=solution.coef,
        residuals=solution.residuals,
        scale=solution.scale,
        weights=loss.weight(solution.residuals / scale),
        converged=solution.converged,
        iterations=solution.iterations,
        equations=MEquations(problem, solution.residuals, loss, scale, scale_equation),
    )


def fit_huber1(problem: Problem, tuning: float) -> Fit:
    """Take one Huber step from least squares, on unscaled residuals in the user's units."""
    weights = Huber(tuning).weight(problem.residuals(problem.least_squares) * problem.unit)
    fit = plain_fit(problem, linalg.least_squares(problem.x, problem.y, weights), weights)
    return replace(fit, iterations=1, notices=_units_warning(fit.scale * problem.unit))


def fit_huber1_iterated(problem: Problem, tuning: float) -> Fit:
    """Iterate Huber steps to convergence, on unscaled residuals in the user's units."""
    loss = Huber(tuning)
    solution = reweight(problem.x, problem.y, problem.least_squares, loss, scale=1 / problem.unit)
    scale = mad(solution.residuals)
    fit = m_fit(problem, loss, solution)
    return replace(fit, scale=scale, notices=_units_warning(scale * problem.unit))


def _units_warning(scale: float) -> tuple[Notice, ...]:
    if 1 / _UNIT_SCALE_FACTOR <= scale <= _UNIT_SCALE_FACTOR:
        return ()
    message = (
        "This method depends on the target's units and assumes a residual scale near 1, but "
        f"the scale is {scale:.3g}."
    )
    advice = f"Use {flag('method', 'huber')}, which adapts to the scale."
    return (warning("unit_dependent", message, advice),)


# In scales: a clear outlier's residual, and the usual cutoff.
_FAR = 5.0
_NEAR = 2.5


def drift_warning(
    start: Solution, final: Solution, min_rows: int, safer_method: str
) -> tuple[Notice, ...]:
    """Warn of masking if at least `min_rows` outliers of the resistant start now fit well."""
    was_far = np.abs(start.residuals) > _FAR * start.scale
    is_near = np.abs(final.residuals) < _NEAR * final.scale
    count = int(np.count_nonzero(was_far & is_near))
    if count < min_rows:
        return ()
    message = (
        f"The fit moved from its resistant start to take in {count:,} rows that were far from it, "
        "so it may be masking outliers."
    )
    return (warning("masking", message, f"Compare with {flag('method', safer_method)}."),)
