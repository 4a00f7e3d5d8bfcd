"""Least squares after removing suspect rows."""

from dataclasses import replace

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import COUNT_SLACK, TINY, Bools
from robfit.core.equations import TruncatedEquations
from robfit.core.estimators.least_squares import plain_fit
from robfit.core.estimators.medians import fit_padua
from robfit.core.fit import Fit
from robfit.core.problem import Problem
from robfit.messages import RobfitError, flag

_CUTOFF = 2.5
_LEAST_ROOM = 1e-10  # With less, the row has leverage 1 and cannot be judged.


def fit_trimmed(problem: Problem, trim: float) -> Fit:
    """Racho's estimator: drop both tails of the residuals from Padua's fit."""
    start = fit_padua(problem, block_size=None)
    per_tail = int(trim * problem.n + COUNT_SLACK)
    order = np.argsort(start.residuals, kind="stable")
    kept = np.zeros(problem.n, bool)
    kept[order[per_tail : problem.n - per_tail]] = True
    return replace(_refit(problem, kept, mend=f"Lower {flag('trim')}"), notices=start.notices)


def fit_deletion(problem: Problem) -> Fit:
    """Drop the rows with large leave-one-out studentized residuals."""
    df = problem.n - problem.p - 1
    if df < 1:
        raise RobfitError(
            f"Too few rows: deletion needs {problem.p + 2}. Use {flag('method', 'ols')}."
        )
    residuals = problem.residuals(problem.least_squares)
    room = 1 - problem.leverage
    # What the sum of squares would lose without each row, and the variance that would be left.
    own_squares = np.where(room > _LEAST_ROOM, residuals**2 / room, 0)
    variances = (residuals @ residuals - own_squares) / df
    noise = problem.rounding(problem.least_squares) ** 2 + TINY
    kept = own_squares <= _CUTOFF**2 * np.maximum(variances, noise)
    fit = _refit(problem, kept, mend=f"Use {flag('method', 'mm')}")
    equations = TruncatedEquations(problem, fit.residuals, fit.weights, _CUTOFF, start_efficiency=1)
    return replace(fit, equations=equations)


def _refit(problem: Problem, kept: Bools, mend: str) -> Fit:
    if kept.sum() < problem.p:
        raise RobfitError(
            f"Too few rows: {kept.sum()} are left for {problem.p} coefficients. {mend}."
        )
    weights = kept.astype(float)
    return plain_fit(problem, linalg.least_squares(problem.x, problem.y, weights), weights)
