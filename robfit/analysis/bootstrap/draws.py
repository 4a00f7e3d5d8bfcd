"""The resampling schemes. Each gives one row of coefficients per replicate, NaN if it failed."""

from dataclasses import dataclass

import numpy as np

from robfit.analysis.bootstrap.linearised import LinearisedFit
from robfit.core.arrays import Floats, Ints
from robfit.core.methods.spec import MethodSpec
from robfit.core.problem import Problem
from robfit.messages import RobfitError


def replicate_rng(seed: int, *numbers: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=numbers))


@dataclass(frozen=True, slots=True, eq=False)
class RowDraws:
    """Rows drawn with replacement or, for a jackknife, all but one of `parts` parts."""

    n: int
    seed: int
    parts: int | None = None

    def rows(self, number: int) -> Ints:
        if self.parts is None:
            return replicate_rng(self.seed, number).integers(self.n, size=self.n)
        return np.flatnonzero(np.arange(self.n) % self.parts != number)


@dataclass(frozen=True, slots=True, eq=False)
class ErrorDraws:
    """New targets on the same predictors: residuals reshuffled, or with random signs if `wild`."""

    fitted: Floats
    residuals: Floats
    wild: bool

    def target(self, problem: Problem, number: int) -> Floats:
        rng = replicate_rng(problem.seed, number)
        if self.wild:
            errors = self.residuals * rng.choice([-1.0, 1.0], size=problem.n)
        else:
            errors = rng.choice(self.residuals, size=problem.n)
        target: Floats = self.fitted + errors * problem.row_units
        return target


@dataclass(frozen=True, slots=True, eq=False)
class Refits:
    problem: Problem
    spec: MethodSpec
    draws: RowDraws | ErrorDraws

    def __call__(self, numbers: range) -> Floats:
        return np.array([self._refit(number) for number in numbers])

    def _refit(self, number: int) -> Floats:
        problem = self.problem
        seed = problem.seed + number + 1
        try:
            if isinstance(self.draws, RowDraws):
                again = problem.resample(self.draws.rows(number), seed)
            else:
                again = problem.with_target(self.draws.target(problem, number), seed)
            if again.p == problem.p and (fit := self.spec.fit(again)).converged:
                return again.scaling.coefficients(fit.coef)
        except (RobfitError, np.linalg.LinAlgError):
            pass  # The caller counts it as failed.
        return np.full(problem.p, np.nan)


@dataclass(frozen=True, slots=True, eq=False)
class FastRefits:
    problem: Problem
    linearised: LinearisedFit
    draws: RowDraws

    def __call__(self, numbers: range) -> Floats:
        counts = [np.bincount(self.draws.rows(one), minlength=self.draws.n) for one in numbers]
        return self.problem.scaling.coefficients(self.linearised.refit(np.array(counts, float)))
