"""Robust summaries of a column: its location, scale and shape.

Each scale estimate equals the standard deviation on large normal samples.
"""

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

_SAMPLED_ROWS = 500  # Enough for a rough median and spread.
_TIE_SCREEN = 3  # A value in over a third of the sampled rows is counted in all rows.

NORMAL_MAD = 0.6745  # The median absolute value of a standard normal variable.
TIE_ROUNDING = 4 * EPSILON  # Values this close, relative to their size, are the same value.
_NORMAL_SN = 1.1926  # Rousseeuw and Croux's (1993) factor.
_GASTWIRTH_QUANTILES = [1 / 3, 1 / 2, 2 / 3]
_GASTWIRTH_WEIGHTS = [0.3, 0.4, 0.3]

_TAIL_QUANTILES = [0.05, 0.4, 0.75]  # Low enough that a quarter of high outliers cannot move them.
_TAIL_MIN_RATIO = 2.5  # A long tail needs a 75% quantile this many times the 5% quantile...
_TAIL_MIN_ASYMMETRY = 1.2  # ...and this many times as far from the 40% quantile.

_BLOCK_VALUES = 32_768  # So many residuals stay in the processor's cache.
_MAX_STEPS = 200
_MAX_WARM_STEPS = 6  # From a good start, Newton's method needs fewer.
_MAX_LOG_STEP = 2.0  # The longest Newton step in log s.
_LOG_TOLERANCE = 1e-6  # After a step this short, the error is about its square.
_ROUNDING_PER_ROW = 1e-14  # The rounding error that each row adds to the sum of rho.
_FLAT = 1e-6  # A slope of the sum of rho, or a residual in scales, that is as good as 0.


def mad(residuals: Floats) -> float:
    """Return the median absolute deviation about zero, median(|r|) / 0.6745."""
    return median(np.abs(residuals)) / NORMAL_MAD


def centred_mad(values: Floats) -> float:
    """Return the median absolute deviation about the median, divided by 0.6745."""
    return mad(values - median(values))


def gastwirth_location(values: Floats) -> float:
    """Return Gastwirth's location G = 0.3 Q(1/3) + 0.4 Q(1/2) + 0.3 Q(2/3)."""
    return float(np.quantile(values, _GASTWIRTH_QUANTILES) @ _GASTWIRTH_WEIGHTS)


def gastwirth_scale(values: Floats) -> float:
    """Return G(|v - G(v)|) / 0.6745, where G is Gastwirth's location."""
    return gastwirth_location(np.abs(values - gastwirth_location(values))) / NORMAL_MAD


RESIDUAL_SCALES: dict[str, Callable[[Floats], float]] = {
    "mad": mad,
    "centred-mad": centred_mad,
    "gastwirth": gastwirth_scale,
}


def untied_spread(values: Floats, centre: float) -> float:
    """Return the median distance from `centre`, ignoring values equal to it up to rounding."""
    distances = np.abs(values - centre)
    distances = distances[distances > TIE_ROUNDING * abs(centre)]
    return median(distances) if len(distances) else 0.0


def has_long_right_tail(values: Floats) -> bool:
    """Tell whether a log would even out the values; quantiles ignore a few high outliers."""
    lower, middle, upper = np.quantile(values, _TAIL_QUANTILES)
    is_wide = upper > _TAIL_MIN_RATIO * lower >= 0
    return bool(is_wide and upper - middle > _TAIL_MIN_ASYMMETRY * (middle - lower))


def sn(values: Floats) -> float:
    """Return Rousseeuw and Croux's (1993) Sn = 1.1926 med_i med_j |v_i - v_j|.

    It uses ordinary medians and no small-sample factor, and takes O(n log n) time.
    """
    ordered = np.sort(values)
    n = len(ordered)
    median_distances = _kth_nearest_distances(ordered, n // 2 + 1)
    if n % 2 == 0:
        median_distances = (median_distances + _kth_nearest_distances(ordered, n // 2)) / 2
    return _NORMAL_SN * median(median_distances)


def _kth_nearest_distances(ordered: Floats, rank: int) -> Floats:
    """Return each sorted value's distance to its `rank`-th nearest value, counting itself."""
    # A value's nearest ones are consecutive, in the window whose midpoint is nearest to it.
    lows = ordered[: len(ordered) - rank + 1]
    highs = ordered[rank - 1 :]
    next_window = np.searchsorted(lows / 2 + highs / 2, ordered)
    reach_up = np.append(highs, np.inf)[next_window] - ordered
    reach_down = ordered - np.insert(lows, 0, -np.inf)[next_window]
    nearer: Floats = np.minimum(reach_up, reach_down)
    return nearer


def m_scale_guess(residuals: Floats, total: float) -> Floats:
    """Guess `m_scale` from a quantile of |r| along the last axis; zero exactly when it is zero."""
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
    low, high, slope = 0.0, math.inf, 0.0
    blocks = [residuals[i : i + _BLOCK_VALUES] for i in range(0, len(residuals), _BLOCK_VALUES)]
    for steps_taken in range(_MAX_STEPS):
        if start and steps_taken == _MAX_WARM_STEPS:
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
            step = max(-_MAX_LOG_STEP, min(_MAX_LOG_STEP, excess / slope))
        else:
            step = math.copysign(_MAX_LOG_STEP, excess)
        scale *= math.exp(step)
        if abs(step) < _LOG_TOLERANCE:
            break
        if not low < scale < high:
            scale = math.sqrt(low) * math.sqrt(high)
    # If exactly `total` residuals are not 0, every small scale is a solution. The least is meant.
    if slope < _FLAT and (least := float(m_scale_guess(residuals, total))) < _FLAT * scale:
        return least
    return scale


def chi2_quantile(share: float, df: int) -> float:
    return 2 * float(gammaincinv(df / 2, share))


def trimmed_variance(share: float, df: int = 1) -> float:
    """Return the variance of a `df`-dimensional standard normal, cut to its central `share`."""
    return float(gammainc(df / 2 + 1, chi2_quantile(share, df) / 2)) / share


def row_sample(values: Floats) -> Floats:
    """Return a fixed random sample of the rows, enough to estimate location and scale roughly."""
    rows = sampled_rows(len(values), _SAMPLED_ROWS)
    return values if len(rows) == len(values) else values.T.take(rows, axis=-1).T


def centres_and_spreads(columns: Floats, *, shift: bool = True) -> tuple[Floats, Floats]:
    """Return rough medians and median absolute deviations of the (n, k) columns.

    Only a constant column has spread 0. Without `shift`, the centres are zero.
    """
    sampled = row_sample(columns).T
    centres = medians(sampled) if shift else np.zeros(len(sampled))
    spreads = medians(np.abs(sampled - centres[:, None]))
    for j in np.flatnonzero(spreads <= TIE_ROUNDING * np.abs(centres)):
        spreads[j] = untied_spread(columns[:, j], float(centres[j]))
    return centres, spreads


def mostly_tied(columns: Floats) -> Bools:
    """Mark the columns that have one value in over half the rows."""
    tied = np.zeros(columns.shape[1], bool)
    for j, column in enumerate(columns.T):
        sampled = row_sample(column)
        values, counts = np.unique(sampled, return_counts=True)
        if counts.max() > len(sampled) / _TIE_SCREEN:
            commonest = values[counts.argmax()]
            tied[j] = np.count_nonzero(column == commonest) > len(column) / 2
    return tied


def robust_z_scores(values: Floats) -> Floats:
    """Return (v - median) / MAD, so that outliers do not shrink the other values' scores."""
    (centre,), (spread,) = centres_and_spreads(values[:, None])
    scores: Floats = (values - centre) * (NORMAL_MAD / spread if spread else 0.0)
    return scores


MAX_SEPARATED_SHARE = 0.3  # A larger group is not a tail but part of the bulk.
_MIN_GAP = 1.0  # A gap is at least this many standard deviations wide...
_MIN_RELATIVE_GAP = 0.5  # ...and this share of its distance from the median, as tails thin out.
_ROWS_PER_STRAY = 200  # A gap may hold one row in so many, which then count as beyond it.
_MIN_DISTINCT = 5  # A bulk with fewer distinct values is discrete, so its gaps mean nothing.


def separated_tails(values: Floats) -> tuple[Bools, Bools]:
    """Mark the small groups that a gap separates from the bulk: the low one, and the high one."""
    if values.min() > 0 and has_long_right_tail(values):
        values = np.log(values)
    scores = robust_z_scores(values)
    return _above_a_gap(-scores), _above_a_gap(scores)


def _above_a_gap(scores: Floats) -> Bools:
    """Mark the z-scores above the first wide gap in the upper tail."""
    ordered, n = np.sort(scores), len(scores)
    first, step = int((1 - MAX_SEPARATED_SHARE) * n), 1 + n // _ROWS_PER_STRAY
    edges = ordered[first:-step]
    gaps = ordered[first + step :] - edges
    wide = np.flatnonzero(gaps > np.maximum(_MIN_GAP, _MIN_RELATIVE_GAP * edges))
    if not len(wide) or len(np.unique(ordered[: first + wide[0] + 1])) < _MIN_DISTINCT:
        return np.zeros(n, bool)
    beyond: Bools = scores > edges[wide[0]]
    return beyond
