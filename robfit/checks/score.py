"""Score tests of whether further columns would explain some of what a fit leaves.

A refit with those columns could bend through the outliers. Here they keep the weight of zero that
the fit gave them.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from robfit.checks.candidate import CandidateFit
from robfit.core.arrays import TINY, Floats

_ALIASED = 1e-9  # A direction that keeps less of its squared length is in the model already.
_MAX_AUTOCORRELATION = 0.95  # The cap keeps the inflation of a variance finite.
_MIN_RESIDUAL_DF = 5


class Score(NamedTuple):
    """The result of a score test, with the size of the effect."""

    p_value: float
    explained: Floats  # (n,): the part of the values that the columns follow.
    size: float  # Its root mean square, over that of what is then left.


def added_to(candidate: CandidateFit, columns: Floats) -> Score | None:
    """Test these columns as further terms of the line."""
    absorbed = candidate.problem.p - candidate.problem.scaling.width
    return score_test(
        candidate.u, candidate.fit.weights, candidate.weighted(columns), candidate.basis, absorbed
    )


def score_test(
    values: Floats, weights: Floats, columns: Floats, basis: Floats, absorbed: int = 0
) -> Score | None:
    """F-test the weighted regression of the values on the columns. None if they add nothing.

    The values are residuals from `basis`, which is orthonormal under the weights, and from a number
    of `absorbed` effects. The statistic is the lesser of the classical one and White's, so that it
    holds under unequal spread. It is then deflated for serial correlation.
    """
    new = new_directions(columns, weights, basis)
    count = new.shape[1]
    residual_df = float(weights.sum()) - basis.shape[1] - absorbed - count
    if count == 0 or residual_df < _MIN_RESIDUAL_DF:
        return None
    effects = (weights * values) @ new
    explained = new @ effects
    left = values - explained
    psi = weights * left
    classical = float(effects @ effects) * residual_df / (float(psi @ psi) + TINY)
    scores = new * psi[:, None]
    meat = scores.T @ scores * (float(weights.sum()) / residual_df)
    meat += (_ALIASED * meat.trace() + TINY) * np.eye(count)
    whites = float(effects @ np.linalg.solve(meat, effects))
    statistic = min(classical, whites) / serial_inflation(psi, weights * explained)
    size = (float(effects @ effects) / (float(psi @ left) + TINY)) ** 0.5
    return Score(float(fdtrc(count, residual_df, statistic / count)), explained, size)


def new_directions(columns: Floats, weights: Floats, basis: Floats) -> Floats:
    """Return what the columns add to the basis, orthonormal under the weights."""
    weighted = columns * weights[:, None]
    lengths = np.sqrt(np.vecdot(weighted.T, columns.T)) + TINY
    rest = (columns - basis @ (basis.T @ weighted)) / lengths
    squares, directions = np.linalg.eigh((rest.T * weights) @ rest)
    is_new = squares > _ALIASED
    new: Floats = rest @ (directions[:, is_new] / np.sqrt(squares[is_new]))
    return new


def lag_correlation(values: Floats) -> float:
    """Return the lag-one autocorrelation of values whose mean is zero."""
    return float(values[1:] @ values[:-1] / (values @ values + TINY))


def serial_inflation(*factors: Floats) -> float:
    """Return (1 + r) / (1 - r), by which AR(1) factors inflate the variance of their products' sum.

    Here r is the product of their lag-one autocorrelations.
    """
    correlation = float(
        np.clip(np.prod(list(map(lag_correlation, factors))), 0, _MAX_AUTOCORRELATION)
    )
    return (1 + correlation) / (1 - correlation)
