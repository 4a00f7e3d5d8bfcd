"""Starts for a search, where small random subsets fail.

Deterministic half-samples can be clean when no random subset is. Relocation moves a factor level
that is stuck on outliers to where most of its rows lie.
"""

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import TINY, Floats, median, medians
from robfit.core.factors import AbsorbingMatrix
from robfit.core.search.sample import Sample

_CLIP = 1e3  # In spreads. Keeps one fill value from owning every principal component.
_COMPONENTS = 2  # The number of leading principal components that are used.
_SINGULAR_VARIANCE = 1e-12  # A variance under this share of the largest is rounding error.


def half_samples(sample: Sample) -> Floats:
    """Return 0/1 weights (..., starts, n), each on the rows that are lowest by some measure.

    Each start has about half the rows, except the last, which has them all.
    """
    n = sample.n
    columns = sample.columns.clip(-_CLIP, _CLIP)
    columns = columns - medians(columns)[..., None]
    squares = columns * columns
    # Outliers are high by the first measures, and at either end by the second.
    one_ended = [_sum_columns(squares[..., : sample.p, :]), _sum_columns(squares)]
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


def _sum_columns(columns: Floats) -> Floats:
    """Sum (..., columns, n) to (..., 1, n)."""
    total: Floats = columns.sum(axis=-2, keepdims=True)
    return total


def _projections(centred: Floats) -> list[Floats]:
    """Return measures of the centred (..., columns, n) data that put a cluster at one end."""
    n = centred.shape[-1]
    variances, axes = np.linalg.eigh(centred @ centred.mT / n)
    is_nonzero = variances > np.maximum(variances[..., -1:] * _SINGULAR_VARIANCE, TINY)
    nonzero = np.flatnonzero(is_nonzero.reshape(-1, is_nonzero.shape[-1]).any(axis=0))
    if not len(nonzero):
        return []
    lengths = np.sqrt(np.where(is_nonzero, variances, np.inf))[..., None, nonzero]
    components = (axes[..., nonzero] / lengths).mT @ centred  # The largest is last.
    # Correlation can hide a cluster from the principal components, but not from the directions
    # of skewness and extreme kurtosis. A tight cluster also has unusually small distances.
    distances = _sum_columns(components * components)
    along_skew = (distances @ components.mT) @ components
    _, kurtosis_axes = np.linalg.eigh((components * distances) @ components.mT)
    along_kurtosis = kurtosis_axes[..., [0, -1]].mT @ components
    return [components[..., -_COMPONENTS:, :], distances, along_skew, along_kurtosis]


# A level is tried at these quantiles of its residuals.
_TRIED_QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_COST_CAP = 3.0  # In median absolute residuals: about two standard deviations.


def relocate_levels(sample: Sample, coefs: Floats) -> Floats:
    """Return moved copies of the candidates (candidates, p) that gain from moving a level.

    Reweighting cannot make such a move, since the level's good rows have weight zero.
    """
    if not sample.levels:
        return coefs[:0]
    coefs = coefs.copy()
    residuals = sample.residuals(coefs)
    cap = _COST_CAP * medians(np.abs(residuals))
    moved = np.zeros(len(coefs), bool)
    for level in sample.levels:
        effect = sample.x[level.rows] @ level.direction
        shifts = _best_shifts(residuals[:, level.rows], effect, cap)
        residuals[:, level.rows] -= shifts[:, None] * effect
        coefs += shifts[:, None] * level.direction
        moved |= shifts != 0
    return coefs[moved]


def relocate_absorbed(x: AbsorbingMatrix, y: Floats, coef: Floats) -> Floats | None:
    """Move all the stuck levels of absorbed factors at once; return None if none is stuck."""
    moved = coef.copy()
    heights = np.ones(len(x)) if x.row_scales is None else x.row_scales
    for factor, places in zip(x.factors, x.level_places, strict=True):
        residuals = y - x @ moved
        cap = _COST_CAP * median(np.abs(residuals[~x.is_singleton]))
        for levels, rows in factor.by_size:
            caps = np.full(len(levels), cap)
            moved[places[levels]] += _best_shifts(residuals[rows], heights[rows], caps)
    return None if np.array_equal(moved, coef) else moved


def _best_shifts(residuals: Floats, effect: Floats, cap: Floats) -> Floats:
    """Return the shift of one level that minimises each candidate's sum of min(|r|, cap)².

    A shift of 1 moves the level's rows by `effect`. `residuals` is (candidates, the level's rows),
    or has a row for each of many levels.
    """

    def cost(shifts: Floats) -> Floats:
        sizes = np.abs(residuals - shifts[:, None] * effect)
        total: Floats = np.square(np.minimum(sizes, cap[:, None])).sum(axis=1)
        return total

    candidates = len(residuals)
    ranks = (_TRIED_QUANTILES * effect.shape[-1]).astype(int)
    onto_rows = np.sort(residuals / effect, axis=1)[:, ranks].T
    tried = np.vstack([np.zeros(candidates), onto_rows])  # (shifts, candidates)
    cheapest = np.array([cost(shifts) for shifts in tried]).argmin(axis=0)
    best = tried[cheapest, np.arange(candidates)]
    beyond_reweighting = np.abs(best) * np.abs(effect).max(axis=-1) > cap / 2
    return np.where(beyond_reweighting, best, 0.0)
