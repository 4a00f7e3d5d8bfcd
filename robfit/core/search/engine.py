"""The staged search: many starts on few rows, survivors on more rows, and finalists on all.

It follows FAST-LTS (Rousseeuw and Van Driessen 2006) and fast-S (Salibián-Barrera and Yohai 2006).
The constants that set its effort were tuned on the data sets of benchmarks/search.py.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator

from robfit.core.arrays import Floats
from robfit.core.problem import Problem
from robfit.core.search.candidates import (
    SAME_OBJECTIVE,
    Assessed,
    Criterion,
    Optimum,
    distinct,
    elemental_fits,
    narrow,
)
from robfit.core.search.sample import WHOLE_MARGIN, Sample, nonsingular_subsets, subsets_up_to
from robfit.core.search.starts import half_samples, relocate_levels

# The opening sample, on which every start is scored.
_SMALL_DATA = 600  # Up to this many rows, it is the whole data.
_MIN_OPENING_ROWS = 250
_OPENING_ROWS_PER_TERM = 6

# The middle sample, on which the survivors are taken to their minima.
_MIN_MIDDLE_ROWS = 2000
_MIDDLE_ROWS_PER_TERM = 60
_WIDE_MIDDLE_ROWS = 3000  # With very many terms, this many and fewer for each term.
_WIDE_MIDDLE_ROWS_PER_TERM = 10

# Starts on small data. Each further term halves the chance that a start is clean.
_FEW_TERMS = 5
_STARTS_AT_FEW_TERMS = 500
_MIN_STARTS = 300
_MAX_STARTS = 3000
_CHEAP_ROWS = 100  # With more rows than this, the starts thin out in proportion...
_MIN_THINNING = 0.25  # ...down to this share.
_ROUGH_BONUS = 2  # A rough objective on fewer rows gets up to this many times the starts.
_MAX_ELEMENTAL_TERMS = 16  # Beyond this, hardly any elemental subset of contaminated data is clean.

# Starts on large data, where the half-samples do most of the work.
_MANY_TERMS = 8
_LARGE_STARTS_FEW_TERMS = 300
_LARGE_STARTS_MANY_TERMS = 400
_COSTLY_TERMS = 12  # Beyond this, the starts thin out as fast as their cost grows.

# Restarts, for data that are small enough to afford them and have many local minima.
_HARD_TERMS = 7
_HARD_ROUGH_ROWS = 150
_STARTS_PER_RESTART = 4
_RESTARTS_FEW_TERMS = 60
_RESTARTS_MANY_TERMS = 200
_RESTART_BUDGET = 2e5  # Restarts times terms², which is what each costs.
_MIN_USEFUL_RESTARTS = 10
_RESTART_ROUNDS = 4

_SURVIVORS = 10  # Candidates that go on from the opening sample to the middle one.
_ROUGH_SURVIVORS = 30
_FINALISTS = 6  # Candidates that are taken to their minima; fewer with many terms.
_WIDE_TERMS = 100
_VERY_WIDE_TERMS = 300

# The field of candidates halves at each step, but shrinks more gently near its end.
_MIN_NARROWING_STEPS = 5
_CROWDED_FIELD = 6  # Times the finalists.
_GENTLE_SHRINKAGE = 0.65


@dataclass(frozen=True, slots=True)
class Effort:
    """The sample sizes and numbers of candidates for each stage of a search."""

    opening_rows: int
    middle_rows: int
    starts: int
    survivors: int
    finalists: int
    restarts: int

    @property
    def restart_rounds(self) -> int:
        return _RESTART_ROUNDS if self.restarts >= _MIN_USEFUL_RESTARTS else 0

    @property
    def opening_plan(self) -> list[int]:
        """The number of starts to keep at each step on the opening sample."""
        return [self.starts // 2, self.starts // 4, self.survivors]

    def plan(self, count: int) -> list[int]:
        """Return how many of `count` candidates to keep at each step, down to the finalists."""
        steps_are_costly = self.finalists < _FINALISTS
        counts = [count]
        while counts[-1] > self.finalists or len(counts) < _MIN_NARROWING_STEPS:
            is_crowded = counts[-1] > _CROWDED_FIELD * self.finalists
            shrinkage = 0.5 if is_crowded or steps_are_costly else _GENTLE_SHRINKAGE
            counts.append(max(int(counts[-1] * shrinkage), self.finalists))
        return counts


def plan_effort(n: int, p: int, *, rough: bool) -> Effort:
    """Plan more starts where they are cheap and local minima abound, and fewer elsewhere."""
    wide_rows = _WIDE_MIDDLE_ROWS + _WIDE_MIDDLE_ROWS_PER_TERM * p
    middle_rows = max(_MIN_MIDDLE_ROWS, min(_MIDDLE_ROWS_PER_TERM * p, wide_rows))
    middle_is_whole = n <= WHOLE_MARGIN * middle_rows
    if n <= _SMALL_DATA:
        opening_rows = n
        starts = _starts_on_small_data(n, p, rough)
    else:
        opening_rows = max(_MIN_OPENING_ROWS, _OPENING_ROWS_PER_TERM * p)
        starts = _starts_on_large_data(p)
    hard_by_terms = middle_is_whole and p >= _HARD_TERMS
    hard_by_rows = rough and _HARD_ROUGH_ROWS < n <= _SMALL_DATA
    return Effort(
        opening_rows=opening_rows,
        middle_rows=middle_rows,
        starts=max(int(starts), 2),
        survivors=_ROUGH_SURVIVORS if middle_is_whole and rough else _SURVIVORS,
        finalists=_finalist_count(p),
        restarts=_restart_count(starts, p) if hard_by_terms or hard_by_rows else 0,
    )


def _starts_on_small_data(n: int, p: int, rough: bool) -> float:
    doubled = _STARTS_AT_FEW_TERMS * 2.0 ** (p - _FEW_TERMS)
    by_terms = min(max(doubled, _MIN_STARTS), _MAX_STARTS)
    by_rows = min(max(_CHEAP_ROWS / n, _MIN_THINNING), _ROUGH_BONUS if rough else 1)
    return by_terms * by_rows * min(1, (_MAX_ELEMENTAL_TERMS / p) ** 3)


def _starts_on_large_data(p: int) -> float:
    wanted = _LARGE_STARTS_MANY_TERMS if p >= _MANY_TERMS else _LARGE_STARTS_FEW_TERMS
    affordable = _LARGE_STARTS_MANY_TERMS * (_COSTLY_TERMS / p) ** 2
    return min(wanted, affordable)


def _restart_count(starts: float, p: int) -> int:
    """Return enough restarts to leave a local minimum, within the budget."""
    least = _RESTARTS_MANY_TERMS if p >= _MANY_TERMS else _RESTARTS_FEW_TERMS
    return int(min(max(starts / _STARTS_PER_RESTART, least), _RESTART_BUDGET / p**2))


def _finalist_count(p: int) -> int:
    if p < _WIDE_TERMS:
        return _FINALISTS
    return 2 if p < _VERY_WIDE_TERMS else 1


# The least rows that each factor level keeps in the opening, middle and later samples.
_OPENING_ROWS_PER_LEVEL = 4
_MIDDLE_ROWS_PER_LEVEL = 30
_LATER_ROWS_PER_LEVEL = 100

_GROWTH = 10  # Each later sample has this many times the rows of the last...
_LAST_GROWTH = 3  # ...or all of them, if that is under this many times more again.
_SAMPLING_ERRORS = 6  # How far an optimum may trail and still be carried to a larger sample.
_RELOCATION_ROUNDS = 3

_STEPS_FROM_HALVES = 8  # Reweighting steps from each half-sample, in `rival_minima`.
_WORTHWHILE_GAIN = 1e-3  # Restarts go on while a round lowers the objective by this share.
_LEADERS = 4  # Restarts are drawn from the rows that this many best optima fit well.
_TRUSTED_WEIGHT = 0.2  # A row fits well if its weight is over this share of the largest.
_RESTART_ROWS_PER_TERM = (1, 3)  # The fewest and the most.
_MAX_DRAWN_SHARE = 0.8  # With more, a restart would only repeat its leader.
_BACKGROUND_WEIGHT = 1e-4


class Search:
    """One search. `search_batch` takes the first steps of many at once, then calls `conclude`."""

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
        """Take the finalists to their minima, try restarts, and finish on all the rows."""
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
    """Return the best local minimum found."""
    return Search(data, criterion, rng).run()


def rival_minima(data: Sample, criterion: Criterion, rng: Generator) -> list[Optimum]:
    """Return the best minimum and those from the half-samples, for another objective to rank."""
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
    """Fit a few rows that a leading optimum fits well: likely clean, yet free to go elsewhere."""
    leaders = np.array([optimum.params for optimum in optima[:_LEADERS]])
    _, weights = criterion.assess(sample, leaders)
    trusted = weights > _TRUSTED_WEIGHT * weights.max(axis=1, keepdims=True)  # (leaders, n)
    parents = np.arange(count) % len(leaders)
    sizes = np.linspace(*_RESTART_ROWS_PER_TERM, count) * sample.p
    shares = np.minimum(sizes / trusted.sum(axis=1)[parents], _MAX_DRAWN_SHARE)
    drawn = rng.random((count, sample.n)) < shares[:, None]
    # The other trusted rows count faintly, to settle whatever the drawn ones leave open.
    moments = sample.moments(trusted[parents] * (drawn + _BACKGROUND_WEIGHT))
    return criterion.solve(moments, leaders[parents])


def _best_on_all_rows(
    data: Sample, sample: Sample, criterion: Criterion, optima: list[Optimum], rng: Generator
) -> Optimum:
    """Carry a sample's optima through ever larger samples."""
    while sample is not data:
        # An optimum that trails by more than sampling error and overfitting cannot win later.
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
    """Find a local minimum at which no factor level is stuck on outliers."""
    best = criterion.finish(sample, params, final=final)
    for _ in range(_RELOCATION_ROUNDS):
        moved = relocate_levels(sample, best.params[None])
        if not len(moved):
            break
        relocated = criterion.finish(sample, moved[0], final=final)
        if not relocated.objective < best.objective * (1 - SAME_OBJECTIVE):
            break
        best = relocated
    return best


def _best_first(optima: list[Optimum]) -> list[Optimum]:
    return sorted(optima, key=lambda optimum: (math.isnan(optimum.objective), optimum.objective))


_MAX_BATCH_ROWS = 120  # With more, the arithmetic outweighs what a stack saves.
_MAX_BATCH_TERMS = 10
_MAX_BATCH_SIZE = 64
_RESIDUALS_AT_ONCE = 60_000  # So that a stack stays in the processor's cache.
_CROWDED_STEPS = 3  # After these, so few candidates are left that one stack holds all.


def batch_size(n: int, p: int) -> int:
    """Return how many problems of this size are worth searching at once."""
    return _MAX_BATCH_SIZE if n <= _MAX_BATCH_ROWS and p <= _MAX_BATCH_TERMS else 1


def stackable(problems: Iterable[Problem]) -> list[list[Problem]]:
    """Group by shape the problems that are small and have no factor."""
    by_shape = defaultdict(list)
    for problem in problems:
        is_plain = isinstance(problem.matrix, np.ndarray)
        if is_plain and batch_size(problem.n, problem.p) > 1 and not problem.factor_levels:
            by_shape[problem.n, problem.p].append(problem)
    return list(by_shape.values())


def stacked(samples: Sequence[Sample]) -> Sample:
    return Sample(np.array([one.x for one in samples]), np.array([one.target for one in samples]))


def search_batch(searches: Sequence[Search]) -> list[Optimum]:
    """Run small searches of one shape and criterion at once, each as it would run alone."""
    criterion, effort = searches[0].criterion, searches[0].effort
    stack = stacked([search.data for search in searches])
    halves = criterion.solve(stack.moments(half_samples(stack)))
    subsets = [subsets_up_to(stack.n, stack.p, effort.starts, search.rng) for search in searches]
    plan = effort.plan(len(subsets[0]) + halves.shape[1])

    def survivors(part: slice) -> Floats:
        substack = Sample(stack.x[part], stack.target[part])
        drawn = elemental_fits(substack, criterion, np.array(subsets[part]))
        starts = np.concatenate([drawn, halves[part]], axis=1)
        return narrow(substack, criterion, starts, plan[:_CROWDED_STEPS])

    size = max(_RESIDUALS_AT_ONCE // (stack.n * plan[0]), 1)
    parts = [survivors(slice(start, start + size)) for start in range(0, len(searches), size)]
    finalists = narrow(stack, criterion, np.concatenate(parts), plan[_CROWDED_STEPS:])
    objectives, weights = criterion.assess(stack, finalists)
    each = zip(searches, finalists, objectives, weights, strict=True)
    return [search.conclude(own, (objective, weight)) for search, own, objective, weight in each]
