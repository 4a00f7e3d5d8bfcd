"""Robust measures of spread. Each equals the standard deviation on large normal samples."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import gammainc, gammaincinv

from robfit.core.arrays import (
    EPSILON,
    Bools,
    Floats,
    median,
    medians,
    order_statistic,
    sampled_rows,
)
from robfit.core.losses import Loss

_PROBE_ROWS = 500
_TIED_SUSPECT = 3  # A value in over a third of the probed rows is counted in all rows.

NORMAL_MAD = 0.6745  # The median absolute value of a standard normal variable.
TIE_ROUNDING = 4 * EPSILON  # Values this close, relative to their size, are the same value.
_NORMAL_SN = 1.1926  # Rousseeuw and Croux's (1993) factor.
_GASTWIRTH_QUANTILES = [1 / 3, 1 / 2, 2 / 3]
_GASTWIRTH_WEIGHTS = [0.3, 0.4, 0.3]

_TAIL_QUANTILES = [0.05, 0.4, 0.75]
_WIDE_RATIO = 2.5
_LOPSIDED = 1.2

_CACHED_VALUES = 32_768  # So many residuals stay in the processor's cache.
_MOST_STEPS = 200
_STEPS_FROM_A_START = 6  # From a good start, Newton's method needs fewer.
_LONGEST_STEP = 2.0  # In log s.
_SETTLED_STEP = 1e-6  # The next one would be about its square.
_ROUNDING_PER_ROW = 1e-14  # In the sum of rho.


def mad(residuals: Floats) -> float:
    """The median absolute residual, about zero, as a normal standard deviation."""
    return median(np.abs(residuals)) / NORMAL_MAD


def centred_mad(values: Floats) -> float:
    return mad(values - median(values))


def gastwirth_location(values: Floats) -> float:
    return float(np.quantile(values, _GASTWIRTH_QUANTILES) @ _GASTWIRTH_WEIGHTS)


def gastwirth_scale(values: Floats) -> float:
    return gastwirth_location(np.abs(values - gastwirth_location(values))) / NORMAL_MAD


RESIDUAL_SCALES: dict[str, Callable[[Floats], float]] = {
    "mad": mad,
    "centred-mad": centred_mad,
    "gastwirth": gastwirth_scale,
}


def untied_spread(values: Floats, centre: float) -> float:
    """The median distance from `centre` among values that differ from it by more than rounding."""
    distances = np.abs(values - centre)
    distances = distances[distances > TIE_ROUNDING * abs(centre)]
    return median(distances) if len(distances) else 0.0


def has_long_right_tail(values: Floats) -> bool:
    """Whether the values would be more even on a log scale. A group of high ones is no tail."""
    lower, middle, upper = np.quantile(values, _TAIL_QUANTILES)
    is_wide = upper > _WIDE_RATIO * lower >= 0
    return bool(is_wide and upper - middle > _LOPSIDED * (middle - lower))


def sn(values: Floats) -> float:
    """Rousseeuw and Croux's Sn: the median over values of their median distance to all values.

    It uses ordinary medians and no small-sample factor, and takes O(n log n) time.
    """
    ordered = np.sort(values)
    n = len(ordered)
    median_distances = _distances_of_rank(ordered, n // 2 + 1)
    if n % 2 == 0:
        median_distances = (median_distances + _distances_of_rank(ordered, n // 2)) / 2
    return _NORMAL_SN * median(median_distances)


def _distances_of_rank(ordered: Floats, rank: int) -> Floats:
    """How far each value must reach to take in `rank` values, itself included."""
    # A value's nearest ones are consecutive, in the window whose midpoint is nearest to it.
    lows = ordered[: len(ordered) - rank + 1]
    highs = ordered[rank - 1 :]
    next_window = np.searchsorted(lows / 2 + highs / 2, ordered)
    reach_up = np.append(highs, np.inf)[next_window] - ordered
    reach_down = ordered - np.insert(lows, 0, -np.inf)[next_window]
    nearer: Floats = np.minimum(reach_up, reach_down)
    return nearer


def m_scale_guess(residuals: Floats, total: float) -> Floats:
    """A start for `m_scale` along the last axis; zero exactly when the M-scale is zero."""
    n = residuals.shape[-1]
    rank = n - math.floor(total) - 1
    sizes = np.abs(residuals)
    if sizes.ndim > 1:
        sizes.partition(rank, axis=-1)
        bound = sizes[..., rank]
    else:
        bound = np.array(order_statistic(sizes, rank))
    return bound / math.sqrt(chi2_quantile((rank + 0.5) / n, 1))


def m_scale(residuals: Floats, loss: Loss, total: float, start: float = 0.0) -> float:
    """Solve sum(rho(r / s)) = total for s, by bracketed Newton steps in log s."""
    scale = start or float(m_scale_guess(residuals, total))
    low, high = 0.0, math.inf
    blocks = [residuals[i : i + _CACHED_VALUES] for i in range(0, len(residuals), _CACHED_VALUES)]
    for steps_taken in range(_MOST_STEPS):
        if start and steps_taken == _STEPS_FROM_A_START:
            # The start is far off, perhaps because the scale is zero.
            return m_scale(residuals, loss, total)
        if scale == 0:
            break
        excess, slope = -total, 0.0
        for block in blocks:
            rho_sum, slope_sum = loss.rho_sums(block, scale)
            excess += float(rho_sum)
            slope += float(slope_sum)
        if abs(excess) < _ROUNDING_PER_ROW * len(residuals):
            break
        if excess > 0:
            low = scale
        else:
            high = scale
        if slope > 0:
            step = max(-_LONGEST_STEP, min(_LONGEST_STEP, excess / slope))
        else:
            step = math.copysign(_LONGEST_STEP, excess)
        scale *= math.exp(step)
        if abs(step) < _SETTLED_STEP:
            break
        if not low < scale < high:
            scale = math.sqrt(low) * math.sqrt(high)
    return scale


def chi2_quantile(share: float, df: int) -> float:
    return 2 * float(gammaincinv(df / 2, share))


def trimmed_variance(share: float, df: int = 1) -> float:
    """The variance of a standard normal in `df` dimensions, cut to its central `share`."""
    return float(gammainc(df / 2 + 1, chi2_quantile(share, df) / 2)) / share


def row_sample(values: Floats) -> Floats:
    """Enough rows to place and size a column."""
    rows = sampled_rows(len(values), _PROBE_ROWS)
    return values if len(rows) == len(values) else values.T.take(rows, axis=-1).T


def centres_and_spreads(columns: Floats, *, shift: bool = True) -> tuple[Floats, Floats]:
    """Rough medians and median deviations of (n, k) columns. Only a constant one has spread 0.

    Without `shift`, the centres are zero.
    """
    probed = row_sample(columns).T
    centres = medians(probed) if shift else np.zeros(len(probed))
    spreads = medians(np.abs(probed - centres[:, None]))
    for j in np.flatnonzero(spreads <= TIE_ROUNDING * np.abs(centres)):
        spreads[j] = untied_spread(columns[:, j], float(centres[j]))
    return centres, spreads


def mostly_tied(columns: Floats) -> Bools:
    """Which columns have one value in over half the rows."""
    tied = np.zeros(columns.shape[1], bool)
    for j, column in enumerate(columns.T):
        probed = row_sample(column)
        values, counts = np.unique(probed, return_counts=True)
        if counts.max() > len(probed) / _TIED_SUSPECT:
            commonest = values[counts.argmax()]
            tied[j] = np.count_nonzero(column == commonest) > len(column) / 2
    return tied


def robust_z_scores(values: Floats) -> Floats:
    """By the median and its deviation, so that far values do not shrink the others."""
    (centre,), (spread,) = centres_and_spreads(values[:, None])
    scores: Floats = (values - centre) * (NORMAL_MAD / spread if spread else 0.0)
    return scores


MAX_SEPARATED_SHARE = 0.3
_LEAST_GAP = 1.0  # In standard deviations...
_LEAST_RELATIVE_GAP = 0.5  # ...and as a share of its distance from the median: long tails thin out.
_ROWS_PER_STRAY = 200  # A gap may hold one row in so many.
_LEAST_DISTINCT = 5  # A bulk with fewer values is a design of steps, not a cloud.


def separated_tails(values: Floats) -> tuple[Bools, Bools]:
    """The one below the bulk and the one above it. Either may be empty."""
    if values.min() > 0 and has_long_right_tail(values):
        values = np.log(values)
    scores = robust_z_scores(values)
    return _beyond_a_gap(-scores), _beyond_a_gap(scores)


def _beyond_a_gap(scores: Floats) -> Bools:
    """On the high side."""
    ordered, n = np.sort(scores), len(scores)
    first, step = int((1 - MAX_SEPARATED_SHARE) * n), 1 + n // _ROWS_PER_STRAY
    edges = ordered[first:-step]
    gaps = ordered[first + step :] - edges
    wide = np.flatnonzero(gaps > np.maximum(_LEAST_GAP, _LEAST_RELATIVE_GAP * edges))
    if not len(wide) or len(np.unique(ordered[: first + wide[0] + 1])) < _LEAST_DISTINCT:
        return np.zeros(n, bool)
    beyond: Bools = scores > edges[wide[0]]
    return beyond
