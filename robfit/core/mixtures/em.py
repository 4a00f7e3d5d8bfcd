"""The EM algorithm for mixtures of regressions, with its families of errors.

All starts run at once. Axes come in the order start, component, and then row or term, and u is a
residual divided by its component's scale.
"""

import math
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np
from scipy.special import stdtrit

from robfit.core import linalg
from robfit.core.arrays import Bools, Floats, Ints
from robfit.core.losses import BISQUARE_TUNING, Bisquare
from robfit.core.search.sample import Sample

_FLAG_QUANTILE = 0.995  # Rows beyond this quantile of every component's errors are flagged.
_NORMAL_CUTOFF = 2.5758  # That quantile of the normal distribution.
_SCALE_TUNING = 1.56  # Bai, Yao and Boyer's, with which the mean of rho is about a half.
_MIN_SIZE = 1e-6  # A floor on |u|, or a row on the line would get an infinite weight.


@dataclass(frozen=True)
class Normal:
    """Normal errors. Each other family overrides the parts of the EM step that differ."""

    hard: ClassVar[bool] = False  # Each row belongs wholly to its likeliest component.
    has_objective: ClassVar[bool] = True  # EM raises its likelihood at every step.
    scale_power: ClassVar[int] = 2

    def log_density(self, u: Floats) -> Floats:
        return -0.5 * u * u - 0.5 * math.log(2 * math.pi)

    def weight(self, u: Floats) -> Floats | float:
        return 1.0

    def spread(self, residuals: Floats, weight: Floats | float, scale: Floats) -> Floats:
        """Return the values whose posterior-weighted mean is the new scale ** `scale_power`."""
        return weight * residuals * residuals

    @property
    def cutoff(self) -> float:
        """The number of scales from every line at which a row is flagged."""
        return _NORMAL_CUTOFF

    @property
    def degrees_of_freedom(self) -> int | None:
        return None


class Classified(Normal):
    """Classification EM."""

    hard = True


class Bisquared(Normal):
    """Normal errors with a bisquare M step and M-scale (Bai, Yao and Boyer 2012)."""

    has_objective = False

    def weight(self, u: Floats) -> Floats:
        return Bisquare(BISQUARE_TUNING).weight(u)

    def spread(self, residuals: Floats, weight: Floats | float, scale: Floats) -> Floats:
        return 2 * scale * scale * Bisquare(_SCALE_TUNING).rho(residuals / scale)


@dataclass(frozen=True)
class Student(Normal):
    """Student's t errors (Yao, Wei and Yu 2014)."""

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
    """Laplace errors, scaled to variance 1 (Song, Yao and Xing 2014)."""

    scale_power = 1

    def log_density(self, u: Floats) -> Floats:
        return -math.sqrt(2) * np.abs(u) - 0.5 * math.log(2)

    def weight(self, u: Floats) -> Floats:
        return 1 / np.maximum(np.abs(u), _MIN_SIZE)

    def spread(self, residuals: Floats, weight: Floats | float, scale: Floats) -> Floats:
        return math.sqrt(2) * np.abs(residuals)

    @property
    def cutoff(self) -> float:
        return -math.log(2 * (1 - _FLAG_QUANTILE)) / math.sqrt(2)


_MAX_ITERATIONS = 500
_GAIN_TOLERANCE = 1e-8  # In the log-likelihood, for each row.
_CHANGE_TOLERANCE = 1e-5  # In the parameters, for a family that has no objective.


@dataclass(slots=True, eq=False)
class Starts:
    """The state of several runs, which can be indexed like an array of them."""

    coef: Floats  # (starts, components, p)
    scale: Floats  # (starts, components)
    share: Floats  # (starts, components)
    objective: Floats  # (starts,)
    failed: Bools
    converged: Bools

    @classmethod
    def begin(cls, coef: Floats, scale: Floats) -> "Starts":
        count, components = scale.shape
        return cls(
            coef,
            scale,
            share=np.full((count, components), 1 / components),
            objective=np.full(count, -np.inf),
            failed=np.zeros(count, bool),
            converged=np.zeros(count, bool),
        )

    @property
    def components(self) -> int:
        return int(self.scale.shape[1])

    def copy(self) -> "Starts":
        return self[np.arange(len(self))]

    def __len__(self) -> int:
        return len(self.coef)

    def __getitem__(self, which: Ints | Bools | list[int]) -> "Starts":
        return Starts(*(getattr(self, field.name)[which] for field in fields(self)))

    def __setitem__(self, which: Ints, other: "Starts") -> None:
        for field in fields(self):
            getattr(self, field.name)[which] = getattr(other, field.name)


@dataclass(frozen=True, slots=True, eq=False)
class Mixture:
    """The rows to fit and the model to fit to them."""

    sample: Sample
    family: Normal
    equal_variance: bool
    min_scale: float  # Without it, a line through a few tied rows has an infinite likelihood.

    def residuals(self, coef: Floats) -> Floats:
        """Return residuals of shape (starts, components, n)."""
        flat = self.sample.residuals(coef.reshape(-1, self.sample.p))
        return flat.reshape(*coef.shape[:-1], self.sample.n)

    def log_joint(self, starts: Starts, residuals: Floats | None = None) -> Floats:
        """Return the log of each component's share times its density: (starts, components, n)."""
        if residuals is None:
            residuals = self.residuals(starts.coef)
        density = self.family.log_density(residuals / starts.scale[..., None])
        return density + np.log(starts.share / starts.scale)[..., None]

    def line_distances(self, first: Floats, second: Floats, scales: Floats) -> Floats:
        """Return the root-mean-square distance between lines over the rows, over `scales`."""
        gap = first - second
        squares = np.vecdot(gap @ linalg.gram(self.sample.x), gap) / self.sample.n
        distances: Floats = np.sqrt(np.abs(squares)) / scales
        return distances


def memberships(log_joint: Floats) -> tuple[Floats, Floats]:
    """Return the posterior probabilities (..., components, n) and log-likelihoods (..., n)."""
    top = log_joint.max(axis=-2, keepdims=True)
    posterior = np.exp(log_joint - top)
    total = posterior.sum(axis=-2, keepdims=True)
    posterior /= total
    return posterior, (top + np.log(total))[..., 0, :]


def likeliest_components(log_joint: Floats) -> Bools:
    """Mark the one component in which each row is likeliest: (starts, components, n)."""
    components = np.arange(log_joint.shape[1])[:, None]
    is_likeliest: Bools = log_joint.argmax(axis=1)[:, None] == components
    return is_likeliest


def run_em(
    mixture: Mixture,
    starts: Starts,
    fitted_rows: Bools | None = None,
    tolerance: float = _GAIN_TOLERANCE,
    max_iterations: int = _MAX_ITERATIONS,
) -> Starts:
    """Run EM from every start on its own `fitted_rows` (starts, n), by default all rows."""
    result = starts.copy()
    result.converged[:] = False
    active = np.flatnonzero(~starts.failed)
    running = result[active]
    running.objective[:] = -np.inf
    if fitted_rows is None:
        row_weights = np.ones((len(active), mixture.sample.n))
    else:
        row_weights = fitted_rows[active].astype(float)
    residuals = mixture.residuals(running.coef)
    for iteration in range(max_iterations + 1):
        posterior, objective = _e_step(mixture, running, residuals, row_weights)
        sizes = posterior.sum(axis=-1)
        if mixture.family.has_objective:
            gain = np.abs(objective - running.objective)
            running.converged = gain < tolerance * sizes.sum(axis=-1)
        running.objective = objective
        has_enough_rows = sizes.min(axis=-1) >= mixture.sample.p + 1
        running.failed = ~(np.isfinite(objective) & has_enough_rows)

        done = running.converged | running.failed | (iteration == max_iterations)
        if done.any():
            result[active[done]] = running[done]
            active, running, row_weights = active[~done], running[~done], row_weights[~done]
            posterior, residuals = posterior[~done], residuals[~done]
        if not len(active):
            break
        residuals = _m_step(mixture, running, posterior, residuals)
    return result


def _e_step(
    mixture: Mixture, starts: Starts, residuals: Floats, row_weights: Floats
) -> tuple[Floats, Floats]:
    """Return the posterior probabilities, zero on rows left out, and each start's objective."""
    log_joint = mixture.log_joint(starts, residuals)
    if mixture.family.hard:
        posterior: Floats = likeliest_components(log_joint).astype(float)
        likelihoods = log_joint.max(axis=1)
    else:
        posterior, likelihoods = memberships(log_joint)
    posterior *= row_weights[:, None]
    return posterior, np.vecdot(likelihoods, row_weights)


def _m_step(mixture: Mixture, starts: Starts, posterior: Floats, residuals: Floats) -> Floats:
    """Update `starts` in place, and return their new residuals."""
    sample, family = mixture.sample, mixture.family
    old_scale = starts.scale[..., None]
    weight = family.weight(residuals / old_scale)
    moments = sample.moments((posterior * weight).reshape(-1, sample.n))
    coef = linalg.solve_moments(moments, starts.coef.reshape(-1, sample.p))
    coef = coef.reshape(starts.coef.shape)
    residuals = mixture.residuals(coef)

    sizes = posterior.sum(axis=-1)
    share = sizes / sizes.sum(axis=-1, keepdims=True)
    spread = np.vecdot(posterior, family.spread(residuals, weight, old_scale)) / sizes
    if mixture.equal_variance:
        spread[:] = np.vecdot(spread, share)[:, None]
    scale = np.maximum(spread ** (1 / family.scale_power), mixture.min_scale)

    if not family.has_objective:
        changes = [
            mixture.line_distances(coef, starts.coef, np.minimum(scale, starts.scale)),
            np.abs(share - starts.share),
            np.abs(scale - starts.scale) / scale,
        ]
        starts.converged = np.max(changes, axis=(0, 2)) < _CHANGE_TOLERANCE
    starts.coef, starts.scale, starts.share = coef, scale, share
    return residuals
