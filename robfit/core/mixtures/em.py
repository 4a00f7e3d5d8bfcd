"""The one EM loop, run for all starts at once."""

from dataclasses import dataclass, fields

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Bools, Floats, Ints
from robfit.core.mixtures.families import Normal
from robfit.core.search.sample import Sample

MAX_ITERATIONS = 500
_SETTLED_CHANGE = 1e-5


@dataclass(slots=True, eq=False)
class Starts:
    """The state of several runs. Axes are start, then component, then term."""

    coef: Floats
    scale: Floats
    share: Floats
    objective: Floats
    failed: Bools
    converged: Bools

    @classmethod
    def begin(cls, coef: Floats, scale: Floats, share: Floats | None = None) -> "Starts":
        count, k = scale.shape
        share = np.full((count, k), 1 / k) if share is None else share
        flags = np.zeros((2, count), bool)
        return cls(coef, scale, share, np.full(count, -np.inf), flags[0], flags[1])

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
    least_scale: float

    def residuals(self, coef: Floats) -> Floats:
        flat = self.sample.residuals(coef.reshape(-1, self.sample.p))
        return flat.reshape(*coef.shape[:-1], self.sample.n)

    def log_joint(self, starts: Starts, residuals: Floats | None = None) -> Floats:
        """The log of each component's share times its density, at each row."""
        residuals = self.residuals(starts.coef) if residuals is None else residuals
        density = self.family.log_density(residuals / starts.scale[..., None])
        return density + np.log(starts.share / starts.scale)[..., None]

    def line_distances(self, first: Floats, second: Floats, scales: Floats) -> Floats:
        """The root-mean-square gap between lines over the rows, in units of `scales`."""
        gap = first - second
        squares = np.vecdot(gap @ linalg.gram(self.sample.x), gap) / self.sample.n
        distances: Floats = np.sqrt(np.abs(squares)) / scales
        return distances


def memberships(log_joint: Floats) -> tuple[Floats, Floats]:
    """Each row's posterior probabilities and its log-likelihood."""
    top = log_joint.max(axis=-2, keepdims=True)
    posterior = np.exp(log_joint - top)
    total = posterior.sum(axis=-2, keepdims=True)
    posterior /= total
    return posterior, (top + np.log(total))[..., 0, :]


def run_em(
    mixture: Mixture,
    starts: Starts,
    fitted: Bools | None = None,
    tolerance: float = 1e-8,
    max_iterations: int = MAX_ITERATIONS,
) -> Starts:
    """Improve every start on its own `fitted` rows, by default all."""
    result = starts[np.arange(len(starts))]
    result.converged[:] = False
    active = np.flatnonzero(~starts.failed)
    now = result[active]
    now.objective[:] = -np.inf
    rows = np.ones((len(active), mixture.sample.n)) if fitted is None else 1.0 * fitted[active]
    residuals = mixture.residuals(now.coef)
    for iteration in range(max_iterations + 1):
        posterior, objective = _expect(mixture, now, residuals, rows)
        sizes = posterior.sum(axis=-1)
        if mixture.family.has_objective:
            now.converged = np.abs(objective - now.objective) < tolerance * sizes.sum(axis=-1)
        now.objective = objective
        now.failed = ~(np.isfinite(objective) & (sizes.min(axis=-1) >= mixture.sample.p + 1))
        done = now.converged | now.failed | (iteration == max_iterations)
        if done.any():
            result[active[done]] = now[done]
            active, now, rows = active[~done], now[~done], rows[~done]
            posterior, residuals = posterior[~done], residuals[~done]
        if not len(active):
            break
        residuals = _maximise(mixture, now, posterior, residuals)
    return result


def _expect(
    mixture: Mixture, now: Starts, residuals: Floats, rows: Floats
) -> tuple[Floats, Floats]:
    log_joint = mixture.log_joint(now, residuals)
    if mixture.family.hard:
        components = np.arange(log_joint.shape[1])[:, None]
        posterior = 1.0 * (log_joint.argmax(axis=1)[:, None] == components)
        likelihood = log_joint.max(axis=1)
    else:
        posterior, likelihood = memberships(log_joint)
    posterior *= rows[:, None]
    return posterior, np.vecdot(likelihood, rows)


def _maximise(mixture: Mixture, now: Starts, posterior: Floats, residuals: Floats) -> Floats:
    """Update `now` in place, and return its new residuals."""
    sample, family, old_scale = mixture.sample, mixture.family, now.scale[..., None]
    weight = family.weight(residuals / old_scale)
    moments = sample.moments((posterior * weight).reshape(-1, sample.n))
    coef = linalg.solve_moments(moments, now.coef.reshape(-1, sample.p)).reshape(now.coef.shape)
    residuals = mixture.residuals(coef)
    sizes = posterior.sum(axis=-1)
    share = sizes / sizes.sum(axis=-1, keepdims=True)
    spread = np.vecdot(posterior, family.spread(residuals, weight, old_scale)) / sizes
    if mixture.equal_variance:
        spread[:] = np.vecdot(spread, share)[:, None]
    scale = np.maximum(spread ** (1 / family.scale_power), mixture.least_scale)
    if not family.has_objective:
        moved = mixture.line_distances(coef, now.coef, np.minimum(scale, now.scale))
        changes = [moved, np.abs(share - now.share), np.abs(scale - now.scale) / scale]
        now.converged = np.max(changes, axis=(0, 2)) < _SETTLED_CHANGE
    now.coef, now.scale, now.share = coef, scale, share
    return residuals
