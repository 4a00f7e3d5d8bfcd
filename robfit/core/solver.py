"""Iteratively reweighted least squares (IRLS), finished with Newton steps.

The size of a move is the root-mean-square change of the fitted values, divided by the scale.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from robfit.core.arrays import Floats
from robfit.core.factors import AbsorbingMatrix
from robfit.core.levels import curvatures
from robfit.core.model_matrix import Matrix, Projection, dense_part

ROUGH_TOLERANCE = 1e-3  # Enough to rank the candidates of a search.
_TOLERANCE = 1e-8  # The solver has converged once a move is this small.
MAX_STEPS = 5000
_MAX_WORK = 2e10  # Rows times columns times steps: large problems give up sooner...
_MIN_STEPS = 100  # ...but not before this.
_UNDAMPED_STEPS = 20  # After these, a scale that turns back is taken to be oscillating.
_MAX_QR_STEPS = 2  # Each takes a QR factorisation, and rules out a Newton step.
_FLOOR_MARGIN = 100  # A move this many times under the rounding error changes nothing.

# Newton takes over once a move is this small. A loss with several minima stays on the reweighting
# path for longer, so as to end where that path would.
_CONVEX_NEWTON_RANGE = 0.2
_NONCONVEX_NEWTON_RANGE = 0.02
_MAX_NEWTON_MOVE = 0.5  # A longer one is rejected, since it could reach another minimum.
_SAFE_NEWTON_MOVE = 0.01  # A shorter one is taken without checking that the loss falls.
_STALE_HESSIAN_DRIFT = 0.02  # The Hessian is renewed once the moves add up to this...
_SLOW_MOVES = 3  # ...or after this many that failed to halve.
_FORECAST_MARGIN = 3  # A safety factor on the predicted size of the next Newton move.
_FIRST_PAUSE = 2  # The number of IRLS steps after Newton's first failure.


class Objective(Protocol):
    """The part of a loss that the solver uses."""

    @property
    def convex(self) -> bool: ...
    def rho(self, u: Floats) -> Floats: ...
    def weight(self, u: Floats) -> Floats: ...
    def psi_prime(self, u: Floats) -> Floats: ...


@dataclass(frozen=True, slots=True, eq=False)
class Solution:
    coef: Floats
    residuals: Floats
    scale: float
    converged: bool
    iterations: int


class _Move(NamedTuple):
    coef: Floats
    residuals: Floats
    size: float


def reweight(
    x: Matrix,
    y: Floats,
    coef: Floats,
    loss: Objective,
    scale: float = 0.0,
    *,
    rescale: Callable[[Floats, float], float] | None = None,
    floor: float = 0.0,
    near: bool = False,
    tolerance: float = _TOLERANCE,
    max_steps: int = MAX_STEPS,
) -> Solution:
    """Solve the M-estimating equations sum(psi(r / scale) x) = 0, starting from `coef`.

    `rescale(residuals, last scale)` re-estimates the scale at each step; a scale at or under
    `floor` is an exact fit. `near` says that `coef` is close enough to start with Newton steps.
    """
    residuals: Floats = y - x @ coef
    newton = _Newton(x, y, loss)
    newton_range = _CONVEX_NEWTON_RANGE if loss.convex else _NONCONVEX_NEWTON_RANGE
    size = 0.0 if near else math.inf
    scale_change = 0.0
    limit = min(max_steps, max(_MIN_STEPS, int(_MAX_WORK / (dense_part(x).size or len(y)))))
    step = qr_steps = 0
    while step < limit:
        step += 1
        if rescale is not None:
            change = rescale(residuals, scale) - scale
            # A median can flip between two rows for ever; meeting halfway settles it.
            oscillates = step > _UNDAMPED_STEPS and change * scale_change < 0
            scale_change = change / 2 if oscillates else change
            scale = max(scale + scale_change, 0.0)
        if scale <= floor:
            return Solution(coef, residuals, scale, True, step)

        u = residuals * (1 / scale)
        weights = loss.weight(u)
        gradient = (weights * residuals) @ x
        move = None
        if size < newton_range or newton.has_hessian:
            move = newton.step(coef, u, weights, gradient, scale)
        if move is None:
            projection = Projection.of(x, weights)
            shift = projection.solve(gradient)
            move_size = _move_size(shift, gradient, len(y), scale)
            if projection.decomposition.is_ill_conditioned and isinstance(x, np.ndarray):
                qr_steps += 1
            if qr_steps > _MAX_QR_STEPS:
                # The weighted columns are nearly collinear, so go on in orthogonalised ones.
                root, steps = projection.decomposition.root, min(_MIN_STEPS, limit - step)
                inner = reweight(
                    x @ root,
                    residuals,
                    gradient @ root,
                    loss,
                    scale,
                    rescale=rescale,
                    floor=floor,
                    tolerance=tolerance,
                    max_steps=steps,
                )
                shift, scale, step = root @ inner.coef, inner.scale, step + inner.iterations
                qr_steps = 0
            coef = coef + shift
            move = _Move(coef, y - x @ coef, move_size)
        last_size = size
        coef, residuals, size = move

        remaining = size
        if newton.is_running and last_size:
            # Newton's moves shrink so fast that the next can be predicted, and so skipped.
            remaining = size * min(_FORECAST_MARGIN * size / last_size, 1)
        if remaining < tolerance or size * scale < floor / _FLOOR_MARGIN:
            if rescale is not None:
                scale = rescale(residuals, scale)
            return Solution(coef, residuals, scale, True, step)
    return Solution(coef, residuals, scale, False, limit)


def _move_size(shift: Floats, gradient: Floats, n: int, scale: float) -> float:
    return math.sqrt(abs(float(shift @ gradient)) / n) / scale


class _Newton:
    """Newton steps that reuse the Hessian, and pause for twice as long after each failure."""

    def __init__(self, x: Matrix, y: Floats, loss: Objective) -> None:
        self._x = x
        self._y = y
        self._loss = loss
        self._hessian: Projection | None = None
        self._last_size = math.inf
        self._drift = 0.0
        self._moves_in_a_row = 0
        self._pause = 0
        self._next_pause = _FIRST_PAUSE

    @property
    def has_hessian(self) -> bool:
        return self._hessian is not None

    @property
    def is_running(self) -> bool:
        """Whether the last two moves were both Newton's."""
        return self._moves_in_a_row > 1

    def step(
        self, coef: Floats, u: Floats, weights: Floats, gradient: Floats, scale: float
    ) -> _Move | None:
        """Take a Newton step, or return None if the caller should take an IRLS step instead."""
        if self._pause:
            self._pause -= 1
            return None
        move = self._attempt(coef, u, weights, gradient, scale)
        if move is None:
            self._back_off()
            return None
        was_slow = move.size / self._last_size > 0.5
        self._drift += move.size + (_STALE_HESSIAN_DRIFT / _SLOW_MOVES if was_slow else 0.0)
        self._last_size = move.size
        self._moves_in_a_row += 1
        return move

    def _attempt(
        self, coef: Floats, u: Floats, weights: Floats, gradient: Floats, scale: float
    ) -> _Move | None:
        if self._hessian is None or self._drift > _STALE_HESSIAN_DRIFT:
            slopes = curvatures(self._x, self._loss.psi_prime(u), weights)
            self._hessian = Projection.if_definite(self._x, slopes)
            self._drift = 0.0
        if self._hessian is None:
            return None
        shift = self._hessian.solve(gradient)
        size = _move_size(shift, gradient, len(u), scale)
        if not size < min(self._last_size, _MAX_NEWTON_MOVE):
            return None
        residuals = self._y - self._x @ (coef + shift)
        # One small level can go far astray in a move that is short on the whole.
        is_safe = size < _SAFE_NEWTON_MOVE and not isinstance(self._x, AbsorbingMatrix)
        if is_safe or self._descends(u, residuals / scale):
            return _Move(coef + shift, residuals, size)
        return None

    def _back_off(self) -> None:
        self._hessian = None
        self._last_size = math.inf
        self._moves_in_a_row = 0
        self._pause = self._next_pause
        self._next_pause *= 2

    def _descends(self, before: Floats, after: Floats) -> bool:
        return bool(np.sum(self._loss.rho(after) - self._loss.rho(before)) <= 0)
