"""Deterministic half-samples: starts that hold where no small random subset is clean."""

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import TINY, Floats, medians
from robfit.core.search.sample import Sample

_CLIP = 1e3  # In spreads. Keeps one fill value from owning every principal component.
_COMPONENTS = 2
_SINGULAR = 1e-12  # A variance under this share of the largest is rounding error.


def half_samples(sample: Sample) -> Floats:
    """Weights of 0 and 1, of shape (starts, n). The last start has all rows.

    Each of the others keeps the half of the rows that is lowest by some measure.
    """
    n = sample.n
    columns = sample.columns.clip(-_CLIP, _CLIP)
    columns = columns - medians(columns)[:, None]
    squares = columns * columns
    # Outliers are high by the first measures, and at either end by the second.
    one_ended = [squares[: sample.p].sum(axis=0), squares.sum(axis=0)]
    two_ended = _projections(columns - columns.mean(axis=1, keepdims=True))
    if sample.y is not None:
        least_squares = linalg.solve_moments(sample.moments(np.ones((1, n))))
        residuals = sample.residuals(least_squares)[0]
        one_ended.append(np.abs(residuals))
        two_ended.append(residuals)
    other_ends = [-measure for measure in two_ended]
    all_tied = np.zeros(n)
    measures = np.array([*one_ended, *two_ended, *other_ends, all_tied])
    rank = min((n + sample.p + 1) // 2, n) - 1
    bounds = np.partition(measures, rank, axis=1)[:, rank, None]
    return (measures <= bounds).astype(float)


def _projections(centred: Floats) -> list[Floats]:
    """Measures by which a cluster of outliers falls at one end; `centred` is (columns, n)."""
    n = centred.shape[1]
    variances, axes = np.linalg.eigh(centred @ centred.T / n)
    real = variances > max(variances[-1] * _SINGULAR, TINY)
    if not real.any():
        return []
    components = (axes[:, real] / np.sqrt(variances[real])).T @ centred  # The largest is last.
    # Correlation can hide a cluster from the principal components, but not from the directions
    # of skewness and extreme kurtosis. A tight cluster also has unusually small distances.
    distances = np.einsum("ji,ji->i", components, components)
    along_skew = (components @ distances) @ components
    _, kurtosis_axes = np.linalg.eigh((components * distances) @ components.T)
    along_kurtosis = kurtosis_axes[:, [0, -1]].T @ components
    return [*components[-_COMPONENTS:], distances, along_skew, *along_kurtosis]
