"""Reasons to doubt a fit's own standard errors."""

from collections.abc import Iterator

import numpy as np

from robfit.analysis.regression import Regression
from robfit.core import linalg
from robfit.core.arrays import Floats
from robfit.core.problem import Problem
from robfit.messages import Notice, command, flag, note, warning

_MISLEADING_FACTOR = 2  # In a standard error.
# Rows cannot double an error unless their leverages add up to 1 - 1 / 2².
_LEAST_TOTAL_LEVERAGE = 1 - 1 / _MISLEADING_FACTOR**2
_UNUSUAL_LEVERAGE = 1.5  # Times the mean. Rows with less are not unusual, however many.


def error_cautions(regression: Regression) -> Iterator[Notice]:
    if regression.is_exact:
        return
    uncertainty = regression.uncertainty
    if uncertainty.covariance is None:
        yield note(
            "no_standard_errors",
            f"Method {regression.method.name} has no sound standard errors here. "
            f"{command('bootstrap')} estimates them.",
        )
    elif uncertainty.counts_rejected_rows and outliers_lend_precision(regression):
        has_choice = "se" in regression.spec.options
        mend = flag("se", "sandwich") if has_choice else flag("method", "mm")
        yield warning(
            "optimistic_errors",
            "These standard errors count rejected rows with unusual predictors as information, so "
            f"they are too small. Use {command('bootstrap')}, or {mend}.",
        )


def outliers_lend_precision(regression: Regression) -> bool:
    """Whether some coefficient would be over twice as uncertain without the flagged rows."""
    problem, flagged = regression.problem, regression.outliers
    usual_leverage = regression.outlier_count * problem.p / problem.n
    if problem.leverage @ flagged < max(_LEAST_TOTAL_LEVERAGE, _UNUSUAL_LEVERAGE * usual_leverage):
        return False
    with np.errstate(all="ignore"):
        with_them = errors_per_scale(problem, problem.decomposition)
        without = errors_per_scale(problem, linalg.decompose(problem.x, (~flagged).astype(float)))
    return bool((without > _MISLEADING_FACTOR * with_them).any())


def errors_per_scale(problem: Problem, decomposition: linalg.Decomposition) -> Floats:
    """The standard errors of least squares on some rows, at a working scale of 1."""
    errors: Floats = np.linalg.norm(problem.scaling.to_user @ decomposition.root, axis=1)
    return errors
