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
_MAX_CARRIED = 0.95
_MIN_SPARE_ROWS = 5


class Score(NamedTuple):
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

    `basis` and so many `absorbed` effects were fitted already. The statistic is the lesser of the
    classical one and White's, so that it holds under unequal spread. It is then deflated for serial
    correlation.
    """
    new = new_directions(columns, weights, basis)
    count = new.shape[1]
    spare_rows = float(weights.sum()) - basis.shape[1] - absorbed - count
    if count == 0 or spare_rows < _MIN_SPARE_ROWS:
        return None
    effects = (weights * values) @ new
    explained = new @ effects
    left = values - explained
    psi = weights * left
    at_equal_spread = float(effects @ effects) * spare_rows / (float(psi @ psi) + TINY)
    scores = new * psi[:, None]
    meat = scores.T @ scores * (float(weights.sum()) / spare_rows)
    meat += (_ALIASED * meat.trace() + TINY) * np.eye(count)
    at_any_spread = float(effects @ np.linalg.solve(meat, effects))
    statistic = min(at_equal_spread, at_any_spread) / serial_inflation(psi, weights * explained)
    size = (float(effects @ effects) / (float(psi @ left) + TINY)) ** 0.5
    return Score(float(fdtrc(count, spare_rows, statistic / count)), explained, size)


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
    carried = float(np.clip(np.prod(list(map(lag_correlation, factors))), 0, _MAX_CARRIED))
    return (1 + carried) / (1 - carried)
