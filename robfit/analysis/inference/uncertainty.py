"""The one place that chooses a fit's covariance and degrees of freedom."""

from dataclasses import dataclass

import numpy as np

from robfit.analysis.inference import covariances
from robfit.core.arrays import Floats
from robfit.core.equations import (
    LeastSquaresEquations,
    MEquations,
    QuantileEquations,
    TruncatedEquations,
)
from robfit.core.fit import Fit
from robfit.core.levels import FactorLevel
from robfit.core.methods.traits import Errors
from robfit.core.problem import Problem


@dataclass(frozen=True, slots=True, eq=False)
class Uncertainty:
    covariance: Floats | None  # (p, p), in working units.
    std_errors: Floats  # (p,), in the user's units; NaN where there is none.
    df: int  # For Student's t.
    counts_rejected_rows: bool  # As information about the coefficients, which they are not.


def degrees_of_freedom(n: int, p: int) -> int:
    return n - p


def uncertainty_of(problem: Problem, fit: Fit, errors: Errors | None) -> Uncertainty:
    with np.errstate(all="ignore"):
        covariance = _covariance(fit, errors)
    if covariance is not None and not np.isfinite(covariance).all():
        covariance = None
    if covariance is not None and errors is Errors.SANDWICH:
        covariance = _with_lone_rows(covariance, problem, fit)
    return Uncertainty(
        covariance=covariance,
        std_errors=_std_errors(covariance, problem, fit),
        df=degrees_of_freedom(problem.n, problem.p),
        counts_rejected_rows=errors in (Errors.HUBER, Errors.HUBER_UNCORRECTED),
    )


def _covariance(fit: Fit, errors: Errors | None) -> Floats | None:
    match errors, fit.equations:
        case (None, _) | (_, None):
            return None
        case Errors.LEAST_SQUARES, LeastSquaresEquations() as equations:
            return covariances.least_squares(equations)
        case Errors.TRUNCATED, TruncatedEquations() as equations:
            return covariances.truncated(equations, fit.scale)
        case Errors.HUBER, MEquations() as equations:
            return covariances.huber(equations, corrected=True)
        case Errors.HUBER_UNCORRECTED, MEquations() as equations:
            return covariances.huber(equations, corrected=False)
        case Errors.SANDWICH, MEquations() as equations:
            return covariances.sandwich(equations)
        case Errors.KERNEL, QuantileEquations() as equations:
            return covariances.kernel(equations)
    raise TypeError(f"{errors} does not suit {type(fit.equations).__name__}")


def rows_with_a_say(level: FactorLevel, fit: Fit) -> int:
    return int(np.count_nonzero(fit.weights[level.rows] > 0))


def _with_lone_rows(covariance: Floats, problem: Problem, fit: Fit) -> Floats:
    """A level's only row has residual zero, so the sandwich misses its error."""
    for level in problem.factor_levels:
        if rows_with_a_say(level, fit) == 1:
            row = level.rows[fit.weights[level.rows].argmax()]
            one_scale = level.direction * fit.scale / (problem.x[row] @ level.direction)
            covariance = covariance + np.outer(one_scale, one_scale)
    return covariance


def _std_errors(covariance: Floats | None, problem: Problem, fit: Fit) -> Floats:
    if covariance is None:
        return np.full(problem.p, np.nan)
    to_user = problem.scaling.to_user
    # Each row's size is taken out first, since its square could overflow.
    sizes = np.abs(to_user).max(axis=1, keepdims=True)
    variances = np.vecdot(to_user / sizes @ covariance, to_user / sizes)
    errors: Floats = sizes[:, 0] * np.sqrt(np.where(variances > 0, variances, np.nan))
    for level in problem.factor_levels:
        if rows_with_a_say(level, fit) == 0:
            errors[np.add(level.columns, problem.scaling.first_slope)] = np.nan
            if level.is_baseline:
                errors[0] = np.nan
    return errors
