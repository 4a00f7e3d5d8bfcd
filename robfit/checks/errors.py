"""Checks of the errors' distribution: skew, heavy tails and serial correlation."""

import numpy as np
from scipy.special import bdtrc, ndtr, stdtr

from robfit.checks.candidate import CandidateFit, CheckInput
from robfit.checks.outcome import (
    FALSE_ALARMS,
    Harm,
    Outcome,
    failures,
    is_close_call,
    not_run,
    passed,
)
from robfit.checks.score import lag_correlation, serial_inflation
from robfit.core.arrays import TINY, Floats
from robfit.core.estimators.local import LOCAL_LOSS
from robfit.core.losses import Bisquare
from robfit.core.scales import mad
from robfit.messages import command, flag, quoted
from robfit.options.analysis import DEFAULT_CUTOFF

# Skew.
_WINDOW = Bisquare(3.75)
_CENTRING_STEPS = 5  # Reweighting steps towards the bisquare location of the residuals.
_DIFFERENCE_STEP = 0.01  # The step of a numerical derivative, in scales.
_MIN_SKEWNESS = 0.3  # Gamma errors of skewness 1 have about this much within the window.
_MIN_TAIL_DIFFERENCE = 0.02  # The two tails' shares of the rows are quoted if they differ by this.

# A second hump in the long tail is looked for in overlapping bins, measured in scales.
_BIN_STARTS = np.arange(0, 4.5, 0.25)
_BIN_WIDTH = 0.75
_MIN_RISE = 1.5  # A bin must exceed an earlier one by this many Poisson standard errors.
_MIN_HUMP = 0.04  # It must also hold this share of the rows.

# Heavy tails.
_NORMAL_SHARE = 2 * float(ndtr(-DEFAULT_CUTOFF))  # The share of normal errors past the cutoff.
_TAIL_END = 6.0  # Rows beyond this many scales are outliers, whatever the tails.
_MIN_TAIL_SHARE = 0.03  # The share of the rows that must lie between the cutoff and that end.
_MIN_BALANCE = 0.15  # The share of those rows that the emptier side must have.
_TAIL_FALSE_ALARMS = 0.02  # It is higher than for other checks, since a failure is only a note.
_OVERDISPERSION = 1.2  # The binomial rate is raised, since an estimated scale adds variance.

# Serial correlation.
_MAX_SERIAL_ROWS = 20_000  # The first rows are used, since a random sample has no neighbours.
_MIN_CORRELATION = 0.25
_SORTED_SHARE = 0.85  # A column is sorted if this share of its steps go in one direction.


def check_skew(candidate: CandidateFit, alpha: float) -> list[Outcome]:
    """Test the third moment of the residuals within a bisquare window, which outliers cannot move.

    The statistic is the sum of psi(u) u^2 over its standard error, referred to Student's t.
    """
    u = candidate.errors[~np.isnan(candidate.errors)]
    for _ in range(_CENTRING_STEPS):
        u = u - np.average(u, weights=_WINDOW.weight(u))
    weights = _WINDOW.weight(u)
    normalizer = weights.sum() * np.average(u * u, weights=weights) ** 1.5
    skewness = np.sum(_cubes(u)) / normalizer
    # The centre was estimated too, so each row's influence is its cube less its effect on that.
    cube_slope = np.sum(_cubes(u + _DIFFERENCE_STEP) - _cubes(u - _DIFFERENCE_STEP)) / (
        2 * _DIFFERENCE_STEP
    )
    influences = _cubes(u) - cube_slope / np.sum(_WINDOW.psi_prime(u)) * _WINDOW.psi(u)
    variance = influences @ influences * serial_inflation(influences - influences.mean())
    p_value = float(2 * stdtr(len(u) - 1, -abs(influences.sum()) / variance**0.5))
    towards_the_tail = u * np.sign(skewness)
    is_close = is_close_call(abs(skewness), _MIN_SKEWNESS, variance**0.5 / normalizer)
    if not (p_value < alpha and abs(skewness) > _MIN_SKEWNESS) or _has_a_second_hump(
        towards_the_tail
    ):
        absent = "most rows scatter evenly above and below the line"
        return [passed("skew", p_value, absent, "any skew is too slight to matter", is_close)]
    direction = candidate.transform.direction
    long_side, short_side = ("above", "below") if skewness * direction > 0 else ("below", "above")
    failure = Outcome(
        "skew",
        f"{quoted(candidate.target)} is skewed about the line",
        failed=True,
        is_repairable=True,
        p_value=p_value,
        is_close=is_close,
        size=_size_of_the_skew(towards_the_tail, long_side, short_side),
        fix=(
            f"Many rows flagged {long_side} the line may be only its long tail: look for a "
            f"missing predictor, or raise {flag('cutoff')} in {command('diagnose')}."
        ),
    )
    return [failure]


def _size_of_the_skew(towards_the_tail: Floats, long_side: str, short_side: str) -> str:
    """Describe a skew, from residuals that are signed so that the long tail is positive."""
    far, as_far = (
        np.mean(towards_the_tail > DEFAULT_CUTOFF),
        np.mean(towards_the_tail < -DEFAULT_CUTOFF),
    )
    if far - as_far >= _MIN_TAIL_DIFFERENCE:
        return f"{far:.0%} of the rows lie far {long_side} it, and {as_far:.0%} as far {short_side}"
    return f"the rows trail off {long_side} it, and bunch up {short_side} it"


def _has_a_second_hump(towards_the_tail: Floats) -> bool:
    """Return whether rows thicken again along the tail, as a group of outliers does."""
    ordered = np.sort(towards_the_tail)
    counts = np.searchsorted(ordered, _BIN_STARTS + _BIN_WIDTH) - np.searchsorted(
        ordered, _BIN_STARTS
    )
    dips = np.minimum.accumulate(counts)
    is_clear = counts - dips > _MIN_RISE * np.sqrt(counts + dips)
    return bool((is_clear & (counts > _MIN_HUMP * len(ordered))).any())


def _cubes(u: Floats) -> Floats:
    """Return psi(u) u^2, which is u^3 near the line and 0 far from it."""
    near = u.clip(-_WINDOW.c, _WINDOW.c)
    cubes: Floats = _WINDOW.psi(near) * near * near
    return cubes


def check_tails(given: CheckInput) -> Outcome:
    """Test, by the binomial distribution, for too many rows 2.5 to 6 scales out on both sides."""
    candidate, groups = given.candidate, given.groups
    assert candidate is not None
    near = candidate.errors[np.abs(candidate.errors) < _TAIL_END]
    above = int(np.count_nonzero(near > DEFAULT_CUTOFF))
    below = int(np.count_nonzero(near < -DEFAULT_CUTOFF))
    count = above + below
    p_value = float(bdtrc(count - 1, len(near), _OVERDISPERSION * _NORMAL_SHARE)) if count else 1.0
    share = count / len(candidate.errors)
    if (
        p_value >= _TAIL_FALSE_ALARMS / groups
        or share < _MIN_TAIL_SHARE
        or min(above, below) < _MIN_BALANCE * count
    ):
        absent = "outliers aside, the rows thin out as normal errors do"
        return passed(
            "heavy_tails", p_value, absent, "they are not heavy enough, on both sides, to matter"
        )
    fix = (
        "A robust line holds, but rows that are only just flagged may be ordinary: try "
        f"{flag('cutoff', int(_TAIL_END))} in {command('diagnose')}."
    )
    if failures(given.earlier):
        fix = "A wrong model does that too, so fix the rest first."
    return Outcome(
        "heavy_tails",
        "the errors have heavy tails",
        failed=True,
        p_value=p_value,
        size=(
            f"{share:.0%} of the rows lie {DEFAULT_CUTOFF:g} to {_TAIL_END:g} scales from the "
            f"line, where normal errors put {_NORMAL_SHARE:.0%}"
        ),
        fix=fix,
        harm=Harm.NOTHING,
    )


def check_serial(given: CheckInput) -> Outcome:
    """Test the lag-one autocorrelation of psi(u), by the sum of neighbours' products."""
    regression, candidate, alpha = given.regression, given.candidate, FALSE_ALARMS / given.groups
    assert candidate is not None
    problem, residuals = given.first_rows or (regression.problem, regression.fit.residuals)
    if regression.allows_for_dependence:
        return not_run("serial", "the standard errors allow for rows that err together")
    if regression.design.counts_column is not None:
        return not_run("serial", "counted rows have no order")
    follows_a_trend = any(
        _is_sorted(column) for column in problem.quantitative[:_MAX_SERIAL_ROWS].T
    )
    if _is_sorted(problem.target[:_MAX_SERIAL_ROWS]) and not follows_a_trend:
        return not_run("serial", "the rows are sorted by the target")
    if given.first_rows is None and given.sample.is_whole:
        psi = LOCAL_LOSS.psi(candidate.u)
    else:
        residuals = residuals[:_MAX_SERIAL_ROWS]
        psi = LOCAL_LOSS.psi(residuals / (mad(residuals) + TINY))
    psi -= psi.mean()
    products = psi[1:] * psi[:-1]
    p_value = float(ndtr(-products.sum() / np.sqrt(products @ products + TINY)))
    correlation = lag_correlation(psi)
    if not (p_value < alpha and correlation > _MIN_CORRELATION):
        absent, slight = "neighbouring rows do not err alike", "it is too slight to matter"
        return passed("serial", p_value, absent, slight)
    return Outcome(
        "serial",
        "neighbouring rows err alike",
        failed=True,
        harm=Harm.INTERVALS,
        p_value=p_value,
        size=f"their residuals have a correlation of {correlation:.2f}",
        fix=(
            f"Intervals and p-values may be too optimistic: add {flag('se', 'hac')} for rows in "
            f"time, or name their batch in {flag('cluster')}."
        ),
    )


def _is_sorted(values: Floats) -> bool:
    steps = np.diff(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(max(rises, falls) > max(_SORTED_SHARE * (rises + falls), 2))
