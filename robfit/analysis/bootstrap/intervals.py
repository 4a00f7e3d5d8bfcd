"""Confidence intervals (2, p) from bootstrap replicates (replicates, p)."""

import numpy as np
from scipy.special import ndtr, ndtri

from robfit.core.arrays import TINY, Floats

_LEAST_STRETCH = 1e-9  # Under extreme acceleration, the interval runs to the last replicate.


def _tails(level: float) -> list[float]:
    return [(1 - level) / 2, (1 + level) / 2]


def percentile(replicates: Floats, level: float) -> Floats:
    bounds: Floats = np.quantile(replicates, _tails(level), axis=0)
    return bounds


def basic(estimate: Floats, replicates: Floats, level: float) -> Floats:
    """The percentile interval, reflected about the estimate."""
    return 2 * estimate - percentile(replicates, level)[::-1]


def bca(estimate: Floats, replicates: Floats, jackknife: Floats, level: float) -> Floats:
    """Efron's (1987) bias-corrected and accelerated interval."""
    count = len(replicates)
    # Ties count half, and half a replicate is kept on each side so that the bias stays finite.
    below = ((replicates < estimate).sum(axis=0) + (replicates <= estimate).sum(axis=0)) / 2
    bias = ndtri(below.clip(0.5, count - 0.5) / count)
    z = bias + ndtri(_tails(level))[:, None]
    shares = ndtr(bias + z / np.maximum(1 - _acceleration(jackknife) * z, _LEAST_STRETCH))
    by_term = [np.quantile(replicates[:, j], shares[:, j]) for j in range(len(estimate))]
    return np.array(by_term).T


def _acceleration(jackknife: Floats) -> Floats:
    """A sixth of the skewness of the sum of the rows' influences."""
    influence = jackknife.mean(axis=0) - jackknife
    influence /= np.maximum(np.abs(influence).max(axis=0), TINY)  # Or its cube could overflow.
    cubes, squares = (influence**3).sum(axis=0), (influence**2).sum(axis=0)
    acceleration: Floats = cubes / np.maximum(6 * squares**1.5, TINY)
    return acceleration
