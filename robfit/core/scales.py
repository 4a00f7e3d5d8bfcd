"""Robust measures of spread. Each equals the standard deviation on large normal samples."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import gammainc, gammaincinv

from robfit.core.arrays import EPSILON, Floats, median, order_statistic
from robfit.core.losses import Loss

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


def has_a_long_tail(values: Floats) -> bool:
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
            rho_sum, slope_sum = loss.totals(block, scale)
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
