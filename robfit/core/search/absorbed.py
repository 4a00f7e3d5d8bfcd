"""The search on a problem with absorbed factors, which runs on data centred by median polish."""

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

Candidate = TypeVar("Candidate")
# Goes to a local minimum, given all working coefficients, whether it is final, and a step limit.
Descend = Callable[[Floats, bool, int], Optimum]

_SWEEPS_OF_TWO_FACTORS = 3  # Sweeps of median polish; one factor needs only one.
_SEARCHED_ROWS = 5000  # A sample is enough, since a fit to all the rows follows.
_ROWS_PER_TERM = 60  # The sample has at least this many rows for each column...
_ROWS_PER_LEVEL = 100  # ...and this many for each rare dummy.
_MAX_CANDIDATES = 3  # Each costs a descent on all the rows.
_SAME_LINE = 0.5  # In typical residuals. Starts whose fitted values differ by less end alike.
_MARGIN = 0.03  # A candidate that trails by this share, plus p / n for overfitting, cannot win.
_NEGLIGIBLE_GAIN = 0.05  # In units of 1 / sqrt(n), about the objective's relative standard error.
_MAX_ROUNDS = 30
_ROWS_PER_ROUND = 8_000_000  # A round's budget in rows times steps...
_STEPS_PER_ROUND = (8, 100)  # ...within this range of steps.


def search_absorbed(problem: Problem, criterion: Criterion, descend: Descend) -> Optimum:
    """Minimise the criterion by rounds of relocating stuck levels and descending.

    Among thousands of small levels some always converge slowly, so no descent waits for the last
    digits. The search has converged once a round gains next to nothing.
    """
    x = problem.absorbed
    assert x is not None
    steps = int(np.clip(_ROWS_PER_ROUND // problem.n, *_STEPS_PER_ROUND))

    def improved(optimum: Optimum, *, final: bool) -> Optimum:
        moved = relocate_absorbed(x, problem.y, optimum.params)
        candidate = None if moved is None else descend(moved, final, steps)
        if candidate is not None and candidate.objective < optimum.objective:
            return candidate
        return descend(optimum.params, final, steps)

    optima = [descend(start, False, steps) for start in _starts(problem, x, criterion)]
    optima = _contenders(problem, optima, [optimum.objective for optimum in optima])
    if len(optima) > 1:
        optima = [improved(optimum, final=False) for optimum in optima]
    best = min(optima, key=lambda optimum: optimum.objective)
    min_gain = _NEGLIGIBLE_GAIN / problem.n**0.5
    for _ in range(_MAX_ROUNDS):
        before, best = best.objective, improved(best, final=True)
        if not best.objective < before * (1 - min_gain):
            return replace(best, converged=True)
    return replace(best, converged=False)


def _contenders(
    problem: Problem, candidates: list[Candidate], sizes: list[float]
) -> list[Candidate]:
    bound = min(sizes) * (1 + _MARGIN + problem.p / problem.n)
    return [
        candidate for candidate, size in zip(candidates, sizes, strict=True) if not size > bound
    ]


def _starts(problem: Problem, x: AbsorbingMatrix, criterion: Criterion) -> list[Floats]:
    """Return starting coefficients from two searches on the data centred by level.

    The median of a sum is not the sum of the medians, so centring adds noise that grows with the
    slopes. The second search therefore fits only what the first left. Its candidates are then
    ranked with their own level effects.
    """
    rows = _informative_rows(problem, x)
    centred = np.empty((len(rows), x.dense.shape[1]), order="F")
    for j, column in enumerate(x.dense.T):
        centred[:, j] = _median_polish(x, column)[1][rows]

    def candidates_from(slopes: Floats) -> list[Floats]:
        _, remainder = _median_polish(x, problem.y - x.dense @ slopes)
        try:
            within = prepare(centred, remainder[rows], intercept=False, seed=problem.seed)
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
        return [slopes + change for change in distinct[:_MAX_CANDIDATES]]

    starts, sizes = [], []
    for slopes in candidates_from(candidates_from(np.zeros(x.dense.shape[1]))[0]):
        effects, remainder = _median_polish(x, problem.y - x.dense @ slopes)
        starts.append(np.concatenate([slopes, *effects]))
        sizes.append(order_statistic(np.abs(remainder), (problem.n + problem.p) // 2))
    return _contenders(problem, starts, sizes)


def _median_polish(x: AbsorbingMatrix, values: Floats) -> tuple[list[Floats], Floats]:
    """Return each factor's effects by Tukey's median polish, and the residuals."""
    effects: list[Floats] = [np.zeros(factor.count) for factor in x.factors]
    remainder = x.unweighted(values)
    for _ in range(1 if len(x.factors) == 1 else _SWEEPS_OF_TWO_FACTORS):
        for place in x.size_order:
            factor = x.factors[place]
            medians = factor.medians(remainder)
            effects[place] += medians
            remainder = remainder - medians[factor.codes]
    return effects, x.scale_rows(remainder)


def _informative_rows(problem: Problem, x: AbsorbingMatrix) -> Ints:
    """Sample rows, with some of each rare dummy. A level's only row says nothing of a slope."""
    chosen = np.zeros(problem.n, bool)
    chosen[sampled_rows(problem.n, max(_SEARCHED_ROWS, _ROWS_PER_TERM * x.dense.shape[1]))] = True
    for level in problem.factor_levels:
        chosen[level.rows[sampled_rows(len(level.rows), _ROWS_PER_LEVEL)]] = True
    return np.flatnonzero(chosen & ~x.is_singleton)
