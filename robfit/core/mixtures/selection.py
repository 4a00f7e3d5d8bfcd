"""Rules for choosing among finished starts. `left_out` (starts, n) marks the rows each left out."""

import itertools

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints, diagonals
from robfit.core.mixtures.em import Mixture, Starts, memberships

MIN_SCALE_RATIO = 0.01  # A component this much tighter than another may be chance.
_MANY_ROWS_SHARE = 0.1  # A tight component is credible with this share of the rows...
_MANY_ROWS_PER_PARAMETER = 4  # ...and this many rows for each of its parameters.
_COLLAPSED = 2  # A scale within this many times the least allowed is resting on it.
_SAME_LINE = 0.1  # Lines closer than this many scales count as one.
_SINGULAR = 1e-12  # Correlations with a smaller eigenvalue are singular.
_TIE_DECIMALS = 9  # Gaps that agree so far differ only by rounding.


def has_full_rank(mixture: Mixture, starts: Starts, left_out: Bools) -> Bools:
    """Tell for each start whether every component's rows determine its line."""
    posterior, _ = memberships(mixture.log_joint(starts))
    weights = posterior * ~left_out[:, None]
    grams = mixture.sample.moments(weights.reshape(-1, mixture.sample.n))[:, :-1, :-1]
    unit = diagonals(grams) ** -0.5
    correlations = np.nan_to_num(grams * unit[:, None] * unit[..., None], posinf=0, neginf=0)
    least = np.linalg.eigvalsh(correlations)[:, 0].reshape(len(starts), -1).min(axis=1)
    result: Bools = least > _SINGULAR
    return result


def has_many_rows(share: Floats, n: int, p: int) -> Bools:
    """Tell whether a component has more rows than chance would put on a very tight line."""
    many: Bools = (share >= _MANY_ROWS_SHARE) & (share * n >= _MANY_ROWS_PER_PARAMETER * (p + 1))
    return many


def has_collapsed(mixture: Mixture, starts: Starts) -> Bools:
    """Mark the components (starts, components) whose scale rests on its lower bound."""
    collapsed: Bools = starts.scale <= _COLLAPSED * mixture.min_scale
    return collapsed


def admissible(mixture: Mixture, starts: Starts, min_share: float) -> Bools:
    """Tell for each start whether no component is so small or so tight that it could be chance."""
    large_enough = starts.share >= min_share
    wide_enough = starts.scale >= MIN_SCALE_RATIO * starts.scale.max(axis=1, keepdims=True)
    is_well_founded = has_many_rows(starts.share, mixture.sample.n, mixture.sample.p)
    is_well_founded &= ~has_collapsed(mixture, starts)
    result: Bools = (large_enough & (wide_enough | is_well_founded)).all(axis=1)
    return result


def has_identical_lines(mixture: Mixture, starts: Starts) -> Bools:
    identical = np.zeros(len(starts), bool)
    for a, b in itertools.combinations(range(starts.components), 2):
        scales = np.minimum(starts.scale[:, a], starts.scale[:, b])
        identical |= (
            mixture.line_distances(starts.coef[:, a], starts.coef[:, b], scales) < _SAME_LINE
        )
    return identical


def highest_objective(mixture: Mixture, starts: Starts, left_out: Bools) -> int:
    return int(starts.objective.argmax())


def most_typical_outliers(mixture: Mixture, starts: Starts, left_out: Bools) -> int:
    """Choose by CAT's rule: the start whose flags are nearest the average, then the likeliest."""
    gaps = np.square(left_out - left_out.mean(axis=0)).sum(axis=1).round(_TIE_DECIMALS)
    return _lexicographic_argmin(gaps, -starts.objective)


def most_reached(mixture: Mixture, starts: Starts, left_out: Bools) -> int:
    """Choose by MIXBI's rule: distinct lines, then reached by most starts, then the tightest."""
    votes = np.zeros(len(starts))
    for place in range(len(starts)):
        coef, scale = starts.coef[place][:, None], starts.scale[place][:, None]
        scales = np.minimum(scale, starts.scale[:, None])
        # (starts, this start's lines, their lines). Each line on either side needs a match.
        gaps = mixture.line_distances(coef, starts.coef[:, None], scales)
        worst_match = np.maximum(gaps.min(axis=1), gaps.min(axis=2)).max(axis=1)
        votes[place] = np.count_nonzero(worst_match < _SAME_LINE)
    mean_log_scale = np.vecdot(starts.share, np.log(starts.scale))
    return _lexicographic_argmin(has_identical_lines(mixture, starts), -votes, mean_log_scale)


def _lexicographic_argmin(*keys: Floats | Bools) -> int:
    """Return the index that is lowest in the first key, with ties settled by the later ones."""
    return int(np.lexsort(keys[::-1])[0])


def align_components(coef: Floats, truth: Floats) -> Ints:
    """Return the order of the components that brings them closest to the true lines."""
    from scipy.optimize import linear_sum_assignment

    _, order = linear_sum_assignment(np.square(truth[:, None] - coef).sum(axis=-1))
    return order
