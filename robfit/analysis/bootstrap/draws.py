"""The ways to draw a resample. Each replicate is drawn from its number alone."""

from dataclasses import dataclass

import numpy as np

from robfit.analysis.parallel.tasks import replicate_rng
from robfit.analysis.regression import Regression
from robfit.core.arrays import Floats, Ints
from robfit.core.problem import Problem

_LEAST_ROOM = 0.01  # So that a row of full leverage is not scaled up without bound.


@dataclass(frozen=True, slots=True, eq=False)
class RowDraws:
    """Rows drawn with replacement or, for a jackknife, all but one of `parts` parts."""

    parts: int | None = None

    def rows(self, problem: Problem, number: int) -> Ints:
        if self.parts is None:
            return replicate_rng(problem.seed, number).integers(problem.n, size=problem.n)
        order = np.arange(problem.n)
        if self.parts < problem.n:  # Dealt in turn, the parts could follow a pattern in the rows.
            order = problem.rng().permutation(problem.n)
        return np.flatnonzero(order % self.parts != number)

    def resample(self, problem: Problem, number: int, seed: int) -> Problem:
        return problem.resample(self.rows(problem, number), seed)


@dataclass(frozen=True, slots=True, eq=False)
class ErrorDraws:
    """New targets on the same predictors: residuals reshuffled, or with random signs if `wild`."""

    fitted: Floats  # In the target's units.
    errors: Floats  # In working units.
    wild: bool

    @classmethod
    def of(cls, regression: Regression, *, wild: bool) -> "ErrorDraws":
        """Residuals are smaller than the errors that they stand for, so they are scaled up."""
        problem, residuals = regression.problem, regression.fit.residuals
        if wild:
            errors = residuals / np.sqrt(np.maximum(1 - problem.leverage, _LEAST_ROOM))
        else:
            # Only least squares needs a zero mean; for the others, outliers would drag it.
            centre = residuals.mean() if regression.method.is_least_squares else 0.0
            errors = (residuals - centre) * (problem.n / (problem.n - problem.p)) ** 0.5
        return cls(regression.fitted, errors, wild)

    def resample(self, problem: Problem, number: int, seed: int) -> Problem:
        rng = replicate_rng(problem.seed, number)
        if self.wild:
            errors = self.errors * rng.choice([-1.0, 1.0], size=problem.n)
        else:
            errors = rng.choice(self.errors, size=problem.n)
        return problem.with_target(self.fitted + errors * problem.row_units, seed)
