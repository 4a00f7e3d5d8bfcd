"""Estimate how far a column's sound values stray from its regression."""

from dataclasses import replace

import numpy as np

from robfit.cells.errors import WILD_WIDTH, log_student
from robfit.cells.usual_values import UsualValues
from robfit.core.arrays import Floats
from robfit.scanning.regression import Predicted, Regression

# The constants were tuned with benchmarks/scan.py.
_DEGREES_OF_FREEDOM = (2, 3, 5, 10, 30)
_ROWS_PER_DF = 8  # Few rows cannot show that the tails are light.
_WRONG_SHARE = 0.003  # Of the cells, assumed while the sound ones' distribution is estimated.
_EM_STEPS = 10
_FIRST_GUESS = 0.02  # Of the stray share.

_EXACT = 0.02  # A rule leaves at most this share of the column's spread...
MAX_EXCEPTIONS = 0.03  # ...and has at most this share of exceptions...
BREAKS = 5.0  # ...which are rows with a standardized residual beyond this.


def with_tails(
    predicted: Predicted, usual: UsualValues, values: Floats
) -> tuple[Regression, Floats]:
    """Choose the degrees of freedom and the stray share, and return each value's log density.

    A sound value follows a mixture of Student's t about its prediction and the column's own
    distribution. The EM algorithm finds the share of the second, for each of a few t distributions.
    """
    regression = predicted.regression
    is_judged = ~np.isnan(values + predicted.means) & ~usual.is_spike(values)
    log_densities = np.full(len(values), np.nan)
    values = values[is_judged]
    if not len(values):
        return regression, log_densities
    residuals, log_slopes = predicted.take(is_judged).standardized(values)
    own = usual.own_density(values)
    wild = log_student(usual.scores(values) / WILD_WIDTH, df=1) + usual.log_slopes(values)
    wrong = _WRONG_SHARE * np.exp(wild) / WILD_WIDTH

    is_exception = np.abs(residuals) > BREAKS
    is_exact = (
        regression.main > 0 and regression.scale < _EXACT and is_exception.mean() <= MAX_EXCEPTIONS
    )
    fits = []
    for df in _DEGREES_OF_FREEDOM:
        if df > max(len(values) / _ROWS_PER_DF, _DEGREES_OF_FREEDOM[1]):
            break
        about_the_line = np.exp(log_student(residuals, df) + log_slopes)
        share = _FIRST_GUESS
        for _ in range(_EM_STEPS):
            densities = (1 - share) * about_the_line + share * own + wrong
            share = (share * float(np.sum(own / densities)) + 1) / (len(values) + 2)
        fits.append((float(np.log(densities).sum()), df, share, densities))
    _, df, share, densities = max(fits, key=lambda fit: fit[0])
    log_densities[is_judged] = np.log(densities)
    is_exact = bool(is_exact and df > 2)
    return replace(
        regression, df=df, stray_share=0.0 if is_exact else share, is_exact=is_exact
    ), log_densities
