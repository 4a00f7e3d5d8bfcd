"""What a block of rows adds to the equations of a line."""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np

from robfit.core.arrays import Floats, Ints
from robfit.core.losses import Loss
from robfit.core.model_matrix import gram
from robfit.core.problem import Problem

_FINEST = 1e-9  # As a share of the values' spread.
_BINS_PER_E_FOLD = 40
_BINS_TO_EACH_SIDE = 1400  # They reach a million spreads.


@dataclass(frozen=True, eq=False)
class Sums:
    """Those of two blocks add up field by field. None adds nothing."""

    def __add__(self, later: Self) -> Self:
        own = {
            one.name: (getattr(self, one.name), getattr(later, one.name)) for one in fields(self)
        }
        return replace(self, **{name: _added(*pair) for name, pair in own.items()})


def _added(first: Any, second: Any) -> Any:
    if first is None or second is None:
        return second if first is None else first
    if isinstance(first, list):
        return list(map(_added, first, second))
    return first + second


class Guess(NamedTuple):
    coef: Floats
    loss: Loss


@dataclass(frozen=True, eq=False)
class LineSums(Sums):
    """With u for the residuals in scales."""

    gradient: Floats  # Of psi(u) x.
    hessian: Floats
    gram: Floats  # Under the rows' weights.
    scale_effect: Floats  # Of psi'(u) u x.
    rho: float
    steepness: float  # Of u rho'(u).

    @classmethod
    def of(cls, problem: Problem, loss: Loss, u: Floats) -> "LineSums":
        x, weights, slopes = problem.matrix, loss.weight(u), loss.psi_prime(u)
        rho, steepness = map(float, loss.rho_sums(u, 1.0))
        gradient, scale_effect = (weights * u) @ x, (slopes * u) @ x
        return cls(gradient, gram(x, slopes), gram(x, weights), scale_effect, rho, steepness)


@dataclass(frozen=True, eq=False)
class Histogram(Sums):
    """Counts that give a median. The bins are finest about a guess at it, and widen from there."""

    counts: Ints

    @classmethod
    def of(cls, values: Floats, guess: float, spread: float) -> "Histogram":
        places = np.arcsinh((values - guess) * (1 / (_FINEST * spread))) * _BINS_PER_E_FOLD
        bins = places.clip(-_BINS_TO_EACH_SIDE, _BINS_TO_EACH_SIDE) + _BINS_TO_EACH_SIDE + 0.5
        return cls(np.bincount(bins.astype(int), minlength=2 * _BINS_TO_EACH_SIDE + 1))

    def median(self, guess: float, spread: float) -> float:
        through = np.cumsum(self.counts)
        middles = np.array([(through[-1] - 1) // 2, through[-1] // 2])
        bins = np.searchsorted(through, middles, "right")
        within = (middles + 0.5 - through[bins]) / self.counts[bins] + 0.5
        places = (bins + within - _BINS_TO_EACH_SIDE) / _BINS_PER_E_FOLD
        return guess + _FINEST * spread * float(np.sinh(places).mean())
