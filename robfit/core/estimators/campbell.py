"""Regression from Campbell's robust covariance (Mishra 2008)."""

from dataclasses import replace

from robfit.core import linalg
from robfit.core.arrays import Floats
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
from robfit.messages import Notice, RobfitError, flag, note, warning


def fit_campbell1(problem: Problem, as_published: bool) -> Fit:
    found = smooth_weights(problem)
    return replace(_regress(problem, found, as_published), converged=found.settled)


def fit_campbell2(problem: Problem, as_published: bool) -> Fit:
    found = stepped_weights(problem)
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
    if as_published:
        coef = _published_line(problem, found.weights)
    else:
        coef = linalg.least_squares(problem.x, problem.y, found.weights**2)
    return replace(
        plain_fit(problem, coef, found.weights),
        iterations=found.iterations,
        outliers=found.outliers,
        notices=_ties_warning(problem),
    )


def _published_line(problem: Problem, weights: Floats) -> Floats:
    """Mishra's program takes the slopes through the unweighted means."""
    if not problem.intercept:
        raise RobfitError(
            f"{flag('as_published')} needs an intercept. Drop it, or drop {flag('no_intercept')}."
        )
    coef = line_through(problem, problem.x.mean(axis=0), float(problem.y.mean()), weights**2)
    coef[0] += weights @ problem.residuals(coef) / (weights @ problem.x[:, 0])
    return coef


def _ties_warning(problem: Problem) -> tuple[Notice, ...]:
    if not mostly_tied(problem.measured).any():
        return ()
    message = (
        "A predictor has one value in over half the rows, so Campbell's distances may reject "
        f"rows only for differing in it. Check the result against {flag('method', 'mm')}."
    )
    return (warning("tied_predictor", message),)
