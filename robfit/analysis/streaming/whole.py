"""A regression on some of the rows, which knows what holds for them all."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robfit.analysis.diagnostics.outlier_rule import OutlierRule
from robfit.analysis.inference.uncertainty import Uncertainty
from robfit.analysis.regression import Regression
from robfit.core.arrays import Bools, Floats
from robfit.core.fit import Fit
from robfit.core.losses import Loss
from robfit.core.methods.traits import Method
from robfit.core.problem import Problem


@dataclass(frozen=True, slots=True, eq=False)
class Judge:
    """The final line, and how any row is judged by it."""

    fit: Fit  # To no rows.
    loss: Loss
    root: Floats  # Of the inverse of X'X.
    method: Method
    rule: OutlierRule
    cutoff: float | None  # None in an exact fit.

    def fit_to(self, problem: Problem) -> Fit:
        fit = self.fit
        residuals = problem.residuals(fit.coef)
        if fit.scale > 0:
            return replace(
                fit, residuals=residuals, weights=self.loss.weight(residuals / fit.scale)
            )
        is_on = problem.fits_exactly(fit.coef, residuals)
        residuals[is_on] = 0
        return replace(fit, residuals=residuals, weights=is_on.astype(float), outliers=~is_on)

    def flags(self, problem: Problem, fit: Fit) -> tuple[Floats, Bools]:
        """How far out each row is, and whether that is too far."""
        if self.cutoff is None:
            return np.abs(fit.residuals), fit.residuals != 0
        sizes = np.nan_to_num(self.rule.sizes(problem, fit, self.method))
        return sizes, sizes > self.cutoff


@dataclass(frozen=True, slots=True, eq=False)
class Whole:
    cutoff: float | None
    outlier_count: int
    named_outliers: str
    uncertainty: Uncertainty
    r_squared: float | None
    r_squared_weighted: float | None
    least_squares: Floats  # In working units.


@dataclass(frozen=True, eq=False, kw_only=True)
class StreamedRegression(Regression):
    """Its arrays are of a sample or a block."""

    whole: Whole

    @cached_property
    def cutoff(self) -> float | None:
        return self.whole.cutoff

    @cached_property
    def outlier_count(self) -> int:
        return self.whole.outlier_count

    @property
    def named_outliers(self) -> str:
        return self.whole.named_outliers

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return self.whole.uncertainty

    @cached_property
    def r_squared(self) -> float | None:
        return self.whole.r_squared

    @cached_property
    def r_squared_weighted(self) -> float | None:
        return self.whole.r_squared_weighted

    @property
    def least_squares_coef(self) -> Floats:
        return self.problem.scaling.coefficients(self.whole.least_squares)
