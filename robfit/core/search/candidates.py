"""The criterion that a search minimises, and steps that improve many candidates at once.

`params` is (candidates, p), or (samples, candidates, p) on a stack of samples.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Floats, Ints
from robfit.core.search.sample import Sample


@dataclass(frozen=True, slots=True, eq=False)
class Optimum:
    params: Floats
    objective: float
    converged: bool = True
    iterations: int = 0


class Criterion(ABC):
    """An objective to minimise. Candidates are rows of `params`, by default coefficients."""

    # Optima whose weights differ by less than this, on average, merge as rows are added.
    same_within: ClassVar[float] = 0.02
    # A rough objective has many local minima, and needs more starts and finalists.
    rough: ClassVar[bool] = False

    @abstractmethod
    def assess(self, sample: Sample, params: Floats) -> tuple[Floats, Floats]:
        """Return the objectives (candidates,) and the next step's weights (candidates, n)."""

    @abstractmethod
    def finish(self, sample: Sample, params: Floats, *, final: bool) -> Optimum:
        """Take one candidate to its local minimum; roughly unless `final`."""

    def solve(self, moments: Floats, previous: Floats | None = None) -> Floats:
        """Return the candidates that solve these weighted Gram matrices."""
        return linalg.solve_moments(moments, previous)

    def calibrated(self, sample: Sample, params: Floats) -> Self:
        """Return the criterion with any constant that it takes from the opening candidates."""
        return self


Assessed = tuple[Floats, Floats]  # The objectives and weights from `Criterion.assess`.

SAME_OBJECTIVE = 1e-9  # Relative. A smaller difference is rounding error.
_MAX_OBJECTIVE_RATIO = 1.5  # No candidate recovers from an objective this many times the best.
_SCORED_AT_ONCE = 40_000  # Residuals per batch, so that the batch stays in the cache.
_MIN_BATCH = 8  # With fewer candidates, Python's overhead for each batch would dominate.


def elemental_fits(sample: Sample, criterion: Criterion, subsets: Ints) -> Floats:
    """Fit one candidate through each subset of rows; `subsets` is (..., candidates, rows)."""
    rows = sample.columns.mT
    if sample.is_stack:
        each_sample = np.arange(len(rows))[:, None, None]
        picked = rows[each_sample, subsets]
    else:
        picked = rows[subsets]
    return criterion.solve(picked.mT.copy() @ picked)


def narrow(sample: Sample, criterion: Criterion, params: Floats, plan: Sequence[int]) -> Floats:
    """For each count in `plan`, keep that many best candidates and take one reweighting step."""
    for keep in plan:
        objectives, weights = _assess_in_batches(sample, criterion, params)
        if keep < params.shape[-2]:
            best = _within_each_sample(_ranking(objectives)[..., : max(keep, 1)])
            params, weights = params[best], weights[best]
        params = criterion.solve(sample.moments(weights), params)
    return params


def distinct(
    sample: Sample,
    criterion: Criterion,
    params: Floats,
    nearness: float,
    assessed: Assessed | None = None,
) -> Floats:
    """Sort the candidates best first, and drop those that will end where a better one does."""
    if len(params) == 1:
        return params
    objectives, weights = criterion.assess(sample, params) if assessed is None else assessed
    order = _ranking(objectives)
    # Weight that moves from one row to another counts twice in a gap.
    min_gaps = 2 * nearness * weights.sum(axis=1)
    is_eligible = objectives <= _MAX_OBJECTIVE_RATIO * objectives[order[0]]
    kept: list[int] = []
    for candidate in order:
        if is_eligible[candidate] or not kept:
            kept.append(candidate)
            is_eligible &= np.abs(weights - weights[candidate]).sum(axis=1) > min_gaps
    return params[kept]


def _assess_in_batches(
    sample: Sample, criterion: Criterion, params: Floats
) -> tuple[Floats, Floats]:
    batch = max(_SCORED_AT_ONCE // sample.n, _MIN_BATCH)
    if sample.is_stack or len(params) <= batch:
        return criterion.assess(sample, params)
    objectives = np.empty(len(params))
    weights = np.empty((len(params), sample.n))
    for start in range(0, len(params), batch):
        part = slice(start, start + batch)
        objectives[part], weights[part] = criterion.assess(sample, params[part])
    return objectives, weights


def _ranking(objectives: Floats) -> Ints:
    """Order the candidates best first, with repeats moved to the end."""
    order = np.argsort(objectives, axis=-1, kind="stable")
    ordered = objectives[_within_each_sample(order)]
    is_repeat = np.zeros(order.shape, bool)
    is_repeat[..., 1:] = ordered[..., 1:] <= ordered[..., :-1] * (1 + SAME_OBJECTIVE)
    return order[_within_each_sample(np.argsort(is_repeat, axis=-1, kind="stable"))]


def _within_each_sample(places: Ints) -> tuple[Ints, ...]:
    """Return an index that takes these candidates from one sample, or from each of a stack."""
    if places.ndim == 1:
        return (places,)
    return np.arange(len(places))[:, None], places
