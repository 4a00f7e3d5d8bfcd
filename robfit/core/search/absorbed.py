"""The search on a problem with absorbed factors, whose levels may be too many for subsets."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robfit.core.arrays import Floats, Ints, median, sampled_rows
from robfit.core.factors import AbsorbingMatrix
from robfit.core.problem import Problem, prepare
from robfit.core.search.candidates import Criterion, Optimum, narrow
from robfit.core.search.engine import search
from robfit.core.search.sample import Sample
from robfit.core.search.starts import half_samples, relocate_absorbed
from robfit.core.search.within import WithinLevels, median_polish
from robfit.messages import RobfitError

# Goes to a local minimum, given all working coefficients, whether it is final, and a step limit.
Descend = Callable[[Floats, bool, int], Optimum]

_SEARCHED_ROWS = 5000  # A sample is enough, since a fit to all the rows follows.
_ROWS_PER_TERM = 60  # The sample has at least this many rows for each column...
_ROWS_PER_DUMMY = 100  # ...this many for each rare dummy...
_ROWS_PER_SAMPLED_LEVEL = 20  # ...and about this many for each absorbed level that is drawn.
_MIN_ROWS_PER_TERM = 2  # With fewer rows that share a level, candidates cannot be refined.
_REFINING_STEPS = 6  # Of reweighting, in which each candidate has its own level effects.
# Past either of these, a search among the dummies is slow, and adds little to the other starts.
_MAX_EXPANDED_COLUMNS = 60
_MAX_EXPANDED_ROWS = 1000
_MAX_CANDIDATES = 3  # Each costs a descent on all the rows.
_SAME_LINE = 0.75  # In scales. Starts whose fitted values mostly differ by less end alike.
_MAX_RATIO = 1.3  # No start recovers from an objective that is this many times the best.
_MAX_LEAST_SQUARES_RATIO = 2.0  # Of its median absolute residual to the first start's.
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

    starts = _starts(problem, x, criterion) + _start_from_dummies(problem, x, criterion)
    starts += _start_from_least_squares(problem, starts[0])
    optima = _contenders(problem, [descend(start, False, steps) for start in starts])
    if len(optima) > 1:
        optima = [improved(optimum, final=False) for optimum in optima]
    best = min(optima, key=lambda optimum: optimum.objective)
    min_gain = _NEGLIGIBLE_GAIN / problem.n**0.5
    for _ in range(_MAX_ROUNDS):
        before, best = best.objective, improved(best, final=True)
        if not best.objective < before * (1 - min_gain):
            return replace(best, converged=True)
    return replace(best, converged=False)


def _contenders(problem: Problem, optima: list[Optimum]) -> list[Optimum]:
    bound = min(optimum.objective for optimum in optima) * (1 + _MARGIN + problem.p / problem.n)
    return [optimum for optimum in optima if not optimum.objective > bound]


def _start_from_least_squares(problem: Problem, first_start: Floats) -> list[Floats]:
    """Return the least-squares fit, if its residuals are about as small as the first start's.

    Among tied rows, median polish can stall on crossed effects that means get right.
    """
    sizes = [median(np.abs(problem.residuals(one))) for one in (problem.least_squares, first_start)]
    return [problem.least_squares] if sizes[0] < _MAX_LEAST_SQUARES_RATIO * sizes[1] else []


def _start_from_dummies(problem: Problem, x: AbsorbingMatrix, criterion: Criterion) -> list[Floats]:
    """Return the optimum of the usual search, if the problem is small enough to be expanded.

    On few rows for each coefficient, its many random starts find minima that no other start does.
    """
    if problem.p > _MAX_EXPANDED_COLUMNS or problem.n > _MAX_EXPANDED_ROWS:
        return []
    columns = np.asfortranarray(x.drop_unused_levels()[:])
    is_used = np.concatenate([np.ones(x.dense.shape[1]), *(one.sizes for one in x.factors)]) > 0
    try:
        whole = prepare(columns, problem.y, intercept=False, seed=problem.seed)
    except RobfitError:
        return []
    start = np.zeros(x.width)
    optimum = search(Sample.of(whole), criterion, whole.rng())
    start[np.flatnonzero(is_used)[whole.kept]] = whole.scaling.coefficients(optimum.params)
    return [start]


def _starts(problem: Problem, x: AbsorbingMatrix, criterion: Criterion) -> list[Floats]:
    """Return starting coefficients from two searches on the data centred by level.

    The median of a sum is not the sum of the medians, so centring adds noise that grows with the
    slopes. The second search therefore fits only what the first left.
    """
    rows = _informative_rows(problem, x)
    centred = np.empty((len(rows), x.dense.shape[1]), order="F")
    for j, column in enumerate(x.dense.T):
        centred[:, j] = median_polish(x, column)[1][rows]

    def candidates_from(slopes: Floats) -> Floats:
        remainder = median_polish(x, problem.y - x.dense @ slopes)[1][rows]
        return slopes + _search_centred(centred, remainder, x.take(rows), criterion, problem.seed)

    return [
        np.concatenate([slopes, *median_polish(x, problem.y - x.dense @ slopes)[0]])
        for slopes in candidates_from(candidates_from(np.zeros(x.dense.shape[1]))[0])
    ]


def _search_centred(
    columns: Floats, y: Floats, x: AbsorbingMatrix, criterion: Criterion, seed: int
) -> Floats:
    """Return the best distinct slopes (candidates, columns) for centred data, the best first.

    The usual search proposes them. With the half-samples, they are then refined and ranked under
    their own level effects.
    """
    try:
        # Outliers to one side shift every level's median, which an intercept takes up.
        pooled = prepare(columns, y, seed=seed)
    except RobfitError:  # No column varies within the levels, or too few rows do.
        return np.zeros((1, columns.shape[1]))
    sample = Sample.of(pooled)
    optimum = search(sample, criterion, pooled.rng())
    found = np.zeros((1, columns.shape[1]))
    found[0, pooled.kept] = pooled.scaling.coefficients(optimum.params)[1:]

    has_company = np.flatnonzero(~x.is_singleton)
    if len(has_company) <= _MIN_ROWS_PER_TERM * pooled.p:
        return found
    within = WithinLevels.of_columns(columns[has_company], y[has_company], x.take(has_company))
    halves = criterion.solve(within.moments(half_samples(sample)[:, has_company]), found)
    starts = np.vstack([found, halves])
    refined = narrow(within, criterion, starts, [len(starts)] * _REFINING_STEPS)
    return _best_distinct(within, criterion, refined)


def _best_distinct(within: WithinLevels, criterion: Criterion, slopes: Floats) -> Floats:
    """Return the best few candidates, without those near a better one or far behind the best."""
    objectives, _ = criterion.assess(within, slopes)
    best = float(objectives.min())
    kept: list[int] = []
    for candidate in np.argsort(objectives, kind="stable"):
        gaps = np.quantile(np.abs((slopes[kept] - slopes[candidate]) @ within.x.T), 0.75, axis=1)
        if (gaps > _SAME_LINE * best).all() and not objectives[candidate] > _MAX_RATIO * best:
            kept.append(candidate)
    return slopes[kept[:_MAX_CANDIDATES]]


def _informative_rows(problem: Problem, x: AbsorbingMatrix) -> Ints:
    """Sample rows, with some of each rare dummy. A level's only row says nothing of a slope.

    Of many levels only some are drawn, so that each keeps enough rows to set its own effect.
    """
    count = max(_SEARCHED_ROWS, _ROWS_PER_TERM * x.dense.shape[1])
    factor = x.factors[x.size_order[0]]
    thinned = sampled_rows(problem.n, max(count, _ROWS_PER_SAMPLED_LEVEL * factor.count))
    is_drawn = np.zeros(factor.count, bool)
    is_drawn[sampled_rows(factor.count, math.ceil(factor.count * count / len(thinned)))] = True
    chosen = np.zeros(problem.n, bool)
    chosen[thinned] = is_drawn[factor.codes[thinned]]
    for level in problem.factor_levels:
        chosen[level.rows[sampled_rows(len(level.rows), _ROWS_PER_DUMMY)]] = True
    return np.flatnonzero(chosen & ~x.is_singleton)
