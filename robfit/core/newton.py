"""Carry a sample's fit over to all the rows, with one Newton step for each pass over them.

The search on the sample has chosen among the local minima, so only its sampling error is left.
The scale and all the lines therefore step together, where `solver` would spend a pass on each.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import EPSILON, TINY, Floats
from robfit.core.equations import MEquations, ScaleEquation
from robfit.core.fit import Fit
from robfit.core.losses import Loss, Squares
from robfit.core.model_matrix import gram, least_squares
from robfit.core.problem import Problem
from robfit.core.scales import NORMAL_MAD
from robfit.core.sums import Histogram, Sums

_SQUARES = Squares(1.0)
_MEAN_HALF_SQUARE = 0.5  # With this mean of rho, the M-scale of squares is the usual sigma.
_TOLERANCE = 3e-3  # For a step, in standard errors.
_FORECAST_MARGIN = 3  # On the next step's size, as the last two steps predict it.
_MAX_PASSES = 60
_MIN_CURVATURE = 0.1  # As a share of a reweighting step's. It doubles whenever a step grows.
# A bounded loss is flat far out, so its steps keep within a trust radius. That bounds the change in
# log(scale), and the typical move of the fitted values in scales. It halves when the scale turns.
_MAX_RADIUS = 0.7  # About a doubling of the scale.
_MIN_RADIUS = 0.02


class MLine(NamedTuple):
    """Working coefficients, with the loss that they are to minimize."""

    coef: Floats
    loss: Loss


@dataclass(frozen=True, eq=False)
class LineSums(Sums):
    """What some rows add to the equations of a line, where u is a residual over the scale."""

    gradient: Floats  # sum(psi(u) x)
    hessian: Floats  # sum(psi'(u) x x')
    gram: Floats  # sum(w(u) x x')
    weight: float  # sum(w(u))
    scale_effect: Floats  # sum(psi'(u) u x)
    rho: float  # sum(rho(u))
    rho_derivative: float  # sum(u rho'(u))

    @classmethod
    def of(cls, problem: Problem, loss: Loss, u: Floats) -> "LineSums":
        x, weights, psi_prime = problem.matrix, loss.weight(u), loss.psi_prime(u)
        rho, rho_derivative = map(float, loss.rho_sums(u, 1.0))
        return cls(
            gradient=(weights * u) @ x,
            hessian=gram(x, psi_prime),
            gram=gram(x, weights),
            weight=float(weights.sum()),
            scale_effect=(psi_prime * u) @ x,
            rho=rho,
            rho_derivative=rho_derivative,
        )


@dataclass(frozen=True, eq=False)
class StepSums(Sums):
    """All that one Newton step needs of the rows."""

    n: int
    lines: list[LineSums]
    abs_residuals: Histogram | None  # Only if their median sets the scale.


@dataclass(frozen=True, slots=True, eq=False)
class Iterate:
    """The current lines and their common scale, which the residuals of the first line set."""

    lines: tuple[MLine, ...]
    scale: float
    mean_rho: float | None  # The target of an M-scale, or None if the scale is the MAD.
    fitted: int = 0  # The place of the fit's own line. For MM, the S line comes before it.

    @classmethod
    def of(cls, problem: Problem, fit: Fit) -> "Iterate":
        """Start from a sample's fit by least squares, Huber's loss, S or MM."""
        equations = fit.equations
        if not isinstance(equations, MEquations):
            return cls((MLine(fit.coef, _SQUARES),), fit.scale or 1.0, _MEAN_HALF_SQUARE)
        line, start = MLine(fit.coef, equations.loss), equations.scale_equation
        if start is None or start.loss == line.loss:
            return cls((line,), fit.scale, None if start is None else start.breakdown)
        # The fit does not keep its S line, but that is least squares under its own weights.
        projection = problem.weighted_projection(start.loss.weight(start.residuals / fit.scale))
        coef = least_squares(problem.matrix, problem.y, projection)
        return cls((MLine(coef, start.loss), line), fit.scale, start.breakdown, fitted=1)

    def sums(self, block: Problem) -> StepSums:
        us = [block.residuals(line.coef) / self.scale for line in self.lines]
        lines = [LineSums.of(block, line.loss, u) for line, u in zip(self.lines, us, strict=True)]
        has_mad = self.mean_rho is None
        sizes = Histogram.of(np.abs(us[0]), NORMAL_MAD, 1.0) if has_mad else None
        return StepSums(block.n, lines, sizes)

    def equations(self, block: Problem, place: int) -> MEquations:
        """Return the estimating equations of the line at this place, on some of the rows."""
        first, line = self.lines[0], self.lines[place]
        scale_equation = None
        if self.mean_rho is not None and not first.loss.convex:
            scale_equation = ScaleEquation(first.loss, self.mean_rho, block.residuals(first.coef))
        return MEquations(block, block.residuals(line.coef), line.loss, self.scale, scale_equation)

    def step(self, sums: StepSums, min_curvature: float, radius: float) -> tuple["Iterate", float]:
        """Return the next iterate, and the size of the step in about standard errors."""
        roots = [_inverse_hessian_root(own, min_curvature) for own in sums.lines]
        ratio = self._scale_ratio(sums, roots[0], radius)
        lines, sizes = [], []
        for line, own, root in zip(self.lines, sums.lines, roots, strict=True):
            whitened = (ratio * own.gradient + (1 - ratio) * own.scale_effect) @ root
            move = root @ whitened
            length = math.sqrt(abs(move @ own.gram @ move) / (own.weight + TINY))
            if length > radius and not line.loss.convex:
                move *= radius / length
            lines.append(line._replace(coef=line.coef + self.scale * move))
            sizes.append(float(np.linalg.norm(whitened)))
        # An S line that only sets the scale need not settle: the scale is flat at its minimum.
        size = max(*sizes[self.fitted :], abs(ratio - 1) * sums.n**0.5)
        return replace(self, lines=tuple(lines), scale=self.scale * ratio), size

    def _scale_ratio(self, sums: StepSums, root: Floats, radius: float) -> float:
        """Return the next scale over the current one."""
        if sums.abs_residuals is not None:
            return max(sums.abs_residuals.median(NORMAL_MAD, 1.0) / NORMAL_MAD, EPSILON)
        assert self.mean_rho is not None
        (coef, loss), own = self.lines[0], sums.lines[0]
        wanted = self.mean_rho * (sums.n - len(coef))
        # The line's own step will lower the sum of rho by half its squared Newton decrement.
        whitened = own.gradient @ root
        gain = float(whitened @ whitened) / (2 * loss.area * loss.c**2)
        rho = max(own.rho - gain, EPSILON * own.rho, EPSILON**2)
        # Treat the sum of rho as a power of the scale, which is exact for squares.
        exponent = own.rho / own.rho_derivative if own.rho_derivative else 1.0
        step = exponent * math.log(rho / wanted)
        limit = math.inf if loss.convex else radius
        return math.exp(min(max(step, -limit), limit))


class NewtonResult(NamedTuple):
    iterate: Iterate
    sums: StepSums  # Those of the last pass, which is a negligible step away.
    converged: bool
    passes: int


def solve_in_passes(
    iterate: Iterate, sums: StepSums, sweep: Callable[[Iterate], StepSums], floor: float
) -> NewtonResult:
    """Step from `iterate`, whose sums are given, until the next step would be negligible.

    `sweep` makes one pass over the rows. A scale at or under `floor` is an exact fit.
    """
    last_size, last_change, min_curvature, radius = 0.0, 0.0, _MIN_CURVATURE, _MAX_RADIUS
    for passes in range(1, _MAX_PASSES + 1):
        last_scale = iterate.scale
        iterate, size = iterate.step(sums, min_curvature, radius)
        shrinkage = size / last_size if last_size else 1.0
        if size * min(_FORECAST_MARGIN * shrinkage, 1) < _TOLERANCE or iterate.scale <= floor:
            return NewtonResult(iterate, sums, True, passes)
        if shrinkage > 1:
            min_curvature = min(2 * min_curvature, 1.0)
        change = iterate.scale - last_scale
        if change * last_change < 0:
            radius = max(radius / 2, _MIN_RADIUS)
        last_size, last_change, sums = size, change, sweep(iterate)
    return NewtonResult(iterate, sums, False, _MAX_PASSES)


def _inverse_hessian_root(sums: LineSums, min_curvature: float) -> Floats:
    """Return T such that T T' inverts the Hessian, once its flat directions are curved enough."""
    root = linalg.pseudo_inverse_root(sums.gram)
    curvatures, axes = np.linalg.eigh(root.T @ sums.hessian @ root)
    curved: Floats = root @ axes / np.sqrt(np.maximum(curvatures, min_curvature))
    return curved
