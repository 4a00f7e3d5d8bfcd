"""From the fit to a sample to that of all the rows, by one Newton step for each pass over them.

The sample's search has chosen among the local minima, and left only its own sampling error. So the
scale and every line step at once, where `solver` would spend a pass on each.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robfit.core import linalg, model_matrix
from robfit.core.arrays import EPSILON, Floats
from robfit.core.equations import MEquations
from robfit.core.fit import Fit
from robfit.core.losses import Loss, Squares
from robfit.core.problem import Problem
from robfit.core.scales import NORMAL_MAD
from robfit.core.streaming.sums import Guess, Histogram, LineSums, Sums

SQUARES = Squares(1.0)
_MEAN_HALF_SQUARE = 0.5  # With it, the M-scale of `SQUARES` is the usual standard deviation.
_TOLERANCE = 3e-3  # In standard errors.
_FORECAST_MARGIN = 3
_MOST_PASSES = 60
_LEAST_CURVATURE = 0.1  # As a share of a reweighting step's. It doubles whenever a step grows.
_LONGEST_SCALE_STEP = 0.7  # In log s, for a bounded loss.


@dataclass(frozen=True, eq=False)
class PassSums(Sums):
    n: int
    lines: list[LineSums]
    sizes: Histogram | None  # Of the residuals, if their median sets the scale.


@dataclass(frozen=True, slots=True, eq=False)
class Position:
    lines: tuple[Guess, ...]  # The first sets the scale, and the last is the fit. They may be one.
    scale: float
    mean_rho: float | None  # Of an M-scale; None for the median residual.

    @classmethod
    def of(cls, problem: Problem, fit: Fit) -> "Position":
        """Of a sample's fit by least squares, Huber's loss, S or MM."""
        equations = fit.equations
        if not isinstance(equations, MEquations):
            return cls((Guess(fit.coef, SQUARES),), fit.scale or 1.0, _MEAN_HALF_SQUARE)
        line, start = Guess(fit.coef, equations.loss), equations.scale_equation
        if start is None or start.loss == line.loss:
            return cls((line,), fit.scale, None if start is None else start.breakdown)
        # The S line is least squares under its own weights.
        projection = problem.weighted_projection(start.loss.weight(start.residuals / fit.scale))
        coef = model_matrix.least_squares(problem.matrix, problem.y, projection)
        return cls((Guess(coef, start.loss), line), fit.scale, start.breakdown)

    def measure(self, block: Problem) -> PassSums:
        us = [block.residuals(line.coef) / self.scale for line in self.lines]
        lines = [LineSums.of(block, line.loss, u) for line, u in zip(self.lines, us, strict=True)]
        sizes = Histogram.of(np.abs(us[0]), NORMAL_MAD, 1.0) if self.mean_rho is None else None
        return PassSums(block.n, lines, sizes)

    def stepped(self, sums: PassSums, least_curvature: float = _LEAST_CURVATURE) -> "Stepped":
        roots = [_curvature_root(own, least_curvature) for own in sums.lines]
        ratio = self._scale_ratio(sums, roots[0])
        lines = []
        for line, own, root in zip(self.lines, sums.lines, roots, strict=True):
            whitened = (ratio * own.gradient + (1 - ratio) * own.scale_effect) @ root
            lines.append(line._replace(coef=line.coef + self.scale * root @ whitened))
        size = max(float(np.linalg.norm(whitened)), abs(ratio - 1) * sums.n**0.5)
        return Stepped(replace(self, lines=tuple(lines), scale=self.scale * ratio), size)

    def _scale_ratio(self, sums: PassSums, root: Floats) -> float:
        if sums.sizes is not None:
            return max(sums.sizes.median(NORMAL_MAD, 1.0) / NORMAL_MAD, EPSILON)
        assert self.mean_rho is not None
        (coef, loss), own = self.lines[0], sums.lines[0]
        total = self.mean_rho * (sums.n - len(coef))
        rho = max(own.rho - _gain(loss, own.gradient @ root), EPSILON * own.rho, EPSILON**2)
        # As if the sum of rho were a power of the scale, as that of squares is.
        step = (own.rho / own.steepness if own.steepness else 1.0) * math.log(rho / total)
        reach = math.inf if loss.convex else _LONGEST_SCALE_STEP
        return math.exp(min(max(step, -reach), reach))


class Stepped(NamedTuple):
    position: Position
    size: float  # Of the step, in about standard errors.


class Ending(NamedTuple):
    position: Position
    sums: PassSums  # Of the last pass, a negligible step away.
    converged: bool
    passes: int


def finish(
    position: Position, sums: PassSums, sweep: Callable[[Position], PassSums], floor: float
) -> Ending:
    """`sums` are those at `position`. A scale at or under `floor` is an exact fit."""
    last_size, least_curvature = 0.0, _LEAST_CURVATURE
    for passes in range(1, _MOST_PASSES + 1):
        position, size = position.stepped(sums, least_curvature)
        shrinkage = size / last_size if last_size else 1.0
        if size * min(_FORECAST_MARGIN * shrinkage, 1) < _TOLERANCE or position.scale <= floor:
            return Ending(position, sums, True, passes)
        if shrinkage > 1:
            least_curvature = min(2 * least_curvature, 1.0)
        last_size, sums = size, sweep(position)
    return Ending(position, sums, False, _MOST_PASSES)


def _gain(loss: Loss, whitened_gradient: Floats) -> float:
    """By how much a Newton step lowers the sum of rho."""
    return float(whitened_gradient @ whitened_gradient) / (2 * loss.area * loss.c**2)


def _curvature_root(sums: LineSums, least: float) -> Floats:
    """T with T T' the inverse Hessian, once no direction is left flatter than `least`."""
    root = linalg.pseudo_inverse_root(sums.gram)
    curvatures, axes = np.linalg.eigh(root.T @ sums.hessian @ root)
    curved: Floats = root @ axes / np.sqrt(np.maximum(curvatures, least))
    return curved
