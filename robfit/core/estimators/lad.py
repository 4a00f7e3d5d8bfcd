"""Least absolute deviations and other regression quantiles, by an interior-point method.

On many rows, those far from a first fit are merged, and only the rest are solved for (Portnoy and
Koenker 1997). The answer is still exact. Merged rows keep their side of the line, so their loss is
linear, and they enter only through their score `merged_score`, of shape (p,).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import TINY, Floats, median, order_statistic, take_rows
from robfit.core.equations import QuantileEquations
from robfit.core.fit import Fit
from robfit.core.problem import Problem
from robfit.core.scales import mad
from robfit.core.search.sample import Sample
from robfit.options.methods import MEDIAN

_MIN_SAVING = 3  # Merging pays only if it leaves under a third of the rows.
_ROWS_PER_LEVEL = 20  # The first fit's sample has at least this many rows of each factor level.
_MAX_FIXUPS = 4  # Rounds of taking back merged rows that turned out to change sides.


class QuantileLine(NamedTuple):
    coef: Floats
    converged: bool
    steps: int


def fit_lad(problem: Problem, quantile: float) -> Fit:
    """Fit a regression quantile. Its scale and weights come from the median regression."""
    fit = _quantile_fit(problem, quantile)
    if quantile == MEDIAN:
        return fit
    centre = _quantile_fit(problem, MEDIAN)
    if min(centre.scale, fit.scale) <= problem.rounding_error(centre.coef):  # Most rows are tied.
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
    while _MIN_SAVING * size < problem.n:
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
    for _ in range(_MAX_FIXUPS):
        near = np.flatnonzero(~(below | above))
        merged_score = (quantile * above + (quantile - 1) * below) @ x
        move = solve_quantile(take_rows(x, near), residuals[near], quantile, merged_score)
        after = problem.residuals(coef + move.coef)
        changed_sides = (below & (after > 0)) | (above & (after < 0))
        if not move.converged or np.count_nonzero(changed_sides) > size / 2:
            return None
        if not changed_sides.any():
            return QuantileLine(coef + move.coef, True, move.steps)
        below &= ~changed_sides
        above &= ~changed_sides
    return None


_CLIP = 1e3  # Targets are clipped at this many times their median size.
_MAX_STEPS = 100
_TO_BOUNDARY = 0.9995  # A step stops just short of the boundary, to stay inside.
_MAX_INFLATION = 1e14  # The weights grow extreme near the end, but each step corrects the last.

# The duality gap at which to stop, as a share of n times the median residual.
_EXACT_GAP = 1e-10
_ROUGH_GAP = 1e-2
# As shares of the first gap: worth testing, lost in rounding, and diverged.
_TESTED_GAP = 1e-2
_ROUNDING_GAP = 1e-15
_DIVERGED_GAP = 1e8

_NEGLIGIBLE = 1e-9  # Relative to a typical value of the same kind.
_ROUNDING_LOSS = 1e-13  # As a share of the sum of absolute residuals.
_SIGNS = np.array([[1.0], [-1.0]])


@dataclass(frozen=True, slots=True, eq=False)
class _Point:
    """A point inside the feasible region, or a move from one."""

    coef: Floats
    duals: Floats  # (2, n): a and 1 - a.
    parts: Floats  # (2, n): the negative and positive parts of the residuals.

    @property
    def gap(self) -> float:
        return float(np.vdot(self.duals, self.parts))


def solve_quantile(
    x: Floats, y: Floats, quantile: float, merged_score: Floats | None = None, *, exact: bool = True
) -> QuantileLine:
    """Minimise the check loss. Huge targets are clipped, since only a residual's sign matters."""
    if merged_score is None:
        merged_score = np.zeros(x.shape[1])
    bound = _CLIP * (median(np.abs(y)) or 1.0)
    while True:  # It ends at the latest when the bound passes every value.
        clipped = y.clip(-bound, bound)
        line = _interior_point(
            x, clipped, quantile, merged_score, _EXACT_GAP if exact else _ROUGH_GAP
        )
        far = clipped != y
        stays_clear = (np.sign(y[far]) * (x[far] @ line.coef) < bound / 2).all()
        if stays_clear or not line.converged:
            break
        bound *= _CLIP
    if exact and line.converged:
        return line._replace(coef=_vertex(x, clipped, line.coef, quantile, merged_score))
    return line


def _interior_point(
    x: Floats, y: Floats, quantile: float, merged_score: Floats, tolerance: float
) -> QuantileLine:
    """Maximise y'a with X'a = (1 - quantile) X'1 - merged_score and 0 <= a <= 1 (Mehrotra)."""
    n = len(y)
    required = (1 - quantile) * x.sum(axis=0) - merged_score
    # With merged rows, y already holds the residuals from a good line.
    coef = np.zeros(x.shape[1]) if merged_score.any() else linalg.least_squares(x, y)
    residuals = y - x @ coef
    margin = (np.abs(residuals).mean() or 1.0) / 2
    point = _Point(
        coef,
        duals=np.array([np.full(n, 1 - quantile), np.full(n, quantile)]),
        parts=np.maximum([-residuals, residuals], 0) + margin,
    )
    # The share of the starting point's violation of the constraints that is left.
    infeasibility = 1.0 if merged_score.any() else 0.0
    first_gap = point.gap
    for step in range(_MAX_STEPS):
        gap = point.gap
        if infeasibility < _NEGLIGIBLE and gap < first_gap * _TESTED_GAP:
            small_gap = tolerance * n * median(np.abs(point.parts[1] - point.parts[0]))
            if gap < max(small_gap, _ROUNDING_GAP * first_gap):
                return QuantileLine(point.coef, True, step)
        if not gap < _DIVERGED_GAP * first_gap:
            break
        point, length = _mehrotra_step(x, required, point, gap)
        infeasibility *= 1 - length
    return QuantileLine(point.coef, False, _MAX_STEPS)


def _mehrotra_step(x: Floats, required: Floats, point: _Point, gap: float) -> tuple[_Point, float]:
    """Take a predictor-corrector step; return the new point and the duals' step length."""
    residuals = point.parts[1] - point.parts[0]
    ratios = point.parts / point.duals
    weights = 1 / (ratios[0] + ratios[1])
    root = linalg.inverse_root(linalg.gram(x, weights), _MAX_INFLATION)
    if root is None:
        root = linalg.decompose_by_qr(x, weights).root
    violation = required - point.duals[0] @ x

    def newton_step(right_side: Floats, centring: Floats | float) -> tuple[_Point, _Point, float]:
        """Return the full move, the feasible point along it, and the duals' step length."""
        coef_move = root @ (((weights * right_side) @ x - violation) @ root)
        duals_move = _SIGNS * (weights * (right_side - x @ coef_move))
        relative_move = duals_move / point.duals
        parts_move = centring - point.parts * (1 + relative_move)
        duals_length = _longest_step(relative_move)
        parts_length = _longest_step(parts_move / point.parts)
        reached = _Point(
            point.coef + parts_length * coef_move,
            point.duals + duals_length * duals_move,
            point.parts + parts_length * parts_move,
        )
        return _Point(coef_move, duals_move, parts_move), reached, duals_length

    # The predictor heads straight for the optimum. The less it gains, the more the corrector
    # turns back towards the centre of the region.
    move, predicted, _ = newton_step(residuals, 0.0)
    mean_gap_wanted = (predicted.gap / gap) ** 3 * gap / point.duals.size
    centring = (mean_gap_wanted - move.duals * move.parts) / point.duals
    _, corrected, length = newton_step(residuals + centring[0] - centring[1], centring)
    return corrected, length


def _longest_step(relative_move: Floats) -> float:
    """Return the longest step, at most 1, that leaves every value positive."""
    return _TO_BOUNDARY / max(-float(relative_move.min()), _TO_BOUNDARY)


def _vertex(x: Floats, y: Floats, coef: Floats, quantile: float, merged_score: Floats) -> Floats:
    """Return a solution that passes through p rows and is no worse than `coef`."""
    p = x.shape[1]
    residuals = y - x @ coef
    nearest = np.argpartition(np.abs(residuals), p - 1)[:p]
    if linalg.inverse_root(x[nearest].T @ x[nearest], linalg.ROUGH_INFLATION) is not None:
        move = np.linalg.solve(x[nearest], residuals[nearest])
        after = residuals - x @ move
        change = np.sum(
            after * _check_psi(after, quantile) - residuals * _check_psi(residuals, quantile)
        )
        if change - merged_score @ move <= _ROUNDING_LOSS * np.abs(residuals).sum():
            return coef + move
    return _slide_to_vertex(x, residuals, coef, quantile, merged_score)


def _check_psi(residuals: Floats, quantile: float) -> Floats:
    """Return the derivative of the check loss."""
    slopes: Floats = quantile - (residuals < 0)
    return slopes


def _slide_to_vertex(
    x: Floats, residuals: Floats, coef: Floats, quantile: float, merged_score: Floats
) -> Floats:
    """Slide along an optimum that is not unique, picking up one zero residual at a time."""
    null_space = linalg.decompose(x).root  # (p, directions that keep the rows so far on the line)
    while null_space.shape[1]:
        direction = null_space[:, 0]
        effect = x @ direction
        goes_uphill = _check_psi(residuals, quantile) @ effect + merged_score @ direction < 0
        if goes_uphill:
            direction, effect = -direction, -effect
        row, length = _first_row_reached(residuals, effect)
        coef = coef + length * direction
        residuals = residuals - length * effect
        coordinates = x[row] @ null_space
        pivot = int(np.argmax(np.abs(coordinates)))
        null_space = np.delete(
            null_space - np.outer(null_space[:, pivot], coordinates / coordinates[pivot]),
            pivot,
            axis=1,
        )
    return coef


def _first_row_reached(residuals: Floats, effect: Floats) -> tuple[int, float]:
    """Return the row that a moving line meets first, and how far it has moved by then."""
    moving = np.abs(effect) > _NEGLIGIBLE * np.abs(effect).max()
    lengths = np.where(moving, residuals / effect, np.inf)
    touching = moving & (np.abs(residuals) <= _NEGLIGIBLE * median(np.abs(residuals)))
    ahead = np.where((lengths >= 0) | touching, np.abs(lengths), np.inf)
    row = int(np.argmin(ahead if np.isfinite(ahead).any() else np.abs(lengths)))
    return row, float(lengths[row])
