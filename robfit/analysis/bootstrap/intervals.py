"""Confidence intervals from bootstrap replicates."""

import numpy as np
from scipy.special import ndtr, ndtri

from robfit.core.arrays import TINY, Floats


def percentile(replicates: Floats, level: float) -> Floats:
    bounds: Floats = np.quantile(replicates, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return bounds


def basic(estimate: Floats, replicates: Floats, level: float) -> Floats:
    return 2 * estimate - percentile(replicates, level)[::-1]


def bca(estimate: Floats, replicates: Floats, jackknife: Floats, level: float) -> Floats:
    """Efron's (1987) bias-corrected and accelerated interval."""
    count = len(replicates)
    below = ((replicates < estimate).sum(axis=0) + (replicates <= estimate).sum(axis=0)) / 2
    bias = ndtri(below.clip(0.5, count - 0.5) / count)
    influence = jackknife.mean(axis=0) - jackknife
    influence /= np.maximum(np.abs(influence).max(axis=0), TINY)
    acceleration = (influence**3).sum(axis=0) / np.maximum(
        6 * (influence**2).sum(axis=0) ** 1.5, TINY
    )
    z = bias + ndtri([[(1 - level) / 2], [(1 + level) / 2]])
    shares = ndtr(bias + z / np.maximum(1 - acceleration * z, 1e-9))
    return np.array([np.quantile(*pair) for pair in zip(replicates.T, shares.T, strict=True)]).T
