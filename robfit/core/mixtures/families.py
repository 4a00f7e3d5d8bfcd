"""The families of errors: what sets each kind of mixture apart within the shared EM step.

Here u is a residual in its component's scales.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import stdtrit

from robfit.core.arrays import Floats
from robfit.core.losses import BISQUARE_TUNING, Bisquare

_FLAG_QUANTILE = 0.995
_NORMAL_CUTOFF = 2.5758  # That quantile of the normal distribution.
_SCALE_TUNING = 1.56  # Bai, Yao and Boyer's, with which the mean of rho is about a half.
_LEAST_SIZE = 1e-6  # Or a row on the line would get an infinite weight.


@dataclass(frozen=True)
class Normal:
    hard: ClassVar[bool] = False  # Each row belongs wholly to its likeliest component.
    has_objective: ClassVar[bool] = True  # EM raises its likelihood at every step.
    scale_power: ClassVar[int] = 2

    def log_density(self, u: Floats) -> Floats:
        return -0.5 * u * u - 0.5 * math.log(2 * math.pi)

    def weight(self, u: Floats) -> Floats | float:
        return 1.0

    def spread(self, residuals: Floats, weight: Floats | float, scale: Floats) -> Floats:
        """Its membership-weighted mean is the new scale, raised to `scale_power`."""
        return weight * residuals * residuals

    @property
    def cutoff(self) -> float:
        """A row is flagged if it is this many scales from every line."""
        return _NORMAL_CUTOFF

    @property
    def degrees_of_freedom(self) -> int | None:
        return None


class Classified(Normal):
    """Classification EM."""

    hard = True


class Bisquared(Normal):
    """Bai, Yao and Boyer (2012)."""

    has_objective = False

    def weight(self, u: Floats) -> Floats:
        return Bisquare(BISQUARE_TUNING).weight(u)

    def spread(self, residuals: Floats, weight: Floats | float, scale: Floats) -> Floats:
        return 2 * scale * scale * Bisquare(_SCALE_TUNING).rho(residuals / scale)


@dataclass(frozen=True)
class Student(Normal):
    """Yao, Wei and Yu (2014)."""

    df: int

    def log_density(self, u: Floats) -> Floats:
        df = self.df
        constant = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(df * math.pi) / 2
        return constant - (df + 1) / 2 * np.log1p(u * u / df)

    def weight(self, u: Floats) -> Floats:
        return (self.df + 1) / (self.df + u * u)

    @property
    def cutoff(self) -> float:
        return float(stdtrit(self.df, _FLAG_QUANTILE))

    @property
    def degrees_of_freedom(self) -> int:
        return self.df


class Laplace(Normal):
    """Song, Yao and Xing (2014), scaled to variance 1."""

    scale_power = 1

    def log_density(self, u: Floats) -> Floats:
        return -math.sqrt(2) * np.abs(u) - 0.5 * math.log(2)

    def weight(self, u: Floats) -> Floats:
        return 1 / np.maximum(np.abs(u), _LEAST_SIZE)

    def spread(self, residuals: Floats, weight: Floats | float, scale: Floats) -> Floats:
        return math.sqrt(2) * np.abs(residuals)

    @property
    def cutoff(self) -> float:
        return -math.log(2 * (1 - _FLAG_QUANTILE)) / math.sqrt(2)
