"""Exact regression quantiles: an interior-point method, then a vertex.

On many rows, those far from a first fit are merged into two (Portnoy and Koenker 1997).
"""

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import TINY, Floats, median, order_statistic, take_rows
from robfit.core.problem import Problem
from robfit.core.search.sample import Sample

_MAX_STEPS = 100
_TO_BOUNDARY = 0.9995
_EXACT_GAP = 1e-10
_CLIP = 1e3


def regression_quantile(problem: Problem, quantile: float) -> tuple[Floats, bool, int]:
    """The coefficients, whether they are optimal, and the steps taken."""
    x, y = problem.x, problem.y
    size = int((problem.n * problem.p) ** (2 / 3))
    data, rng = Sample(x, y, slice(None), problem.factor_levels), problem.rng()
    while 3 * size < problem.n:
        first = data.subsample(size, 20, rng)
        coef = _solve(first.x, first.target, quantile, gap=1e-2)[0]
        solved = _solve_near(problem, coef, quantile, size)
        if solved is not None:
            return solved
        size *= 2
    return _solve(x, y, quantile)


def _solve_near(
    problem: Problem, coef: Floats, quantile: float, size: int
) -> tuple[Floats, bool, int] | None:
    """Solve on the rows near `coef`, and check that no merged row changes sides."""
    x, n = problem.x, problem.n
    residuals = problem.residuals(coef)
    standard = residuals / np.sqrt(problem.leverage + TINY)
    ranks = np.clip([quantile * n - size / 2, quantile * n + size / 2], 0, n - 1).astype(int)
    low, high = (order_statistic(standard, rank) for rank in ranks)
    below, above = standard < low, standard > high
    for _ in range(4):
        near = np.flatnonzero(~(below | above))
        # A merged row's loss is linear, so it only shifts the dual constraint.
        pull = (quantile * above + (quantile - 1) * below) @ x
        near_x = take_rows(x, near)
        move, converged, steps = _solve(near_x, residuals[near], quantile, pull)
        after = problem.residuals(coef + move)
        wrong = (below & (after > 0)) | (above & (after < 0))
        if not converged or np.count_nonzero(wrong) > size / 2:
            return None
        if not wrong.any():
            return coef + move, True, steps
        below &= ~wrong
        above &= ~wrong
    return None


def _solve(
    x: Floats, y: Floats, quantile: float, pull: Floats | None = None, gap: float = _EXACT_GAP
) -> tuple[Floats, bool, int]:
    """Only a residual's sign matters, so fill values are clipped unless the fit reaches them."""
    pull = np.zeros(x.shape[1]) if pull is None else pull
    bound = _CLIP * (median(np.abs(y)) or 1.0)
    while True:
        clipped = y.clip(-bound, bound)
        coef, converged, steps = _interior_point(x, clipped, quantile, pull, gap)
        far = clipped != y
        if not converged or (np.sign(y[far]) * (x[far] @ coef) < bound / 2).all():
            break
        bound *= _CLIP
    if converged and gap == _EXACT_GAP:
        coef = _vertex(x, clipped, coef, quantile, pull)
    return coef, converged, steps


def _interior_point(
    x: Floats, y: Floats, quantile: float, pull: Floats, tolerance: float
) -> tuple[Floats, bool, int]:
    """Mehrotra's method on: maximise y'a with X'a = (1 - quantile) X'1 - pull, 0 <= a <= 1.

    `bounds` holds a and 1 - a; `parts` holds the negative and positive parts of the residuals.
    """
    n = len(y)
    goal = (1 - quantile) * x.sum(axis=0) - pull
    coef = np.zeros(x.shape[1]) if pull.any() else linalg.least_squares(x, y)
    residuals = y - x @ coef
    bounds = np.array([np.full(n, 1 - quantile), np.full(n, quantile)])
    parts = np.maximum([-residuals, residuals], 0) + (np.abs(residuals).mean() or 1.0) / 2
    signs = np.array([[1.0], [-1.0]])
    infeasible = 1.0 if pull.any() else 0.0
    first_gap = float(np.vdot(bounds, parts))
    for step in range(_MAX_STEPS):
        gap = float(np.vdot(bounds, parts))
        residuals = parts[1] - parts[0]
        if infeasible < 1e-9 and gap < first_gap * 1e-2:
            enough = tolerance * n * median(np.abs(residuals))
            if gap < max(enough, 1e-15 * first_gap):
                return coef, True, step
        if not gap < 1e8 * first_gap:
            break
        ratios = parts / bounds
        weights = 1 / (ratios[0] + ratios[1])
        root = linalg.inverse_root(linalg.gram(x, weights), 1e14)
        root = linalg.decompose_by_qr(x, weights).root if root is None else root
        shortfall = goal - bounds[0] @ x
        centring: Floats | float = 0.0
        push = residuals
        for is_corrector in (False, True):
            move = root @ (((weights * push) @ x - shortfall) @ root)
            bounds_move = signs * (weights * (push - x @ move))
            relative = bounds_move / bounds
            parts_move = centring - parts * (1 + relative)
            primal = _TO_BOUNDARY / max(-float(relative.min()), _TO_BOUNDARY)
            dual = _TO_BOUNDARY / max(-float((parts_move / parts).min()), _TO_BOUNDARY)
            new_bounds, new_parts = bounds + primal * bounds_move, parts + dual * parts_move
            if not is_corrector:
                target = (float(np.vdot(new_bounds, new_parts)) / gap) ** 3 * gap / (2 * n)
                centring = (target - bounds_move * parts_move) / bounds
                push = residuals + centring[0] - centring[1]
        bounds, parts, coef = new_bounds, new_parts, coef + dual * move
        infeasible *= 1 - primal
    return coef, False, _MAX_STEPS


def _vertex(x: Floats, y: Floats, coef: Floats, quantile: float, pull: Floats) -> Floats:
    """A solution through p rows that is no worse than `coef`."""
    p = x.shape[1]
    residuals = y - x @ coef
    basis = np.argpartition(np.abs(residuals), p - 1)[:p]
    if linalg.inverse_root(x[basis].T @ x[basis], 1e12) is not None:
        move = np.linalg.solve(x[basis], residuals[basis])
        after = residuals - x @ move
        change = np.sum(after * (quantile - (after < 0)) - residuals * (quantile - (residuals < 0)))
        if change - pull @ move <= 1e-13 * np.abs(residuals).sum():
            return coef + move
    # The optimum is not unique: slide along it, picking up one zero residual at a time.
    free = linalg.decompose(x).root
    while free.shape[1]:
        direction = free[:, 0]
        effect = x @ direction
        if (quantile - (residuals < 0)) @ effect + pull @ direction < 0:
            direction, effect = -direction, -effect
        moving = np.abs(effect) > 1e-9 * np.abs(effect).max()
        lengths = np.where(moving, residuals / effect, np.inf)
        touching = moving & (np.abs(residuals) <= 1e-9 * median(np.abs(residuals)))
        ahead = np.where((lengths >= 0) | touching, np.abs(lengths), np.inf)
        row = int(np.argmin(ahead if np.isfinite(ahead).any() else np.abs(lengths)))
        coef, residuals = coef + lengths[row] * direction, residuals - lengths[row] * effect
        shares = x[row] @ free
        pivot = int(np.argmax(np.abs(shares)))
        free = np.delete(free - np.outer(free[:, pivot], shares / shares[pivot]), pivot, axis=1)
    return coef
