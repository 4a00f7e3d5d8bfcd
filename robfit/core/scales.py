"""Robust measures of spread."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import gammainc, gammaincinv

from robfit.core.arrays import EPSILON, Floats, median, order_statistic
from robfit.core.losses import Loss

NORMAL_MAD = 0.6745
_NORMAL_SN = 1.1926
_CACHED_VALUES = 32_768


def mad(residuals: Floats) -> float:
    """The median absolute residual, about zero, as a normal standard deviation."""
    return median(np.abs(residuals)) / NORMAL_MAD


def centred_mad(values: Floats) -> float:
    return mad(values - median(values))


def gastwirth_location(values: Floats) -> float:
    return float(np.quantile(values, [1 / 3, 1 / 2, 2 / 3]) @ [0.3, 0.4, 0.3])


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
    distances = distances[distances > 4 * EPSILON * abs(centre)]
    return median(distances) if len(distances) else 0.0


def sn(values: Floats) -> float:
    """Rousseeuw and Croux's Sn with ordinary medians and no small-sample factor, in O(n log n)."""
    ordered = np.sort(values)
    n = len(ordered)
    inner = _kth_distances(ordered, n // 2 + 1)
    if n % 2 == 0:
        inner = (inner + _kth_distances(ordered, n // 2)) / 2
    return _NORMAL_SN * median(inner)


def _kth_distances(ordered: Floats, k: int) -> Floats:
    # A value's k nearest are consecutive, in the window whose midpoint is nearest to it.
    lows, highs = ordered[: len(ordered) - k + 1], ordered[k - 1 :]
    after = np.searchsorted(lows / 2 + highs / 2, ordered)
    reach_up = np.append(highs, np.inf)[after] - ordered
    reach_down = ordered - np.insert(lows, 0, -np.inf)[after]
    nearer: Floats = np.minimum(reach_up, reach_down)
    return nearer


def m_scale_guess(residuals: Floats, total: float) -> Floats:
    """A start for `m_scale` along the last axis; zero exactly when the M-scale is zero."""
    rank = residuals.shape[-1] - math.floor(total) - 1
    sizes = np.abs(residuals)
    if sizes.ndim > 1:
        sizes.partition(rank, axis=-1)
    bound = sizes[..., rank] if sizes.ndim > 1 else np.array(order_statistic(sizes, rank))
    return bound / math.sqrt(chi2_quantile((rank + 0.5) / residuals.shape[-1], 1))


def m_scale(residuals: Floats, loss: Loss, total: float, start: float = 0.0) -> float:
    """Solve sum(rho(r / s)) = total by bracketed Newton steps in log s."""
    scale = start or float(m_scale_guess(residuals, total))
    low, high = 0.0, math.inf
    blocks = [residuals[i : i + _CACHED_VALUES] for i in range(0, len(residuals), _CACHED_VALUES)]
    for attempt in range(200):
        if attempt == 6 and start:  # The start is far off, perhaps because the scale is zero.
            return m_scale(residuals, loss, total)
        if scale == 0:
            break
        excess, slope = -total, 0.0
        for block in blocks:
            rho_sum, slope_sum = loss.totals(block, scale)
            excess += float(rho_sum)
            slope += float(slope_sum)
        low, high = (scale, high) if excess > 0 else (low, scale)
        step = max(-2.0, min(2.0, excess / slope)) if slope > 0 else math.copysign(2.0, excess)
        if abs(excess) < 1e-14 * len(residuals):
            break
        scale *= math.exp(step)
        if abs(step) < 1e-6:
            break
        if not low < scale < high:
            scale = math.sqrt(low) * math.sqrt(high)
    return scale


def chi2_quantile(share: float, df: int) -> float:
    return 2 * float(gammaincinv(df / 2, share))


def trimmed_variance(share: float, df: int = 1) -> float:
    """The variance of a standard normal in `df` dimensions, cut to its central `share`."""
    return float(gammainc(df / 2 + 1, chi2_quantile(share, df) / 2)) / share
