"""Deterministic half-samples: starts that hold where no small random subset is clean."""

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import TINY, Floats, median, medians
from robfit.core.factors import AbsorbingMatrix
from robfit.core.search.sample import Sample

_CLIP = 1e3  # In spreads. Keeps one fill value from owning every principal component.
_COMPONENTS = 2
_SINGULAR_VARIANCE = 1e-12  # A variance under this share of the largest is rounding error.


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
    is_real = variances > np.maximum(variances[..., -1:] * _SINGULAR_VARIANCE, TINY)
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


_TRIED_QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_REACH = 3.0  # In median absolute residuals: about two standard deviations.


def relocate_levels(sample: Sample, coefs: Floats) -> Floats:
    """Copies of those candidates (candidates, p) that gain from such moves.

    Reweighting cannot make them, since the level's good rows have weight zero.
    """
    if not sample.levels:
        return coefs[:0]
    coefs = coefs.copy()
    residuals = sample.residuals(coefs)
    reach = _REACH * medians(np.abs(residuals))
    moved = np.zeros(len(coefs), bool)
    for level in sample.levels:
        effect = sample.x[level.rows] @ level.direction
        shifts = _best_shifts(residuals[:, level.rows], effect, reach)
        residuals[:, level.rows] -= shifts[:, None] * effect
        coefs += shifts[:, None] * level.direction
        moved |= shifts != 0
    return coefs[moved]


def relocate_absorbed(x: AbsorbingMatrix, y: Floats, coef: Floats) -> Floats | None:
    """Likewise for the levels of absorbed factors, all at once. None if none gains."""
    moved = coef.copy()
    heights = np.ones(len(x)) if x.row_scales is None else x.row_scales
    for factor, places in zip(x.factors, x.level_places, strict=True):
        residuals = y - x @ moved
        reach = _REACH * median(np.abs(residuals[~x.is_singleton]))
        for levels, rows in factor.by_size:
            reaches = np.full(len(levels), reach)
            moved[places[levels]] += _best_shifts(residuals[rows], heights[rows], reaches)
    return None if np.array_equal(moved, coef) else moved


def _best_shifts(residuals: Floats, effect: Floats, reach: Floats) -> Floats:
    """How far each candidate should move one level, whose rows a shift of 1 moves by `effect`.

    `residuals` is (candidates, the level's rows), or has a row for each of many levels. One beyond
    `reach` costs as much as one at it.
    """

    def cost(shifts: Floats) -> Floats:
        sizes = np.abs(residuals - shifts[:, None] * effect)
        total: Floats = np.square(np.minimum(sizes, reach[:, None])).sum(axis=1)
        return total

    candidates = len(residuals)
    ranks = (_TRIED_QUANTILES * effect.shape[-1]).astype(int)
    onto_rows = np.sort(residuals / effect, axis=1)[:, ranks].T
    tried = np.vstack([np.zeros(candidates), onto_rows])  # (shifts, candidates)
    cheapest = np.array([cost(shifts) for shifts in tried]).argmin(axis=0)
    best = tried[cheapest, np.arange(candidates)]
    beyond_reweighting = np.abs(best) * np.abs(effect).max(axis=-1) > reach / 2
    return np.where(beyond_reweighting, best, 0.0)
