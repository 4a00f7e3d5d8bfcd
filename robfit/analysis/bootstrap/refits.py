"""Refit to every resample. A task gives the user's coefficients (replicates, p), NaN on failure."""

from dataclasses import dataclass

import numpy as np

from robfit.analysis.bootstrap.draws import ErrorDraws, RowDraws
from robfit.analysis.bootstrap.linearised import LinearisedFit
from robfit.analysis.bootstrap.result import BootstrapResult, successes
from robfit.analysis.bootstrap.scheme import Scheme
from robfit.analysis.bootstrap.units import Units
from robfit.analysis.parallel.runner import Runner
from robfit.analysis.regression import Regression
from robfit.core.arrays import Floats
from robfit.core.methods.spec import MethodSpec
from robfit.core.problem import Problem
from robfit.messages import RobfitError, flag

_MOST_ACCELERATION_PARTS = 200  # BCa needs only the skew of the jackknife, not a refit per row.
_MOST_KEPT_VALUES = 100_000_000  # At 8 bytes each, and intervals need copies of them.
_FAST_BATCH_VALUES = 100_000


@dataclass(frozen=True, slots=True, eq=False)
class _FullRefits:
    problem: Problem
    spec: MethodSpec
    draws: RowDraws | ErrorDraws

    def __call__(self, numbers: range) -> Floats:
        return np.array([self._refit(number) for number in numbers])

    def _refit(self, number: int) -> Floats:
        failed = np.full(self.problem.scaling.width, np.nan)
        try:
            resample = self.draws.resample(self.problem, number, self.problem.seed + number + 1)
            if resample.scaling.width < len(failed):
                return failed
            fit = self.spec.fit(resample)
        except (RobfitError, np.linalg.LinAlgError):
            return failed
        return resample.scaling.coefficients(fit.coef) if fit.converged else failed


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

    def refit_to_rows(draws: RowDraws, count: int) -> Floats:
        if linearised is None:
            return runner.run(_FullRefits(problem, spec, draws), count)
        batch_size = 1 + _FAST_BATCH_VALUES // max(problem.n, problem.p**2)
        return runner.run(_FastRefits(problem, linearised, draws), count, batch_size)

    if scheme.reps is None:
        replicates = refit_to_rows(RowDraws(units, units.count), units.count)
    elif scheme.kind in ("residual", "wild"):
        errors = ErrorDraws.of(regression, units if scheme.kind == "wild" else None)
        replicates = runner.run(_FullRefits(problem, spec, errors), scheme.reps)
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
