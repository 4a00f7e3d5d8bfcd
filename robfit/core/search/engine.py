"""The staged search: many starts on few rows, survivors on more, finalists on all."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.random import Generator

from robfit.core import linalg
from robfit.core.arrays import Floats, Ints
from robfit.core.search.effort import plan_effort
from robfit.core.search.halves import half_samples
from robfit.core.search.relocation import relocate_levels
from robfit.core.search.sample import Sample
from robfit.core.search.subsets import nonsingular_subsets, subsets_up_to

_GROWTH = 10
_SCORED_AT_ONCE = 40_000  # Residuals per batch, so that the batch stays in the cache.


@dataclass(frozen=True, slots=True, eq=False)
class Optimum:
    params: Floats
    objective: float
    converged: bool = True
    iterations: int = 0


class Criterion(ABC):
    """What to minimise. Candidates are rows of `params`; by default, coefficients."""

    # Optima whose weights differ by less than this, on average, merge as rows are added.
    same_within: ClassVar[float] = 0.02
    # A rough objective has many local minima, and needs more starts and finalists.
    rough: ClassVar[bool] = False

    @abstractmethod
    def assess(self, sample: Sample, params: Floats) -> tuple[Floats, Floats]:
        """Each candidate's objective, and the row weights for its next step."""

    @abstractmethod
    def finish(self, sample: Sample, params: Floats, *, final: bool) -> Optimum:
        """Take one candidate to its local minimum; roughly unless `final`."""

    def solve(self, moments: Floats, previous: Floats | None = None) -> Floats:
        return linalg.solve_moments(moments, previous)

    def calibrated(self, sample: Sample, params: Floats) -> Self:
        """The criterion, with any constant that it takes from the opening candidates."""
        return self


def search(data: Sample, criterion: Criterion, rng: Generator) -> Optimum:
    """The best local minimum found."""
    effort = plan_effort(data.n, data.p, rough=criterion.rough)
    sample = data.subsample(effort.middle_rows, 30, rng)
    opening = sample.subsample(effort.opening_rows, 4, rng)
    drawn = elemental_fits(opening, criterion, _elemental_rows(opening, effort.starts, rng))
    criterion = criterion.calibrated(opening, drawn)
    halves = criterion.solve(sample.moments(half_samples(sample)))
    if opening is data:
        params = np.vstack([drawn, halves, relocate_levels(sample, halves)])
    else:
        drawn = narrow(opening, criterion, drawn, effort.opening_plan)
        params = np.vstack([narrow(sample, criterion, halves, [len(halves)]), drawn])
        params = np.vstack([params, relocate_levels(sample, params)])

    def optima_from(starts: Floats) -> list[Optimum]:
        survivors = narrow(sample, criterion, starts, effort.plan(len(starts)))
        return _optima(sample, criterion, survivors, final=sample is data)

    optima = optima_from(params)
    for _ in range(effort.restart_rounds):
        best = optima[0].objective
        restarts = _restarts(sample, criterion, optima, effort.restarts, rng)
        optima = _best_first(optima + optima_from(restarts))
        if not optima[0].objective < best * (1 - 1e-3):
            break
    return _best_on_all_rows(data, sample, criterion, optima, rng)


def _best_on_all_rows(
    data: Sample, sample: Sample, criterion: Criterion, optima: list[Optimum], rng: Generator
) -> Optimum:
    """Carry a sample's optima through ever larger samples."""
    while sample is not data:
        # Whoever trails by more than sampling error cannot win on more rows.
        bound = optima[0].objective * (1 + 6 * sample.n**-0.5 + 2 * data.p / sample.n)
        params = np.array([optimum.params for optimum in optima if not optimum.objective > bound])
        params = _distinct(sample, criterion, params, criterion.same_within)
        larger = sample.n * _GROWTH
        sample = data if data.n < 3 * larger else data.subsample(larger, 100, rng)
        optima = _best_first([_polish(sample, criterion, one, sample is data) for one in params])
    return optima[0]


def elemental_fits(sample: Sample, criterion: Criterion, subsets: Ints) -> Floats:
    """One candidate through each subset of rows."""
    rows = sample.columns.mT
    picked = rows[subsets] if rows.ndim == 2 else rows[np.arange(len(rows))[:, None, None], subsets]
    return criterion.solve(picked.mT.copy() @ picked)


def narrow(sample: Sample, criterion: Criterion, params: Floats, plan: Sequence[int]) -> Floats:
    """For each count in `plan`: keep that many best candidates and improve each by one step."""
    for keep in plan:
        objectives, weights = _assess(sample, criterion, params)
        if keep < params.shape[-2]:
            chosen = _within(_ranking(objectives)[..., : max(keep, 1)])
            params, weights = params[chosen], weights[chosen]
        params = criterion.solve(sample.moments(weights), params)
    return params


def _assess(sample: Sample, criterion: Criterion, params: Floats) -> tuple[Floats, Floats]:
    batch = max(_SCORED_AT_ONCE // sample.n, 8)
    if params.ndim > 2 or len(params) <= batch:
        return criterion.assess(sample, params)
    objectives, weights = np.empty(len(params)), np.empty((len(params), sample.n))
    for start in range(0, len(params), batch):
        part = slice(start, start + batch)
        objectives[part], weights[part] = criterion.assess(sample, params[part])
    return objectives, weights


def _ranking(objectives: Floats) -> Ints:
    """Best first, with repeats of a candidate moved to the end."""
    order = np.argsort(objectives, axis=-1, kind="stable")
    ordered = objectives[_within(order)]
    repeat = np.zeros(order.shape, bool)
    repeat[..., 1:] = ordered[..., 1:] <= ordered[..., :-1] * (1 + 1e-9)
    return order[_within(np.argsort(repeat, axis=-1, kind="stable"))]


def _within(places: Ints) -> tuple[Ints, ...]:
    """An index that takes these places within each of a stack of samples."""
    return (places,) if places.ndim == 1 else (np.arange(len(places))[:, None], places)


def _best_first(optima: list[Optimum]) -> list[Optimum]:
    return sorted(optima, key=lambda optimum: (math.isnan(optimum.objective), optimum.objective))


def _optima(sample: Sample, criterion: Criterion, params: Floats, *, final: bool) -> list[Optimum]:
    nearness = 1e-9 if final and criterion.rough else criterion.same_within
    starts = _distinct(sample, criterion, params, nearness)
    return _best_first([_polish(sample, criterion, start, final) for start in starts])


def _restarts(
    sample: Sample, criterion: Criterion, optima: list[Optimum], count: int, rng: Generator
) -> Floats:
    """Fits to a few rows that a leading optimum trusts: likely clean, yet free to go elsewhere."""
    leaders = np.array([optimum.params for optimum in optima[:4]])
    parents = np.arange(count) % len(leaders)
    weights = criterion.assess(sample, leaders)[1]
    trusted = weights > 0.2 * weights.max(axis=1, keepdims=True)
    shares = np.linspace(1, 3, count) * sample.p / trusted.sum(axis=1)[parents]
    drawn = rng.random((count, sample.n)) < np.minimum(shares, 0.8)[:, None]
    # The other rows count faintly, to settle whatever the drawn ones leave open.
    return criterion.solve(sample.moments(trusted[parents] * (drawn + 1e-4)), leaders[parents])


def _distinct(sample: Sample, criterion: Criterion, params: Floats, nearness: float) -> Floats:
    """The candidates, best first, without those that will end where a better one does."""
    if len(params) == 1:
        return params
    objectives, weights = criterion.assess(sample, params)
    first, *others = _ranking(objectives)
    kept = [first]
    for index in others:
        gaps = np.abs(weights[kept] - weights[index]).sum(axis=1)
        hopeful = objectives[index] <= 1.5 * objectives[first]
        if hopeful and (gaps > 2 * nearness * weights[index].sum()).all():
            kept.append(index)
    return params[kept]


def _polish(sample: Sample, criterion: Criterion, params: Floats, final: bool) -> Optimum:
    best = criterion.finish(sample, params, final=final)
    for _ in range(3):
        moved = relocate_levels(sample, best.params[None])
        rival = criterion.finish(sample, moved[0], final=final) if len(moved) else best
        if not rival.objective < best.objective * (1 - 1e-9):
            break
        best = rival
    return best


def _elemental_rows(sample: Sample, count: int, rng: Generator) -> Ints:
    if sample.groups:
        return nonsingular_subsets(sample.x, count, rng)
    return subsets_up_to(sample.n, sample.p, count, rng)
