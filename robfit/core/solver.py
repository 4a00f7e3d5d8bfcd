"""The one reweighting loop, finished with Newton steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Floats

MAX_STEPS = 5000
_MAX_WORK = 2e10  # Rows times columns times steps: large problems give up sooner.
_TOLERANCE = 1e-8  # Moves are root-mean-square changes of the fitted values, in scales.
_LONGEST_NEWTON_MOVE = 0.5
_STALE_HESSIAN_DRIFT = 0.02


class Objective(Protocol):
    @property
    def convex(self) -> bool: ...
    def rho(self, u: Floats) -> Floats: ...
    def weight(self, u: Floats) -> Floats: ...
    def slope(self, u: Floats) -> Floats: ...


@dataclass(frozen=True, slots=True, eq=False)
class Solution:
    coef: Floats
    residuals: Floats
    scale: float
    converged: bool
    iterations: int


def reweight(
    x: Floats,
    y: Floats,
    coef: Floats,
    loss: Objective,
    scale: float = 0.0,
    *,
    rescale: Callable[[Floats, float], float] | None = None,
    floor: float = 0.0,
    near: bool = False,
    tolerance: float = _TOLERANCE,
) -> Solution:
    """Solve sum(psi(r / scale) x) = 0 from `coef`.

    `rescale(residuals, last scale)` re-estimates the scale at each step; a scale at or under
    `floor` is an exact fit. `near` says that `coef` is close enough to start with Newton steps.
    """
    residuals: Floats = y - x @ coef
    newton = _Newton(x, y, loss)
    # A loss with several minima stays on the reweighting path for longer, to end where it would.
    newton_range = 0.2 if loss.convex else 0.02
    size = 0.0 if near else math.inf
    scale_change = 0.0
    limit = max(100, min(MAX_STEPS, int(_MAX_WORK / x.size)))
    for step in range(1, limit + 1):
        if rescale is not None:
            change = rescale(residuals, scale) - scale
            # A median can flip between two rows for ever; meeting halfway settles it.
            scale_change = change / 2 if step > 20 and change * scale_change < 0 else change
            scale = max(scale + scale_change, 0.0)
        if scale <= floor:
            return Solution(coef, residuals, scale, True, step)
        u = residuals * (1 / scale)
        weights = loss.weight(u)
        gradient = (weights * residuals) @ x
        moved = newton.step(coef, u, gradient, scale) if size < newton_range or newton.on else None
        if moved is None:
            move = linalg.decompose(x, weights).solve(gradient)
            coef = coef + move
            moved = coef, y - x @ coef, _size(move, gradient, len(y), scale)
        last_size, (coef, residuals, size) = size, moved
        # Newton's moves shrink so fast that the next can be foreseen, and saved.
        left = size * min(3 * size / last_size, 1) if newton.is_running and last_size else size
        if left < tolerance or size * scale < floor / 100:
            if rescale is not None:
                scale = rescale(residuals, scale)
            return Solution(coef, residuals, scale, True, step)
    return Solution(coef, residuals, scale, False, limit)


def _size(move: Floats, gradient: Floats, n: int, scale: float) -> float:
    return math.sqrt(abs(float(move @ gradient)) / n) / scale


class _Newton:
    """Newton steps that reuse the Hessian, and pause for longer after each failure."""

    def __init__(self, x: Floats, y: Floats, loss: Objective) -> None:
        self._x, self._y, self._loss = x, y, loss
        self._root: Floats | None = None
        self._last_size = math.inf
        self._drift, self._streak = 0.0, 0
        self._pause, self._next_pause = 0, 2

    @property
    def on(self) -> bool:
        return self._root is not None

    @property
    def is_running(self) -> bool:
        """Whether the last two moves were both Newton's."""
        return self._streak > 1

    def step(
        self, coef: Floats, u: Floats, gradient: Floats, scale: float
    ) -> tuple[Floats, Floats, float] | None:
        if self._pause:
            self._pause -= 1
            return None
        if self._root is None or self._drift > _STALE_HESSIAN_DRIFT:
            self._root = linalg.inverse_root(linalg.gram(self._x, self._loss.slope(u)))
            self._drift = 0.0
        if self._root is not None:
            move = self._root @ (gradient @ self._root)
            size = _size(move, gradient, len(u), scale)
            if size < min(self._last_size, _LONGEST_NEWTON_MOVE):
                residuals = self._y - self._x @ (coef + move)
                if size < 0.01 or self._descends(u, residuals / scale):
                    slow = size / self._last_size > 0.5
                    self._drift += size + slow * _STALE_HESSIAN_DRIFT / 3
                    self._last_size, self._streak = size, self._streak + 1
                    return coef + move, residuals, size
        self._root, self._last_size, self._streak = None, math.inf, 0
        self._pause, self._next_pause = self._next_pause, self._next_pause * 2
        return None

    def _descends(self, before: Floats, after: Floats) -> bool:
        return bool(np.sum(self._loss.rho(after) - self._loss.rho(before)) <= 0)
