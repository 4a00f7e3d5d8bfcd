"""Move a factor level that is stuck on outliers to where most of its rows lie."""

import numpy as np

from robfit.core.arrays import Floats, medians
from robfit.core.search.sample import Sample

_TRIED_QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_REACH = 3.0  # In median absolute residuals: about two standard deviations.


def relocate_levels(sample: Sample, coefs: Floats) -> Floats:
    """Copies of the candidates that gain from such moves.

    Reweighting cannot make them, since the level's good rows have weight zero.
    """
    if not sample.groups:
        return coefs[:0]
    coefs = coefs.copy()
    residuals = sample.residuals(coefs)
    reach = _REACH * medians(np.abs(residuals))[:, None]
    moved = np.zeros(len(coefs), bool)
    for group in sample.groups:
        effect = sample.x[group.rows] @ group.direction
        own = residuals[:, group.rows]
        ranks = (_TRIED_QUANTILES * len(effect)).astype(int)
        shifts = np.vstack([np.zeros(len(coefs)), np.sort(own / effect, axis=1)[:, ranks].T])
        costs = np.array(
            [np.square(np.minimum(abs(own - s[:, None] * effect), reach)).sum(1) for s in shifts]
        )
        shift = shifts[costs.argmin(axis=0), np.arange(len(coefs))]
        shift[~(np.abs(shift) * np.abs(effect).max() > reach[:, 0] / 2)] = 0
        residuals[:, group.rows] -= shift[:, None] * effect
        coefs += shift[:, None] * group.direction
        moved |= shift != 0
    return coefs[moved]
