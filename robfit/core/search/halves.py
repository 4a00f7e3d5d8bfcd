"""Deterministic half-samples: starts that hold where no small random subset is clean."""

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import TINY, Floats, medians
from robfit.core.search.sample import Sample

_CLIP = 1e3  # In spreads. Keeps one fill value from owning every principal component.
_COMPONENTS = 2
_SINGULAR = 1e-12  # A variance under this share of the largest is rounding error.


def half_samples(sample: Sample) -> Floats:
    """Weights of 0 and 1, of shape (..., starts, n). The last start has all rows.

    Each of the others keeps the half of the rows that is lowest by some measure.
    """
    n = sample.n
    columns = sample.columns.clip(-_CLIP, _CLIP)
    columns = columns - medians(columns)[..., None]
    squares = columns * columns
    # Outliers are high by the first measures, and at either end by the second.
    one_ended = [_sum(squares[..., : sample.p, :]), _sum(squares)]
    two_ended = _projections(columns - columns.mean(axis=-1, keepdims=True))
    all_tied = np.zeros_like(one_ended[0])
    if sample.y is not None:
        residuals = sample.residuals(linalg.solve_moments(sample.moments(all_tied + 1)))
        one_ended.append(np.abs(residuals))
        two_ended.append(residuals)
    other_ends = [-measure for measure in two_ended]
    measures = np.concatenate([*one_ended, *two_ended, *other_ends, all_tied], axis=-2)
    rank = min((n + sample.p + 1) // 2, n) - 1
    bounds = np.partition(measures, rank, axis=-1)[..., rank, None]
    return (measures <= bounds).astype(float)


def _sum(columns: Floats) -> Floats:
    """(..., 1, n) from (..., columns, n)."""
    total: Floats = columns.sum(axis=-2, keepdims=True)
    return total


def _projections(centred: Floats) -> list[Floats]:
    """Measures by which a cluster of outliers falls at one end; `centred` is (..., columns, n)."""
    n = centred.shape[-1]
    variances, axes = np.linalg.eigh(centred @ centred.mT / n)
    is_real = variances > np.maximum(variances[..., -1:] * _SINGULAR, TINY)
    real = np.flatnonzero(is_real.reshape(-1, is_real.shape[-1]).any(axis=0))
    if not len(real):
        return []
    lengths = np.sqrt(np.where(is_real, variances, np.inf))[..., None, real]
    components = (axes[..., real] / lengths).mT @ centred  # The largest is last.
    # Correlation can hide a cluster from the principal components, but not from the directions
    # of skewness and extreme kurtosis. A tight cluster also has unusually small distances.
    distances = _sum(components * components)
    along_skew = (distances @ components.mT) @ components
    _, kurtosis_axes = np.linalg.eigh((components * distances) @ components.mT)
    along_kurtosis = kurtosis_axes[..., [0, -1]].mT @ components
    return [components[..., -_COMPONENTS:, :], distances, along_skew, along_kurtosis]
