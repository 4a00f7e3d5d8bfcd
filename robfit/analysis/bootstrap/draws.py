"""The ways to draw a resample. Each replicate is drawn from its number alone."""

from dataclasses import dataclass

import numpy as np

from robfit.analysis.bootstrap.units import Units
from robfit.analysis.regression import Regression
from robfit.core.arrays import Floats, Ints
from robfit.core.calibration import FULL_LEVERAGE
from robfit.core.problem import Problem
from robfit.workflows.parallel.local import replicate_rng

_LEAST_ROOM = 0.01  # So that a row of high leverage is not scaled up without bound.


@dataclass(frozen=True, slots=True, eq=False)
class RowDraws:
    """Units drawn with replacement or, for a jackknife, all but one of `parts` parts."""

    units: Units
    parts: int | None = None

    def rows(self, problem: Problem, number: int) -> Ints:
        count = self.units.count
        if self.parts is None:
            return self.units.rows_of(
                replicate_rng(problem.seed, number).integers(count, size=count)
            )
        order = np.arange(count)
        if self.parts < count:  # Dealt in turn, the parts could follow a pattern in the rows.
            order = problem.rng().permutation(count)
        return self.units.rows_of(np.flatnonzero(order % self.parts != number))

    def resample(self, problem: Problem, number: int, seed: int) -> Problem:
        return problem.resample(self.rows(problem, number), seed)


@dataclass(frozen=True, slots=True, eq=False)
class ErrorDraws:
    """New targets on the same predictors: residuals reshuffled, or with random signs."""

    fitted: Floats  # In the target's units.
    errors: Floats  # In working units.
    signed: Units | None  # Those that get a sign each, in a wild bootstrap.

    @classmethod
    def of(cls, regression: Regression, signed: Units | None) -> "ErrorDraws":
        """Residuals are smaller than the errors that they stand for, so they are scaled up."""
        problem, fit = regression.problem, regression.fit
        if signed is not None:
            errors = fit.residuals / np.sqrt(np.maximum(1 - problem.leverage, _LEAST_ROOM))
            # The line passes through such a row, whose error is of the usual size for all that.
            errors[(problem.leverage > FULL_LEVERAGE) & ~regression.outliers] = fit.scale
        else:
            # Only least squares needs a zero mean; for the others, outliers would drag it.
            centre = fit.residuals.mean() if regression.method.is_least_squares else 0.0
            errors = (fit.residuals - centre) * (problem.n / (problem.n - problem.p)) ** 0.5
        return cls(regression.fitted, errors, signed)

    def resample(self, problem: Problem, number: int, seed: int) -> Problem:
        rng = replicate_rng(problem.seed, number)
        if self.signed is None:
            errors = rng.choice(self.errors, size=problem.n)
        else:
            signs, units = rng.choice([-1.0, 1.0], size=self.signed.count), self.signed.of_rows
            errors = self.errors * (signs if units is None else signs[units])
        return problem.with_target(self.fitted + errors * problem.row_units, seed)
