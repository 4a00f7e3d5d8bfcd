"""Search for rival lines: fit each possible majority of the rows, and test it against the fit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from robfit.checks.sample import CheckSample
from robfit.checks.score import serial_inflation
from robfit.core import linalg
from robfit.core.arrays import TINY, Bools, Floats, median
from robfit.core.estimators.local import local_m_fit
from robfit.core.fit import Fit
from robfit.core.losses import Bisquare
from robfit.core.problem import Problem
from robfit.core.scales import NORMAL_MAD, robust_z_scores
from robfit.core.search.sample import Sample

# The sets of rows that are tried.
_KEPT_SHARES = (0.56, 0.75)  # The first share can leave out a group of two rows in five.
_REACH = 2.5  # One set keeps rows within so many standard deviations, judged by the shortest half.
_MIN_SHARE = 0.5  # A set must hold this share of the rows.
_MAX_TIED = 0.5  # A set in which this share of the values are tied shows no slope.
_CLIP = 10.0  # Robust z-scores are clipped here, so that one fill value does not set a direction.

# The rough fits of all the sets.
_TIGHT = Bisquare(2.5)  # So narrow a loss rejects outliers within a few steps.
_ROUGH_STEPS = 5
_REFINED = 4  # So many of the sets are then fitted in full.

# What a contender must show.
ON_THE_RIVAL = 3.0  # A row follows the rival if it lies within this many of the rival's scales.
_FAR = 3.5  # A row divides the lines if the fit accepts it, and it is this far from the rival.
_MIN_DIVIDING_SHARE = 0.04
_MIN_DIVIDING_ROWS = 3
_MIN_FOLLOWERS = 0.5  # The share of all the rows that must follow it.
# The least change in the fitted values, over their standard deviation. A smaller one comes of a
# faint curve, and misleads nobody.
_MIN_CHANGE = 0.1
_FALSE_ALARMS = 1e-4  # The significance level of one set among many.
_FALSE_ALARMS_IF_APART = 2e-3  # That of the one set that gaps in the predictors single out.


def majorities(sample: CheckSample) -> Bools:
    """Return sets of rows (sets, n), each of which leaves out those that are unusual in one way.

    A predictor with a curve is not cut, since a curve fitted to one stretch says nothing of the
    rest.
    """
    straight = [one for one in sample.features if not one.is_curved]
    columns = [one.amounts for one in straight if one.amounts is not None]
    sets = [kept for values in _axes(columns) for kept in _along(values) if _varies(values[kept])]
    large = [kept for kept in sets if _MIN_SHARE * sample.n <= kept.sum() < sample.n]
    distinct = {kept.tobytes(): kept for kept in large}
    return np.array(list(distinct.values()), bool).reshape(-1, sample.n)


def _varies(values: Floats) -> bool:
    """Return whether under half of the values are tied. Otherwise they show no slope."""
    return bool(np.mean(values == median(values)) < _MAX_TIED)


def _axes(columns: list[Floats]) -> Iterator[Floats]:
    """Yield each predictor, and their first principal component for a group that is off in many."""
    yield from columns
    if len(columns) > 1:
        scores = np.column_stack([robust_z_scores(values) for values in columns]).clip(
            -_CLIP, _CLIP
        )
        _, directions = np.linalg.eigh(scores.T @ scores)
        yield scores @ directions[:, -1]


def _along(values: Floats) -> Iterator[Bools]:
    """Yield sets of the low values, the high ones, the shortest half, and all those near it."""
    ordered = np.sort(values)
    n = len(ordered)
    for share in _KEPT_SHARES:
        count = int(share * n)
        yield values <= ordered[count]
        yield values >= ordered[-1 - count]
    half = n // 2
    start = int(np.argmin(ordered[half:] - ordered[: n - half]))
    low, high = ordered[start], ordered[start + half]
    yield (values >= low) & (values <= high)
    yield np.abs(values - (low + high) / 2) <= _REACH * (high - low) / (2 * NORMAL_MAD)


class Contender(NamedTuple):
    """A majority's line that differs from the fit. It is a rival if it also beats any repair."""

    coef: Floats
    scale: float
    followers: Bools  # The rows that lie near this line.
    dividing: Bools  # The unusual rows that the fit accepts and this line rejects.
    p_value: float


def contenders(
    problem: Problem, coef: Floats, accepted: Bools, sets: Bools, apart: Bools
) -> list[Contender]:
    """Return the sets' lines that clearly differ from the line `coef`, the clearest first."""
    rough = _promising_fits(problem, coef, accepted, sets, apart, _min_dividing(problem.n))
    chosen = rough[:_REFINED] + [
        one for one in rough[_REFINED:] if np.array_equal(one.kept, ~apart)
    ]
    refined = (_refined(problem, coef, accepted, one.kept, one.weights, apart) for one in chosen)
    return sorted((one for one in refined if one is not None), key=lambda one: one.p_value)


def clearest_rough_fit(
    problem: Problem, coef: Floats, accepted: Bools, sets: Bools, apart: Bools
) -> tuple[Floats, float] | None:
    """Return the line and scale of the set that departs most, if it is half way to a contender."""
    rough = _promising_fits(problem, coef, accepted, sets, apart, _min_dividing(problem.n) / 2)
    return (rough[0].coef, rough[0].scale) if rough else None


class _RoughFit(NamedTuple):
    kept: Bools
    coef: Floats
    scale: float
    weights: Floats


def _promising_fits(
    problem: Problem, coef: Floats, accepted: Bools, sets: Bools, apart: Bools, min_dividing: float
) -> list[_RoughFit]:
    """Return the sets' fits that reject enough accepted rows, the furthest from `coef` first."""
    if apart.any():
        sets = np.vstack([~apart, sets])
    if not len(sets):
        return []
    sample = Sample(problem.x, problem.y)
    coefs, scales, weights = _rough_fits(sample, coef, sets & accepted, sets)
    sizes = np.abs(sample.residuals(coefs)) / scales[:, None]
    dividing = (sizes > ON_THE_RIVAL) & accepted & ~sets
    departures = np.sum(weights * np.square((coefs - coef) @ problem.x.T), axis=1) / scales**2
    return [
        _RoughFit(sets[j], coefs[j], float(scales[j]), weights[j])
        for j in np.argsort(-departures, kind="stable")
        if dividing[j].sum() >= min_dividing
    ]


def _min_dividing(n: int) -> float:
    return max(_MIN_DIVIDING_SHARE * n, _MIN_DIVIDING_ROWS)


def _rough_fits(
    sample: Sample, coef: Floats, trusted: Bools, sets: Bools
) -> tuple[Floats, Floats, Floats]:
    """Return each set's coefficients, scale and weights after a few steps of reweighting."""
    weights: Floats = trusted.astype(float)
    middles = (sets.sum(axis=1) + sample.p) // 2
    coefs = np.tile(coef, (len(sets), 1))
    for _ in range(_ROUGH_STEPS):
        coefs = linalg.solve_moments(sample.moments(weights), coefs)
        sizes = np.where(sets, np.abs(sample.residuals(coefs)), np.inf)
        scales = np.sort(sizes)[np.arange(len(sets)), middles] / NORMAL_MAD + TINY**0.25
        weights = _TIGHT.weight(sizes / scales[:, None])
    return coefs, scales, weights


def _refined(
    problem: Problem,
    coef: Floats,
    accepted: Bools,
    kept: Bools,
    starting_weights: Floats,
    apart: Bools,
) -> Contender | None:
    """Fit one set in full, and t-test the gap between its line and `coef` at the dividing rows."""
    part = problem.subset(np.flatnonzero(kept))
    fit = local_m_fit(part, starting_weights[kept])
    if fit is None:
        return None
    decomposition = linalg.decompose(part.x, fit.weights)
    line = _completed(problem, coef, fit, decomposition)
    sizes = np.abs(problem.residuals(line)) / fit.scale
    followers, dividing = sizes < ON_THE_RIVAL, (sizes > _FAR) & accepted & ~kept
    if dividing.sum() < _min_dividing(problem.n) or followers.mean() < _MIN_FOLLOWERS:
        return None
    # The test is of the gap between the lines at those rows, where the rival extrapolates.
    gaps = problem.x[dividing] @ (line - coef)
    direction = np.sign(gaps) @ problem.x[dividing]
    # The scale of few chosen rows can be far too small, so all the others have a say in it.
    others = sizes[accepted & ~dividing].clip(max=_FAR)
    scale = fit.scale * max(float(others @ others) / max(len(others) - problem.p, 1), 1.0) ** 0.5
    error = scale * np.linalg.norm(direction @ decomposition.root)
    error *= serial_inflation(fit.weights * fit.residuals) ** 0.5
    spare_rows = max(float(fit.weights.sum()) - problem.p, 1.0)
    p_value = float(2 * stdtr(spare_rows, -np.abs(gaps).sum() / (error + TINY)))
    stands_apart = apart[dividing].all() and np.array_equal(kept, ~apart)
    if p_value >= (_FALSE_ALARMS_IF_APART if stands_apart else _FALSE_ALARMS):
        return None
    ours, theirs = problem.fitted(coef)[followers], problem.fitted(line)[followers]
    if not stands_apart and np.std(theirs - ours) < _MIN_CHANGE * np.std(theirs):
        return None
    return Contender(line, fit.scale, followers, dividing, p_value)


def _completed(
    problem: Problem, coef: Floats, fit: Fit, decomposition: linalg.Decomposition
) -> Floats:
    """Return the set's line, with any coefficients that it leaves open fitted to the first line."""
    if not decomposition.null.size:
        return fit.coef
    free = problem.x @ decomposition.null
    shift = np.linalg.lstsq(free, problem.x @ (coef - fit.coef))[0]
    completed: Floats = fit.coef + decomposition.null @ shift
    return completed
