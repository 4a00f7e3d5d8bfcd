"""Move a factor level that is stuck on outliers to where most of its rows lie."""

import numpy as np

from robfit.core.arrays import Floats, median, medians
from robfit.core.factors.matrix import Absorbing
from robfit.core.search.sample import Sample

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


def relocate_absorbed(x: Absorbing, y: Floats, coef: Floats) -> Floats | None:
    """Likewise for the levels of absorbed factors, all at once. None if none gains."""
    moved = coef.copy()
    heights = np.ones(len(x)) if x.heights is None else x.heights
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
