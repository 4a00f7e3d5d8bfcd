"""Least squares after removing suspect rows."""

from dataclasses import replace

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import TINY, Bools
from robfit.core.estimators.least_squares import plain_fit
from robfit.core.estimators.medians import fit_padua
from robfit.core.fit import Fit
from robfit.core.problem import Problem
from robfit.core.sandwich import truncated_covariance
from robfit.messages import RobfitError

_CUTOFF = 2.5


def fit_trimmed(problem: Problem, trim: float) -> Fit:
    """Racho's estimator: drop both tails of the residuals from Padua's fit."""
    start = fit_padua(problem, None)
    count = int(trim * problem.n + 1e-9)
    kept = np.zeros(problem.n, bool)
    kept[np.argsort(start.residuals, kind="stable")[count : problem.n - count]] = True
    return replace(_refit(problem, kept, "Lower --trim"), notices=start.notices)


def fit_deletion(problem: Problem) -> Fit:
    """Drop the rows with large leave-one-out studentized residuals."""
    df = problem.n - problem.p - 1
    if df < 1:
        raise RobfitError(f"Too few rows: deletion needs {problem.p + 2}. Use --method ols.")
    residuals = problem.residuals(problem.least_squares)
    room = 1 - problem.leverage
    drops = np.where(room > 1e-10, residuals**2 / room, 0)
    noise = problem.rounding(problem.least_squares) ** 2 + TINY
    kept = drops <= _CUTOFF**2 * np.maximum((residuals @ residuals - drops) / df, noise)
    fit = _refit(problem, kept, "Use --method mm")
    return replace(
        fit, covariance=lambda: truncated_covariance(problem.x, fit.weights, fit.scale, _CUTOFF, 1)
    )


def _refit(problem: Problem, kept: Bools, mend: str) -> Fit:
    if kept.sum() < problem.p:
        raise RobfitError(
            f"Too few rows: {kept.sum()} are left for {problem.p} coefficients. {mend}."
        )
    weights = kept.astype(float)
    return plain_fit(problem, linalg.least_squares(problem.x, problem.y, weights), weights)
