"""Refit to every resample. A task gives the user's coefficients (replicates, p), NaN on failure."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from robfit.analysis.bootstrap.draws import ErrorDraws, RowDraws
from robfit.analysis.bootstrap.linearised import LinearisedFit
from robfit.analysis.bootstrap.result import BootstrapResult, successes
from robfit.analysis.bootstrap.scheme import Scheme
from robfit.analysis.bootstrap.units import Units
from robfit.analysis.regression import Regression
from robfit.core.arrays import Floats
from robfit.core.methods.spec import MethodSpec
from robfit.core.problem import Problem
from robfit.messages import RobfitError, flag
from robfit.workflows.parallel.runner import Runner

_TITLE = "Resampling"
_MOST_ACCELERATION_PARTS = 200  # BCa needs only the skew of the jackknife, not a refit per row.
_MOST_KEPT_VALUES = 100_000_000  # At 8 bytes each, and intervals need copies of them.
_FAST_BATCH_VALUES = 100_000
_FAILURES = (RobfitError, np.linalg.LinAlgError)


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


def resample(regression: Regression, scheme: Scheme, runner: Runner) -> BootstrapResult:
    problem, spec = regression.problem, regression.spec
    width = problem.scaling.width
    if scheme.reps is not None and scheme.reps * width > _MOST_KEPT_VALUES:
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
        parts = min(units.count, _MOST_ACCELERATION_PARTS)
        jackknife = successes(refit_to_rows(RowDraws(units, parts), parts))
    return BootstrapResult(
        regression,
        scheme=scheme,
        units=units,
        draws=regression.without_rounding(replicates),
        jackknife=jackknife,
    )
