"""Refit to every resample. A task gives the user's coefficients (replicates, p), NaN on failure."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Floats
from robfit.core.equations import MEquations
from robfit.core.fit import Fit
from robfit.core.methods.spec import MethodSpec
from robfit.core.problem import Problem
from robfit.core.search.sample import Sample
from robfit.messages import RobfitError, flag
from robfit.model.regression import Regression
from robfit.workflows.bootstrap.draws import ErrorDraws, RowDraws, Scheme, Units
from robfit.workflows.bootstrap.intervals import Resamples, successes
from robfit.workflows.parallel.runner import Runner

_TITLE = "Resampling"
_MAX_ACCELERATION_PARTS = 200  # BCa needs only the skew of the jackknife, not a refit per row.
_MAX_KEPT_VALUES = 100_000_000  # At 8 bytes each, and intervals need copies of them.
_FAST_BATCH_VALUES = 100_000
_SINGULAR = 1e-10  # An eigenvalue, in columns that are orthonormal over the original rows.
_FAILURES = (RobfitError, np.linalg.LinAlgError)


@dataclass(frozen=True, slots=True, eq=False)
class LinearisedFit:
    """The fast and robust bootstrap of Salibian-Barrera and Zamar (2002), for S and MM.

    A resample takes one step of the fit's fixed-point equations, with a linear correction for
    taking only one. The S coefficients minimize the scale, so their error does not reach the other
    equations.
    """

    coef: Floats
    sample: Sample  # Columns orthonormal under the weights, with the residuals as target.
    weights: Floats
    rho: Floats  # (n,): each row's part in the scale's equation.
    step_correction: Floats  # (p, p): from a step in the sample's columns to the whole move.
    scale_correction: Floats  # (p,): the move for each unit that the sum of rho is off.

    @classmethod
    def of(cls, problem: Problem, fit: Fit) -> "LinearisedFit":
        equations = fit.equations
        fast, use_pairs = flag("kind", "fast"), f"Use {flag('kind', 'pairs')}."
        if not isinstance(equations, MEquations) or equations.scale_equation is None:
            raise RobfitError(f"{fast} needs a scale above zero, but the fit is exact. {use_pairs}")
        if problem.absorbed is not None:
            raise RobfitError(f"{fast} cannot go with {flag('absorb')}. {use_pairs}")
        has_weight = fit.weights > 0  # The other rows may be large enough to overflow.
        root = linalg.decompose(problem.x, fit.weights).root
        x = problem.x @ root * has_weight[:, None]
        slopes = equations.psi_prime()
        curvature = linalg.inverse_root(linalg.gram(x, slopes), linalg.BREAD_INFLATION)
        if curvature is None or root.shape[1] < problem.p:
            raise RobfitError(f"{fast} cannot linearise this fit. {use_pairs}")
        step_correction = root @ curvature @ curvature.T
        scale_effect = (slopes * equations.standardized_residuals()) @ x
        scale_per_rho = fit.scale / equations.scale_equation.derivative(fit.scale)
        return cls(
            coef=fit.coef,
            sample=Sample(x, fit.residuals * has_weight),
            weights=fit.weights,
            rho=equations.scale_equation.rho(fit.scale),
            step_correction=step_correction,
            scale_correction=step_correction @ scale_effect * scale_per_rho,
        )

    def refit(self, counts: Floats) -> Floats:
        """Return working coefficients for each row of `counts` (resamples, n); NaN if singular."""
        moments = self.sample.moments(counts * self.weights)
        excess_rho = counts @ self.rho - self.rho.mean() * counts.sum(axis=1)
        coef: Floats = self.coef + linalg.solve_moments(moments) @ self.step_correction.T
        coef -= excess_rho[:, None] * self.scale_correction
        coef[linalg.least_eigenvalues(moments) < _SINGULAR] = np.nan
        return coef


@dataclass(frozen=True, slots=True, eq=False)
class _FullRefits:
    problem: Problem
    spec: MethodSpec
    draws: RowDraws | ErrorDraws

    def __call__(self, numbers: range) -> Floats:
        problem, resamples = self.problem, {}
        for place, number in enumerate(numbers):
            with suppress(*_FAILURES):
                resample = self.draws.resample(problem, number, problem.seed + number + 1)
                if resample.scaling.width == problem.scaling.width:
                    resamples[place] = resample
        self.spec.start_batch(list(resamples.values()))
        coefs = np.full((len(numbers), problem.scaling.width), np.nan)
        for place, resample in resamples.items():
            with suppress(*_FAILURES):
                fit = self.spec.fit(resample)
                if fit.converged:
                    coefs[place] = resample.scaling.coefficients(fit.coef)
        return coefs


@dataclass(frozen=True, slots=True, eq=False)
class _FastRefits:
    problem: Problem
    linearised: LinearisedFit
    draws: RowDraws

    def __call__(self, numbers: range) -> Floats:
        problem = self.problem
        drawn = (self.draws.rows(problem, number) for number in numbers)
        counts = np.array([np.bincount(rows, minlength=problem.n) for rows in drawn], float)
        return problem.scaling.coefficients(self.linearised.refit(counts))


def resample(regression: Regression, scheme: Scheme, runner: Runner) -> Resamples:
    """Draw and refit all the resamples."""
    problem, spec = regression.problem, regression.spec
    width = problem.scaling.width
    if scheme.reps is not None and scheme.reps * width > _MAX_KEPT_VALUES:
        raise RobfitError(
            f"{scheme.reps:,} resamples of {width:,} coefficients are too many to hold. "
            f"Lower {flag('reps')}: a few thousand are enough."
        )
    units = Units.of(regression)
    if scheme.kind == "residual" and units.of_rows is not None:
        raise RobfitError(
            f"{flag('kind', 'residual')} shuffles the rows' errors apart, so it cannot keep "
            f"{units.noun}s whole. Use {flag('kind', 'pairs')} or {flag('kind', 'wild')}."
        )
    linearised = LinearisedFit.of(problem, regression.fit) if scheme.kind == "fast" else None

    def refit_in_full(draws: RowDraws | ErrorDraws, count: int) -> Floats:
        together = spec.batch_size(problem.n, problem.p)
        return runner.run(_TITLE, _FullRefits(problem, spec, draws), count, together)

    def refit_to_rows(draws: RowDraws, count: int) -> Floats:
        if linearised is None:
            return refit_in_full(draws, count)
        batch_size = 1 + _FAST_BATCH_VALUES // max(problem.n, problem.p**2)
        return runner.run(_TITLE, _FastRefits(problem, linearised, draws), count, batch_size)

    if scheme.reps is None:
        replicates = refit_to_rows(RowDraws(units, units.count), units.count)
    elif scheme.kind in ("residual", "wild"):
        errors = ErrorDraws.of(regression, units if scheme.kind == "wild" else None)
        replicates = refit_in_full(errors, scheme.reps)
    else:
        replicates = refit_to_rows(RowDraws(units), scheme.reps)
    jackknife = None
    if scheme.interval == "bca":
        parts = min(units.count, _MAX_ACCELERATION_PARTS)
        jackknife = successes(refit_to_rows(RowDraws(units, parts), parts))
    return Resamples(regression, scheme, units, regression.without_rounding(replicates), jackknife)
