"""Which finished start to report."""

import itertools

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints
from robfit.core.mixtures.em import Mixture, Starts, memberships

LEAST_SCALE_RATIO = 0.01
_SAME_LINE = 0.1  # In scales.


def full_rank(mixture: Mixture, starts: Starts, outliers: Bools) -> Bools:
    """Whether each start's components all have rows enough to determine their lines."""
    weights = memberships(mixture.log_joint(starts))[0] * ~outliers[:, None]
    grams = mixture.sample.moments(weights.reshape(-1, mixture.sample.n))[:, :-1, :-1]
    unit = np.einsum("kii->ki", grams) ** -0.5
    correlations = np.nan_to_num(grams * unit[:, None] * unit[..., None], posinf=0, neginf=0)
    least = np.linalg.eigvalsh(correlations)[:, 0].reshape(len(starts), -1).min(axis=1)
    sound: Bools = least > 1e-12
    return sound


def admissible(starts: Starts, least_share: float) -> Bools:
    scales_ok = starts.scale.min(axis=1) >= LEAST_SCALE_RATIO * starts.scale.max(axis=1)
    sound: Bools = (starts.share.min(axis=1) >= least_share) & scales_ok
    return sound


def has_twin_lines(mixture: Mixture, starts: Starts) -> Bools:
    twins = np.zeros(len(starts), bool)
    for a, b in itertools.combinations(range(starts.scale.shape[1]), 2):
        scales = np.minimum(starts.scale[:, a], starts.scale[:, b])
        twins |= mixture.line_distances(starts.coef[:, a], starts.coef[:, b], scales) < _SAME_LINE
    return twins


def most_typical_outliers(starts: Starts, outliers: Bools) -> int:
    """CAT's rule: the start whose flags are nearest the average; then the likeliest."""
    gaps = np.square(outliers - outliers.mean(axis=0)).sum(axis=1)
    return int(np.lexsort((-starts.objective, gaps.round(9)))[0])


def most_reached(mixture: Mixture, starts: Starts) -> int:
    """MIXBI's rule: the solution at which most starts end; then the tightest."""
    votes = np.zeros(len(starts))
    for place in range(len(starts)):
        coef, scale = starts.coef[place][:, None], starts.scale[place][:, None]
        scales = np.minimum(scale, starts.scale[:, None])
        gaps = mixture.line_distances(coef, starts.coef[:, None], scales)
        furthest = np.maximum(gaps.min(axis=1), gaps.min(axis=2)).max(axis=1)
        votes[place] = np.count_nonzero(furthest < _SAME_LINE)
    tightness = np.vecdot(starts.share, np.log(starts.scale))
    return int(np.lexsort((tightness, -votes, has_twin_lines(mixture, starts)))[0])


def align(coef: Floats, truth: Floats) -> Ints:
    """The order of the components that brings them closest to known lines."""
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(np.square(truth[:, None] - coef).sum(axis=-1))[1]
