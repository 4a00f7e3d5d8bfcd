"""Least absolute deviations and other regression quantiles.

On many rows, those far from a first fit are merged, and only the rest are solved for (Portnoy and
Koenker 1997). The answer is still exact.
"""

from dataclasses import replace

import numpy as np

from robfit.core.arrays import TINY, Floats, order_statistic, take_rows
from robfit.core.equations import QuantileEquations
from robfit.core.estimators.interior_point import QuantileLine, solve_quantile
from robfit.core.fit import Fit
from robfit.core.problem import Problem
from robfit.core.scales import mad
from robfit.core.search.sample import Sample
from robfit.options.methods import MEDIAN

_LEAST_SAVING = 3  # Merging pays only if it leaves under a third of the rows.
_ROWS_PER_LEVEL = 20
_REPAIRS = 4  # Rounds of taking back merged rows that turned out to change sides.


def fit_lad(problem: Problem, quantile: float) -> Fit:
    """Most rows lie to one side of a high or low quantile, so the scale is about the median."""
    fit = _quantile_fit(problem, quantile)
    if quantile == MEDIAN:
        return fit
    centre = _quantile_fit(problem, MEDIAN)
    if min(centre.scale, fit.scale) <= problem.rounding(centre.coef):  # Most rows are tied.
        return fit
    return replace(fit, scale=centre.scale, weights=centre.weights, centre=centre)


def _quantile_fit(problem: Problem, quantile: float) -> Fit:
    line = _regression_quantile(problem, quantile)
    residuals = problem.residuals(line.coef)
    sizes = np.abs(residuals)
    scale = mad(residuals)
    # Twice the check loss, which at the median is the sum of absolute residuals.
    objective = float(sizes.sum() + (2 * quantile - 1) * residuals.sum()) * problem.unit
    return Fit(
        coef=line.coef,
        residuals=residuals,
        scale=scale,
        weights=scale / np.maximum(sizes, scale) if scale else np.ones(problem.n),
        converged=line.converged,
        iterations=line.steps,
        objective=objective,
        equations=QuantileEquations(problem, residuals, quantile),
    )


def _regression_quantile(problem: Problem, quantile: float) -> QuantileLine:
    size = int((problem.n * problem.p) ** (2 / 3))  # Portnoy and Koenker's choice.
    data, rng = Sample.of(problem), problem.rng()
    while _LEAST_SAVING * size < problem.n:
        sample = data.subsample(size, _ROWS_PER_LEVEL, rng)
        first = solve_quantile(sample.x, sample.target, quantile, exact=False)
        line = _solve_near(problem, first.coef, quantile, size)
        if line is not None:
            return line
        size *= 2
    return solve_quantile(problem.x, problem.y, quantile)


def _solve_near(problem: Problem, coef: Floats, quantile: float, size: int) -> QuantileLine | None:
    """Solve on the `size` rows nearest to `coef`; None unless every merged row keeps its side."""
    x, n = problem.x, problem.n
    residuals = problem.residuals(coef)
    # The first fit is less sure, so a row is nearer, where the leverage is high.
    distances = residuals / np.sqrt(problem.leverage + TINY)
    ranks = np.clip([quantile * n - size / 2, quantile * n + size / 2], 0, n - 1).astype(int)
    below = distances < order_statistic(distances, ranks[0])
    above = distances > order_statistic(distances, ranks[1])
    for _ in range(_REPAIRS):
        near = np.flatnonzero(~(below | above))
        merged_pull = (quantile * above + (quantile - 1) * below) @ x
        move = solve_quantile(take_rows(x, near), residuals[near], quantile, merged_pull)
        after = problem.residuals(coef + move.coef)
        changed_sides = (below & (after > 0)) | (above & (after < 0))
        if not move.converged or np.count_nonzero(changed_sides) > size / 2:
            return None
        if not changed_sides.any():
            return QuantileLine(coef + move.coef, True, move.steps)
        below &= ~changed_sides
        above &= ~changed_sides
    return None
