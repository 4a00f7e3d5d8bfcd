"""Whether the bulk of the rows is lopsided. Outliers to one side of it do not count."""

import numpy as np
from scipy.special import stdtr

from robfit.analysis.checks.outcome import Outcome, passed
from robfit.analysis.checks.score import serial_inflation
from robfit.analysis.checks.trial import Trial
from robfit.core.arrays import Floats
from robfit.core.losses import Bisquare
from robfit.messages import flag, quoted
from robfit.options.analysis import DEFAULT_CUTOFF

_WINDOW = Bisquare(3.75)
_CENTRING_STEPS = 5
_NUDGE = 0.01  # In scales, for a slope.
_LEAST_SKEWNESS = 0.3  # Within the window. Gamma errors of skewness 1 have about as much.

_BIN_STARTS = np.arange(0, 4.5, 0.25)  # In scales, as is the next.
_BIN_WIDTH = 0.75
_CLEAR_RISE = 1.5  # In standard errors.
_TELLING_SHARE = 0.02
_LEAST_HUMP = 0.04  # The share of the rows in its fullest bin.


def check_skew(trial: Trial, alpha: float) -> Outcome:
    u = trial.errors[~np.isnan(trial.errors)]
    for _ in range(_CENTRING_STEPS):
        u = u - np.average(u, weights=_WINDOW.weight(u))
    weights = _WINDOW.weight(u)
    skewness = np.sum(_cubes(u)) / weights.sum() / np.average(u * u, weights=weights) ** 1.5
    # The centre was estimated too, which takes up part of each row's cube.
    cube_slope = np.sum(_cubes(u + _NUDGE) - _cubes(u - _NUDGE)) / (2 * _NUDGE)
    influences = _cubes(u) - cube_slope / np.sum(_WINDOW.psi_prime(u)) * _WINDOW.psi(u)
    variance = influences @ influences * serial_inflation(influences - influences.mean())
    p_value = float(2 * stdtr(len(u) - 1, -abs(influences.sum()) / variance**0.5))
    long_way = u * np.sign(skewness)
    if not (p_value < alpha and abs(skewness) > _LEAST_SKEWNESS) or _has_a_second_hump(long_way):
        absent = "most rows scatter evenly above and below the line"
        return passed("skew", p_value, absent, "any skew is too slight to matter")
    direction = 1.0 if trial.transform is None else trial.transform.direction
    long_side, short_side = ("above", "below") if skewness * direction > 0 else ("below", "above")
    return Outcome(
        "skew",
        f"{quoted(trial.target)} is skewed about the line",
        failed=True,
        is_mendable=True,
        p_value=p_value,
        size=_size(long_way, long_side, short_side),
        mend=(
            f"Many rows flagged {long_side} the line may be only its long tail: look for a "
            f"missing predictor, or raise {flag('cutoff')}."
        ),
    )


def _size(long_way: Floats, long_side: str, short_side: str) -> str:
    far, as_far = np.mean(long_way > DEFAULT_CUTOFF), np.mean(long_way < -DEFAULT_CUTOFF)
    if far - as_far >= _TELLING_SHARE:
        return f"{far:.0%} of the rows lie far {long_side} it, and {as_far:.0%} as far {short_side}"
    return f"the rows trail off {long_side} it, and bunch up {short_side} it"


def _has_a_second_hump(long_way: Floats) -> bool:
    """A long tail thins out steadily. Rows that thicken again are a group of outliers."""
    ordered = np.sort(long_way)
    counts = np.searchsorted(ordered, _BIN_STARTS + _BIN_WIDTH) - np.searchsorted(
        ordered, _BIN_STARTS
    )
    dips = np.minimum.accumulate(counts)
    is_clear = counts - dips > _CLEAR_RISE * np.sqrt(counts + dips)
    return bool((is_clear & (counts > _LEAST_HUMP * len(ordered))).any())


def _cubes(u: Floats) -> Floats:
    near = u.clip(-_WINDOW.c, _WINDOW.c)
    cubes: Floats = _WINDOW.psi(near) * near * near
    return cubes
