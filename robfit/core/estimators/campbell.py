"""Regression from Campbell's robust covariance (Mishra 2008)."""

from dataclasses import replace

from robfit.core import linalg
from robfit.core.distances.campbell import (
    STEPPED_ROUNDS,
    CampbellWeights,
    smooth_weights,
    stepped_weights,
)
from robfit.core.estimators.least_squares import line_through, plain_fit
from robfit.core.fit import Fit
from robfit.core.problem import Problem
from robfit.core.scaling import mostly_tied
from robfit.messages import Notice, RobfitError, note


def campbell2_weights(problem: Problem) -> CampbellWeights:
    return problem.shared("campbell2", lambda: stepped_weights(problem.measured, problem.target))


def fit_campbell1(problem: Problem, as_published: bool) -> Fit:
    found = smooth_weights(problem.measured, problem.target)
    return replace(_regress(problem, found, as_published), converged=found.settled)


def fit_campbell2(problem: Problem, as_published: bool) -> Fit:
    found = campbell2_weights(problem)
    fit = _regress(problem, found, as_published)
    if found.settled:
        return fit
    behaviour = f"cycle with period {found.period}" if found.period else "do not settle"
    message = (
        f"The Campbell-II weights {behaviour}, as is usual; "
        f"the result is that of step {STEPPED_ROUNDS}."
    )
    return replace(fit, notices=(*fit.notices, note("campbell_cycle", message)))


def _regress(problem: Problem, found: CampbellWeights, as_published: bool) -> Fit:
    x, y, weights = problem.x, problem.y, found.weights
    if not as_published:
        coef = linalg.least_squares(x, y, weights**2)
    elif problem.intercept:
        # Mishra's program takes the slopes through the unweighted means.
        coef = line_through(problem, x.mean(axis=0), float(y.mean()), weights**2)
        coef[0] += weights @ problem.residuals(coef) / (weights @ x[:, 0])
    else:
        raise RobfitError("--as-published needs an intercept. Drop it, or drop --no-intercept.")
    notices = []
    if mostly_tied(problem.measured).any():
        message = (
            "A predictor has one value in over half the rows, so Campbell's distances may reject "
            "rows only for differing in it. Check the result against --method mm."
        )
        notices.append(Notice("tied_predictor", message))
    return replace(
        plain_fit(problem, coef, weights),
        iterations=found.iterations,
        outliers=found.outliers,
        notices=tuple(notices),
    )
