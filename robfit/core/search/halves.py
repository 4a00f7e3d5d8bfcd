"""Deterministic half-samples: starts that hold where no small random subset is clean."""

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import TINY, Floats, medians
from robfit.core.search.sample import Sample

_CLIP = 1e3  # Keeps one fill value from owning every principal component.
_COMPONENTS = 2


def half_samples(sample: Sample) -> Floats:
    """Weights of 0 and 1, one row per start; the last start has all rows."""
    n = sample.n
    columns = sample.columns.clip(-_CLIP, _CLIP)
    columns = columns - medians(columns)[:, None]
    squares = columns * columns
    one_ended = [squares[: sample.p].sum(axis=0), squares.sum(axis=0)]
    two_ended = _projections(columns - columns.mean(axis=1, keepdims=True))
    if sample.y is not None:
        fit = linalg.solve_moments(sample.moments(np.ones((1, n))))
        residuals = sample.residuals(fit)[0]
        one_ended.append(np.abs(residuals))
        two_ended.append(residuals)
    scores = np.array([*one_ended, *two_ended, *(-score for score in two_ended), np.zeros(n)])
    rank = min((n + sample.p + 1) // 2, n) - 1
    bounds = np.partition(scores, rank, axis=1)[:, rank, None]
    return (scores <= bounds).astype(float)


def _projections(centred: Floats) -> list[Floats]:
    """Scores on which a cluster of outliers falls at one end."""
    n = centred.shape[1]
    variances, axes = np.linalg.eigh(centred @ centred.T / n)
    real = variances > max(variances[-1] * 1e-12, TINY)
    if not real.any():
        return []
    white = (axes[:, real] / np.sqrt(variances[real])).T @ centred
    # Correlation can hide a cluster from the principal components, but not from the directions
    # of skewness and extreme kurtosis. A tight cluster also has unusually small distances.
    distances = np.einsum("ji,ji->i", white, white)
    skew = (white @ distances) @ white
    kurtosis_axes = np.linalg.eigh((white * distances) @ white.T)[1]
    return [*white[-_COMPONENTS:], distances, skew, *(kurtosis_axes[:, [0, -1]].T @ white)]
