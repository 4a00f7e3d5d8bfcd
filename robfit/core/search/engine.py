"""The staged search: many starts on few rows, survivors on more, finalists on all."""

import math
from functools import partial

import numpy as np
from numpy.random import Generator

from robfit.core.arrays import Floats
from robfit.core.search.candidates import SAME_OBJECTIVE, Assessed, distinct, elemental_fits, narrow
from robfit.core.search.criterion import Criterion, Optimum
from robfit.core.search.effort import plan_effort
from robfit.core.search.halves import half_samples
from robfit.core.search.relocation import relocate_levels
from robfit.core.search.sample import Sample
from robfit.core.search.subsets import nonsingular_subsets, subsets_up_to

# The least rows that each factor level keeps in the opening, middle and later samples.
_OPENING_ROWS_PER_LEVEL = 4
_MIDDLE_ROWS_PER_LEVEL = 30
_LATER_ROWS_PER_LEVEL = 100

_GROWTH = 10  # Each later sample has this many times the rows of the last...
_LAST_GROWTH = 3  # ...or all of them, if that is under this many times more again.
_SAMPLING_ERRORS = 6  # How far an optimum may trail and still be carried to a larger sample.
_RELOCATION_ROUNDS = 3

_STEPS_FROM_HALVES = 8
_WORTHWHILE_GAIN = 1e-3  # Restarts go on while a round lowers the objective by this share.
_LEADERS = 4
_TRUSTED_WEIGHT = 0.2  # As a share of the largest.
_RESTART_ROWS_PER_TERM = (1, 3)  # The fewest and the most.
_MOST_DRAWN_SHARE = 0.8  # With more, a restart would only repeat its leader.
_FAINT_WEIGHT = 1e-4


class Search:
    """`run` is all of it. Its first steps can also be taken for many searches at once."""

    def __init__(self, data: Sample, criterion: Criterion, rng: Generator) -> None:
        self.data = data
        self.criterion = criterion
        self.rng = rng
        self.effort = plan_effort(data.n, data.p, rough=criterion.rough)
        self._middle = data.subsample(self.effort.middle_rows, _MIDDLE_ROWS_PER_LEVEL, rng)

    def run(self) -> Optimum:
        return self.conclude(self._narrowed(self._starts()))

    def _starts(self) -> Floats:
        effort, middle = self.effort, self._middle
        opening = middle.subsample(effort.opening_rows, _OPENING_ROWS_PER_LEVEL, self.rng)
        drawn = _random_starts(opening, self.criterion, effort.starts, self.rng)
        criterion = self.criterion = self.criterion.calibrated(opening, drawn)
        halves = criterion.solve(middle.moments(half_samples(middle)))
        if opening is self.data:
            return np.vstack([drawn, halves, relocate_levels(middle, halves)])
        drawn = narrow(opening, criterion, drawn, effort.opening_plan)
        halves = narrow(middle, criterion, halves, [len(halves)])
        starts = np.vstack([halves, drawn])
        return np.vstack([starts, relocate_levels(middle, starts)])

    def _narrowed(self, params: Floats) -> Floats:
        return narrow(self._middle, self.criterion, params, self.effort.plan(len(params)))

    def conclude(self, finalists: Floats, assessed: Assessed | None = None) -> Optimum:
        middle, criterion = self._middle, self.criterion
        minima_from = partial(_local_minima, middle, criterion, final=middle is self.data)
        optima = minima_from(finalists, assessed)
        for _ in range(self.effort.restart_rounds):
            best_before = optima[0].objective
            restarts = _restarts(middle, criterion, optima, self.effort.restarts, self.rng)
            optima = _best_first(optima + minima_from(self._narrowed(restarts)))
            if not optima[0].objective < best_before * (1 - _WORTHWHILE_GAIN):
                break
        return _best_on_all_rows(self.data, middle, criterion, optima, self.rng)


def search(data: Sample, criterion: Criterion, rng: Generator) -> Optimum:
    """The best local minimum found."""
    return Search(data, criterion, rng).run()


def rival_minima(data: Sample, criterion: Criterion, rng: Generator) -> list[Optimum]:
    """The best, and any others that the half-samples lead to; for judging by another objective."""
    halves = criterion.solve(data.moments(half_samples(data)))
    halves = narrow(data, criterion, halves, [len(halves)] * _STEPS_FROM_HALVES)
    return [search(data, criterion, rng), *_local_minima(data, criterion, halves, final=False)]


def _random_starts(sample: Sample, criterion: Criterion, count: int, rng: Generator) -> Floats:
    if sample.levels:
        subsets = nonsingular_subsets(sample.x, count, rng)
    else:
        subsets = subsets_up_to(sample.n, sample.p, count, rng)
    return elemental_fits(sample, criterion, subsets)


def _local_minima(
    sample: Sample,
    criterion: Criterion,
    params: Floats,
    assessed: Assessed | None = None,
    *,
    final: bool,
) -> list[Optimum]:
    # In the end, near neighbours on a rough objective may still reach different minima.
    nearness = SAME_OBJECTIVE if final and criterion.rough else criterion.same_within
    starts = distinct(sample, criterion, params, nearness, assessed)
    return _best_first([_polish(sample, criterion, start, final=final) for start in starts])


def _restarts(
    sample: Sample, criterion: Criterion, optima: list[Optimum], count: int, rng: Generator
) -> Floats:
    """Fits to a few rows that a leading optimum trusts: likely clean, yet free to go elsewhere."""
    leaders = np.array([optimum.params for optimum in optima[:_LEADERS]])
    _, weights = criterion.assess(sample, leaders)
    trusted = weights > _TRUSTED_WEIGHT * weights.max(axis=1, keepdims=True)  # (leaders, n)
    parents = np.arange(count) % len(leaders)
    sizes = np.linspace(*_RESTART_ROWS_PER_TERM, count) * sample.p
    shares = np.minimum(sizes / trusted.sum(axis=1)[parents], _MOST_DRAWN_SHARE)
    drawn = rng.random((count, sample.n)) < shares[:, None]
    # The other trusted rows count faintly, to settle whatever the drawn ones leave open.
    moments = sample.moments(trusted[parents] * (drawn + _FAINT_WEIGHT))
    return criterion.solve(moments, leaders[parents])


def _best_on_all_rows(
    data: Sample, sample: Sample, criterion: Criterion, optima: list[Optimum], rng: Generator
) -> Optimum:
    """Carry a sample's optima through ever larger samples."""
    while sample is not data:
        # Whoever trails by more than sampling error and overfitting cannot win on more rows.
        overfitting = 2 * data.p / sample.n
        bound = optima[0].objective * (1 + _SAMPLING_ERRORS * sample.n**-0.5 + overfitting)
        params = np.array([optimum.params for optimum in optima if not optimum.objective > bound])
        params = distinct(sample, criterion, params, criterion.same_within)
        size = sample.n * _GROWTH
        final = data.n < _LAST_GROWTH * size
        sample = data if final else data.subsample(size, _LATER_ROWS_PER_LEVEL, rng)
        optima = _best_first([_polish(sample, criterion, start, final=final) for start in params])
    return optima[0]


def _polish(sample: Sample, criterion: Criterion, params: Floats, *, final: bool) -> Optimum:
    """A local minimum at which no factor level is stuck on outliers."""
    best = criterion.finish(sample, params, final=final)
    for _ in range(_RELOCATION_ROUNDS):
        moved = relocate_levels(sample, best.params[None])
        if not len(moved):
            break
        rival = criterion.finish(sample, moved[0], final=final)
        if not rival.objective < best.objective * (1 - SAME_OBJECTIVE):
            break
        best = rival
    return best


def _best_first(optima: list[Optimum]) -> list[Optimum]:
    return sorted(optima, key=lambda optimum: (math.isnan(optimum.objective), optimum.objective))
