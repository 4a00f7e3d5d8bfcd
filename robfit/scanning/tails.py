"""Estimate how far a column's sound values stray from its regression."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robfit.cells.errors import WILD_WIDTH, log_student
from robfit.cells.usual_values import UsualValues
from robfit.core.arrays import Floats, median
from robfit.scanning.regression import Predicted, Regression

# The degrees of freedom that are tried. Each has the scale that gives Student's t the same 90%
# quantile as a standard normal variable, which is how the residuals' scale was measured.
_SCALES = {2: 0.680, 3: 0.783, 5: 0.868, 10: 0.934, 30: 0.978}
# The other constants were tuned with benchmarks/scan.py.
_ALWAYS_TRIED = 3
_ROWS_PER_DF = 5  # Few rows cannot show that the tails are light.
# The heaviest tails are taken whose log likelihood is within this of the best, plus this per row.
_AS_GOOD, _AS_GOOD_PER_ROW = 0.8, 0.002
# This share of the cells may be wrong, and are not to widen the tails. So may a few, if that is
# more but no large share.
_WRONG_SHARE, _FEW_WRONG, _MAX_WRONG_SHARE = 0.015, 3, 0.07
_MIN_STRAY_SHARE = 1e-7
_EM_STEPS = 10
_FIRST_GUESS = 0.02  # Of the stray share.

_EXACT = 0.02  # A rule leaves at most this share of the column's spread...
_ROUNDING_MARGIN = 1.5  # ...which is only so many times its rounding...
_FLOAT_ERROR = 1e-4  # ...or this, if it is not rounded...
_MAX_EXCEPTIONS = 0.03  # ...and has at most this share of exceptions...
BREAKS = 5.0  # ...which are rows with a standardized residual beyond this.
_MIN_GAIN = 8  # One value for all rows must have so many times as many exceptions.
_RULE_DF = 10


class _Mixture(NamedTuple):
    df: int
    stray_share: float
    log_densities: Floats


def with_tails(
    predicted: Predicted, usual: UsualValues, values: Floats, rounding: float
) -> tuple[Regression, Floats]:
    """Choose the degrees of freedom and the stray share, and return each value's log density.

    A sound value follows a mixture of Student's t about its prediction and the column's own
    distribution. The EM algorithm finds the share of the second, for each of a few t distributions.
    `rounding` is the residual scale that the rounding of the columns would give by itself.
    """
    applies = ~np.isnan(values + predicted.means)
    breaks = np.abs(predicted.take(applies).standardized(values[applies])[0]) > BREAKS
    regression = replace(
        predicted.regression, exception_share=float(breaks.sum() / max(len(breaks), 1))
    )
    is_exact = _is_exact(regression, values[applies], rounding)
    is_judged = applies & ~usual.is_spike(values)
    log_densities = np.full(len(values), np.nan)
    values, predicted = values[is_judged], predicted.take(is_judged)
    as_a_rule = replace(regression, df=_RULE_DF, is_exact=True)
    if not len(values):
        return (as_a_rule if is_exact else regression), log_densities
    residuals, log_slopes = predicted.standardized(values)
    own = usual.own_density(values)
    wild = log_student(usual.scores(values) / WILD_WIDTH, df=1) + usual.log_slopes(values)
    may_be_wrong = max(_WRONG_SHARE * len(values), min(_FEW_WRONG, _MAX_WRONG_SHARE * len(values)))
    wrong = may_be_wrong / len(values) * np.exp(wild) / WILD_WIDTH

    fits = []
    for df, scale in _SCALES.items():
        if df <= max(len(values) / _ROWS_PER_DF, _ALWAYS_TRIED):
            about_the_line = np.exp(log_student(residuals / scale, df) + log_slopes) / scale
            fits.append(_fit_mixture(df, about_the_line, own, wrong))
    best = max(fit.log_densities.sum() for fit in fits) - _AS_GOOD_PER_ROW * len(values)
    chosen = next((fit for fit in fits if fit.log_densities.sum() >= best - _AS_GOOD), fits[0])
    log_densities[is_judged] = chosen.log_densities
    if is_exact:
        return as_a_rule, log_densities
    strays = chosen.stray_share * len(values) - may_be_wrong - 1
    share = max(strays / len(values), _MIN_STRAY_SHARE)
    fitted = replace(regression, df=chosen.df, t_scale=_SCALES[chosen.df], stray_share=share)
    return fitted, log_densities


def _is_exact(regression: Regression, values: Floats, rounding: float) -> bool:
    """Return whether only rounding is left in nearly all rows, those with a spike included."""
    most = min(_EXACT, max(_ROUNDING_MARGIN * rounding, _FLOAT_ERROR))
    if not (regression.main and regression.scale < most and len(values)):
        return False

    # A column that hardly varies would follow any rule that is about as constant.
    varying_share = np.mean(values != median(values))
    exceptions = regression.exception_share
    return bool(
        exceptions < _MAX_EXCEPTIONS < varying_share and _MIN_GAIN * exceptions < varying_share
    )


def _fit_mixture(df: int, about_the_line: Floats, own: Floats, wrong: Floats) -> _Mixture:
    """Estimate the stray share from each value's densities, with a uniform prior."""
    share = _FIRST_GUESS
    for _ in range(_EM_STEPS):
        densities = (1 - share) * about_the_line + share * own + wrong
        share = (share * float(np.sum(own / densities)) + 1) / (len(own) + 2)
    return _Mixture(df, share, np.log(densities))
