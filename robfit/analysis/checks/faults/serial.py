"""Whether neighbouring rows err alike, as in a time series or a file of batches."""

import numpy as np
from scipy.special import ndtr

from robfit.analysis.checks.outcome import Outcome, not_run, passed
from robfit.analysis.checks.score import lag_correlation
from robfit.analysis.checks.trial import Trial
from robfit.analysis.regression import Regression
from robfit.core.arrays import TINY, Floats
from robfit.core.estimators.local import LOCAL_LOSS
from robfit.core.scales import mad
from robfit.messages import flag

_MOST_ROWS = 20_000  # From the top: a random sample would have no neighbours.
_LEAST_CORRELATION = 0.25
_SORTED_SHARE = 0.85  # Of the steps from row to row, in one direction.


def check_serial(regression: Regression, trial: Trial, alpha: float) -> Outcome:
    problem = regression.problem
    if regression.allows_for_dependence:
        return not_run("serial", "the standard errors allow for rows that err together")
    if regression.design.counts_column is not None:
        return not_run("serial", "counted rows have no order")
    follows_a_trend = any(_is_sorted(column) for column in problem.quantitative[:_MOST_ROWS].T)
    if _is_sorted(problem.target[:_MOST_ROWS]) and not follows_a_trend:
        return not_run("serial", "the rows are sorted by the target")
    if len(regression.design.inputs.places) == problem.n:
        pulls = LOCAL_LOSS.psi(trial.u)
    else:
        residuals = regression.fit.residuals[:_MOST_ROWS]
        pulls = LOCAL_LOSS.psi(residuals / (mad(residuals) + TINY))
    pulls -= pulls.mean()
    products = pulls[1:] * pulls[:-1]
    p_value = float(ndtr(-products.sum() / np.sqrt(products @ products + TINY)))
    correlation = lag_correlation(pulls)
    if not (p_value < alpha and correlation > _LEAST_CORRELATION):
        absent, slight = "neighbouring rows do not err alike", "it is too slight to matter"
        return passed("serial", p_value, absent, slight)
    return Outcome(
        "serial",
        "neighbouring rows err alike",
        failed=True,
        p_value=p_value,
        size=f"their residuals have a correlation of {correlation:.2f}",
        mend=(
            f"Intervals and p-values may be too optimistic: add {flag('se', 'hac')} for rows in "
            f"time, or name their batch in {flag('cluster')}."
        ),
    )


def _is_sorted(values: Floats) -> bool:
    steps = np.diff(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(max(rises, falls) > max(_SORTED_SHARE * (rises + falls), 2))
