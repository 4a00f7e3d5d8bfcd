"""Many small searches at once. Each takes the steps that it would take alone."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from robfit.core.arrays import Floats
from robfit.core.problem import Problem
from robfit.core.search.candidates import elemental_fits, narrow
from robfit.core.search.criterion import Optimum
from robfit.core.search.engine import Search
from robfit.core.search.halves import half_samples
from robfit.core.search.sample import Sample
from robfit.core.search.subsets import subsets_up_to

_MOST_ROWS = 120  # With more, the arithmetic outweighs what a stack saves.
_MOST_TERMS = 10
_MOST_TOGETHER = 64
_RESIDUALS_AT_ONCE = 60_000  # So that a stack stays in the processor's cache.
_CROWDED_STEPS = 3  # After these, so few candidates are left that one stack holds all.


def batch_size(n: int, p: int) -> int:
    """How many problems of this size are worth fitting together."""
    return _MOST_TOGETHER if n <= _MOST_ROWS and p <= _MOST_TERMS else 1


def stackable(problems: Iterable[Problem]) -> list[list[Problem]]:
    """Those that are small and have no factor, in sets of one shape."""
    by_shape = defaultdict(list)
    for problem in problems:
        is_plain = isinstance(problem.matrix, np.ndarray)
        if is_plain and batch_size(problem.n, problem.p) > 1 and not problem.factor_levels:
            by_shape[problem.n, problem.p].append(problem)
    return list(by_shape.values())


def stacked(samples: Sequence[Sample]) -> Sample:
    return Sample(np.array([one.x for one in samples]), np.array([one.target for one in samples]))


def search_together(searches: Sequence[Search]) -> list[Optimum]:
    """Their data are of one small shape, and their criteria rank candidates alike."""
    criterion, effort = searches[0].criterion, searches[0].effort
    stack = stacked([search.data for search in searches])
    halves = criterion.solve(stack.moments(half_samples(stack)))
    subsets = [subsets_up_to(stack.n, stack.p, effort.starts, search.rng) for search in searches]
    plan = effort.plan(len(subsets[0]) + halves.shape[1])

    def survivors(part: slice) -> Floats:
        few = Sample(stack.x[part], stack.target[part])
        drawn = elemental_fits(few, criterion, np.array(subsets[part]))
        starts = np.concatenate([drawn, halves[part]], axis=1)
        return narrow(few, criterion, starts, plan[:_CROWDED_STEPS])

    size = max(_RESIDUALS_AT_ONCE // (stack.n * plan[0]), 1)
    parts = [survivors(slice(start, start + size)) for start in range(0, len(searches), size)]
    finalists = narrow(stack, criterion, np.concatenate(parts), plan[_CROWDED_STEPS:])
    objectives, weights = criterion.assess(stack, finalists)
    each = zip(searches, finalists, objectives, weights, strict=True)
    return [search.conclude(own, (objective, weight)) for search, own, objective, weight in each]
