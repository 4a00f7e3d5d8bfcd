"""The search on a problem with absorbed factors: the usual one, on data centred by level."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from robfit.core.arrays import Floats, Ints, order_statistic, sampled_rows
from robfit.core.factors import AbsorbingMatrix
from robfit.core.problem import Problem, prepare
from robfit.core.search.candidates import Criterion, Optimum
from robfit.core.search.engine import rival_minima
from robfit.core.search.sample import Sample
from robfit.core.search.starts import relocate_absorbed
from robfit.messages import RobfitError

Rival = TypeVar("Rival")
# From all the working coefficients to a local minimum: whether it is final, and the most steps.
Descend = Callable[[Floats, bool, int], Optimum]

_SWEEPS_OF_TWO_FACTORS = 3
_SEARCHED_ROWS = 5000  # The fit to all the rows follows anyway.
_ROWS_PER_TERM = 60
_ROWS_PER_LEVEL = 100
_MOST_RIVALS = 3
_SAME_LINE = 0.5  # In typical residuals. Starts whose fitted values differ by less end alike.
_MARGIN = 0.03  # A rival that trails by this share, and by what small levels may hide, cannot win.
_NEGLIGIBLE_GAIN = 0.05  # About so many of the objective's standard errors.
_MOST_ROUNDS = 30
_ROWS_PER_ROUND = 8_000_000  # Times its steps...
_STEPS_PER_ROUND = (8, 100)  # ...which lie between these.


def search_absorbed(problem: Problem, criterion: Criterion, descend: Descend) -> Optimum:
    """Among thousands of small levels some always creep, so no descent waits for the last digits.

    It has converged once a round of moving stuck levels and descending gains next to nothing.
    """
    x = problem.absorbed
    assert x is not None
    steps = int(np.clip(_ROWS_PER_ROUND // problem.n, *_STEPS_PER_ROUND))

    def improved(optimum: Optimum, *, final: bool) -> Optimum:
        moved = relocate_absorbed(x, problem.y, optimum.params)
        rival = None if moved is None else descend(moved, final, steps)
        if rival is not None and rival.objective < optimum.objective:
            return rival
        return descend(optimum.params, final, steps)

    optima = [descend(start, False, steps) for start in _starts(problem, x, criterion)]
    optima = _leaders(problem, optima, [optimum.objective for optimum in optima])
    if len(optima) > 1:
        optima = [improved(optimum, final=False) for optimum in optima]
    best = min(optima, key=lambda optimum: optimum.objective)
    least_gain = _NEGLIGIBLE_GAIN / problem.n**0.5
    for _ in range(_MOST_ROUNDS):
        before, best = best.objective, improved(best, final=True)
        if not best.objective < before * (1 - least_gain):
            return replace(best, converged=True)
    return replace(best, converged=False)


def _leaders(problem: Problem, rivals: list[Rival], sizes: list[float]) -> list[Rival]:
    bound = min(sizes) * (1 + _MARGIN + problem.p / problem.n)
    return [rival for rival, size in zip(rivals, sizes, strict=True) if not size > bound]


def _starts(problem: Problem, x: AbsorbingMatrix, criterion: Criterion) -> list[Floats]:
    """The median of a sum is not the sum of the medians, so centring adds noise to the target.

    That grows with the slopes. So a second search looks only for what the first one left, and it
    merely offers rivals, which are then judged with their own levels' effects.
    """
    rows = _telling_rows(problem, x)
    centred = np.empty((len(rows), x.dense.shape[1]), order="F")
    for j, column in enumerate(x.dense.T):
        centred[:, j] = _median_polish(x, column)[1][rows]

    def rivals_from(slopes: Floats) -> list[Floats]:
        _, rest = _median_polish(x, problem.y - x.dense @ slopes)
        try:
            within = prepare(centred, rest[rows], intercept=False, seed=problem.seed)
        except RobfitError:  # No column varies within the levels, or too few rows do.
            return [slopes]
        optima = rival_minima(Sample.of(within), criterion, problem.rng())
        changes = np.zeros((len(optima), len(slopes)))
        changes[:, within.kept] = within.scaling.coefficients(
            np.array([one.params for one in optima])
        )
        distinct: list[Floats] = []
        for change in changes:
            gaps = (np.quantile(np.abs(centred @ (change - other)), 0.75) for other in distinct)
            if all(gap > _SAME_LINE * optima[0].objective * within.unit for gap in gaps):
                distinct.append(change)
        return [slopes + change for change in distinct[:_MOST_RIVALS]]

    starts, sizes = [], []
    for slopes in rivals_from(rivals_from(np.zeros(x.dense.shape[1]))[0]):
        effects, rest = _median_polish(x, problem.y - x.dense @ slopes)
        starts.append(np.concatenate([slopes, *effects]))
        sizes.append(order_statistic(np.abs(rest), (problem.n + problem.p) // 2))
    return _leaders(problem, starts, sizes)


def _median_polish(x: AbsorbingMatrix, values: Floats) -> tuple[list[Floats], Floats]:
    """Each factor's effects, and what they leave of the values."""
    effects: list[Floats] = [np.zeros(factor.count) for factor in x.factors]
    rest = x.unweighted(values)
    for _ in range(1 if len(x.factors) == 1 else _SWEEPS_OF_TWO_FACTORS):
        for place in x.size_order:
            factor = x.factors[place]
            medians = factor.medians(rest)
            effects[place] += medians
            rest = rest - medians[factor.codes]
    return effects, x.scale_rows(rest)


def _telling_rows(problem: Problem, x: AbsorbingMatrix) -> Ints:
    """A sample, with some rows of each rare dummy. A level's only row says nothing of a slope."""
    chosen = np.zeros(problem.n, bool)
    chosen[sampled_rows(problem.n, max(_SEARCHED_ROWS, _ROWS_PER_TERM * x.dense.shape[1]))] = True
    for level in problem.factor_levels:
        chosen[level.rows[sampled_rows(len(level.rows), _ROWS_PER_LEVEL)]] = True
    return np.flatnonzero(chosen & ~x.is_singleton)
