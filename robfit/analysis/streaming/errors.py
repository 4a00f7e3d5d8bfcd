"""A fit's covariance and degrees of freedom, from sums over blocks."""

from dataclasses import dataclass

import numpy as np

from robfit.analysis.inference.covariances import HuberSums
from robfit.analysis.inference.freedom import FixedFreedom, KnownFreedom
from robfit.analysis.inference.leverages import stretches_of
from robfit.analysis.inference.sandwiches import Covariance
from robfit.core import linalg
from robfit.core.arrays import Floats
from robfit.core.equations import with_scale_moves
from robfit.core.methods.traits import Errors
from robfit.core.model_matrix import gram, rows_of, squared_norms
from robfit.core.problem import Problem
from robfit.core.streaming.newton import Position
from robfit.core.streaming.sums import LineSums, Sums

_LOADS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class SandwichSums(Sums):
    """A row's pull is stretched for its leverage, and rho is that of the scale's equation."""

    line: LineSums
    meat: Floats
    pulls: Floats  # Times x.
    pulls_by_rho: Floats  # Likewise.
    rho: float
    squared_rho: float
    steepness: float
    lone: Floats | None  # The Gram matrix of the rows that alone set a term.
    noises: Floats | None  # Half the variance of each coefficient's estimated variance.


@dataclass(frozen=True, slots=True, eq=False)
class ErrorRule:
    """The formulas of `analysis.inference`, as they are on many independent rows."""

    errors: Errors | None
    position: Position
    to_user: Floats
    plain_root: Floats  # Of the inverse of X'X...
    weighted_root: Floats  # ...and of that under the fit's weights.

    def measure(self, block: Problem, residuals: Floats) -> HuberSums | SandwichSums:
        lines, scale = self.position.lines, self.position.scale
        start, loss = lines[0], lines[-1].loss
        x, u = block.matrix, residuals / scale
        if self.errors not in (Errors.SANDWICH, Errors.SMALL_SAMPLE):
            return HuberSums.of(loss, u)
        weights = loss.weight(u)
        pulls, lone, noises = weights * u, None, None
        if self.errors is Errors.SMALL_SAMPLE:
            leverage = np.where(weights > 0, weights * squared_norms(x, self.weighted_root), 0.0)
            stretches = stretches_of(leverage)
            pulls *= stretches
            alone = np.flatnonzero(stretches == 0)
            lone = gram(rows_of(x, alone), weights[alone]) if len(alone) else None
            noises = self._noises(block, (1 - leverage) * np.square(weights * stretches**2))
        of_start = block.residuals(start.coef) / scale
        rho = start.loss.rho(of_start)
        return SandwichSums(
            line=LineSums.of(block, loss, u),
            meat=gram(x, pulls * pulls),
            pulls=pulls @ x,
            pulls_by_rho=(pulls * rho) @ x,
            rho=float(rho.sum()),
            squared_rho=float(rho @ rho),
            steepness=float(start.loss.rho_sums(of_start, 1.0)[1]),
            lone=lone,
            noises=noises,
        )

    def _noises(self, block: Problem, shares: Floats) -> Floats:
        directions = self.to_user @ self.weighted_root
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        transform = self.weighted_root @ directions.T
        noises: Floats = np.zeros(len(directions))
        heard = np.flatnonzero(shares > 0)
        for rows in np.array_split(heard, 1 + len(heard) * len(noises) // _LOADS_AT_ONCE):
            noises += shares[rows] @ np.square(np.square(rows_of(block.matrix, rows) @ transform))
        return noises

    def covariance(self, sums: HuberSums | SandwichSums, n: int) -> Covariance | None:
        p, scale = len(self.to_user), self.position.scale
        if min(self.plain_root.shape[1], self.weighted_root.shape[1]) < p:
            return None
        if isinstance(sums, HuberSums):  # Under the loss of least squares, it is the usual one.
            factor = sums.factor(p, corrected=True)
            if factor is None:
                return None
            return Covariance(
                factor * scale**2 * self.plain_root @ self.plain_root.T, FixedFreedom(n - p)
            )
        root = linalg.inverse_root(sums.line.hessian, linalg.BREAD_INFLATION)
        if root is None:
            return None
        bread, mean_rho = scale * root @ root.T, sums.rho / n
        along = (sums.pulls_by_rho - mean_rho * sums.pulls) / sums.steepness
        squares = (sums.squared_rho - n * mean_rho**2) / sums.steepness**2
        matrix = bread @ with_scale_moves(sums.meat, sums.line.scale_effect, along, squares) @ bread
        if sums.lone is not None:  # Such a row errs as much as any other.
            inverse = scale * self.weighted_root @ self.weighted_root.T
            matrix += inverse @ sums.lone @ inverse
        if sums.noises is None:
            return Covariance(matrix, FixedFreedom(n - p))
        df = 1 / sums.noises.clip(1 / (n - p), 1)
        return Covariance(matrix, KnownFreedom(self.weighted_root, self.to_user, df, n - p))
