"""One method's fit to one design, in the user's units."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from robfit.analysis.diagnostics.outlier_rule import (
    DEFAULT_RULE,
    OutlierRule,
    calibrated_cutoff,
    unsure_spread_factor,
)
from robfit.analysis.inference.r_squared import SquareSums, adjusted_r_squared, median_r_squared
from robfit.analysis.inference.student import term_table
from robfit.analysis.inference.uncertainty import Uncertainty, allows_for_dependence, uncertainty_of
from robfit.core.arrays import Bools, Floats
from robfit.core.calibration import studentized_residuals
from robfit.core.fit import Fit
from robfit.core.methods.spec import MethodSpec
from robfit.core.methods.traits import Method
from robfit.core.problem import Problem
from robfit.design.design import Design
from robfit.messages import RobfitError, flag
from robfit.options.analysis import LEVEL

_ROUNDING = 1e-14  # Of a working coefficient.


@dataclass(frozen=True, slots=True, eq=False)
class FittedPart:
    kept: Bools
    problem: Problem  # Of the kept rows, in the working units of all.
    fit: Fit


@dataclass(frozen=True, eq=False)
class Regression:
    design: Design
    spec: MethodSpec
    fit: Fit  # In working units.
    level: float  # The intervals' confidence.
    rule: OutlierRule
    part: "FittedPart | None" = None  # If some rows took no part in the fit.

    @classmethod
    def of(
        cls,
        design: Design,
        spec: MethodSpec,
        level: float = LEVEL.default,
        rule: OutlierRule = DEFAULT_RULE,
    ) -> "Regression":
        if spec.method.flags_by_weight and rule != DEFAULT_RULE:
            raise RobfitError(
                f"Method {spec.method.name} flags rows by its own rule, so it cannot use "
                f"{flag('cutoff')} or {flag('alpha')}. Drop the option, or use "
                f"{flag('method', 'mm')}."
            )
        if design.spread is not None and spec.method.no_weights:
            raise RobfitError(
                f"Method {spec.method.name} cannot use {flag('spread')}, which weights the rows: "
                f"{spec.method.no_weights}. Use {flag('method', 'mm')}."
            )
        return cls(design, spec, spec.fit(design.problem), level, rule)

    def refitted_to(self, kept: Bools) -> "Regression":
        """The line of these rows alone. The others are still judged by it."""
        problem = self.problem.subset(np.flatnonzero(kept))
        fit = self.spec.fit(problem)
        residuals, weights = self.problem.residuals(fit.coef), np.zeros(len(kept))
        residuals[kept], weights[kept] = fit.residuals, fit.weights
        outliers = None
        if fit.outliers is not None:
            outliers = ~kept
            outliers[kept] = fit.outliers
        centre = fit.centre and replace(
            fit.centre, residuals=self.problem.residuals(fit.centre.coef)
        )
        whole = replace(fit, residuals=residuals, weights=weights, outliers=outliers, centre=centre)
        return replace(self, fit=whole, part=FittedPart(kept, problem, fit))

    @property
    def problem(self) -> Problem:
        return self.design.problem

    @property
    def method(self) -> Method:
        return self.spec.method

    @property
    def coef(self) -> Floats:
        coef = self.problem.scaling.coefficients(self.fit.coef)
        passes_through_rows = self.is_exact or not self.method.smooth
        return self.without_rounding(coef) if passes_through_rows else coef

    def without_rounding(self, coef: Floats) -> Floats:
        """Among tied rows, a coefficient's rounding error would pass for an effect."""
        rounding = _ROUNDING * np.abs(self.problem.scaling.to_user).sum(axis=1)
        return np.where(np.abs(coef) < rounding, 0.0, coef)

    @property
    def least_squares_coef(self) -> Floats:
        return self.problem.scaling.coefficients(self.problem.least_squares)

    @property
    def scale(self) -> float:
        return self.fit.scale * self.problem.unit

    @property
    def typical_miss(self) -> float:
        """About the scale, but in the target's own units."""
        transform = self.design.transform
        return self.scale if transform is None else transform.step(self.fitted, self.scale)

    @property
    def is_exact(self) -> bool:
        return bool(self.fit.scale == 0)

    @property
    def fitted(self) -> Floats:
        return self.problem.fitted(self.fit.coef)

    @property
    def residuals(self) -> Floats:
        return self.fit.residuals * self.problem.row_units

    @cached_property
    def studentized(self) -> Floats:
        return studentized_residuals(self.problem, self.fit)

    @cached_property
    def cutoff(self) -> float | None:
        """None if the fit has flagged rows itself."""
        if self.fit.outliers is not None:
            return None
        if self.rule.alpha is None:
            return self.rule.fixed_cutoff
        cutoff = calibrated_cutoff(
            self.problem, self.spec, self.fit, self.rule.alpha, self.design.n
        )
        if self.design.spread is None:
            return cutoff
        return cutoff * unsure_spread_factor(self.problem.n, self.design.spread.df, self.rule.alpha)

    @cached_property
    def outliers(self) -> Bools:
        if self.cutoff is None:
            assert self.fit.outliers is not None
            return self.fit.outliers
        return self.rule.sizes(self.problem, self.fit, self.method) > self.cutoff

    @cached_property
    def outlier_count(self) -> int:
        return int(np.count_nonzero(self.outliers))

    @property
    def named_outliers(self) -> str:
        return self.design.label_rows(np.flatnonzero(self.outliers))

    @cached_property
    def uncertainty(self) -> Uncertainty:
        dependence, part = self.design.dependence, self.part
        if part is None:
            return uncertainty_of(self.problem, self.fit, self.spec.errors, dependence)
        return uncertainty_of(part.problem, part.fit, self.spec.errors, dependence.on(part.kept))

    @property
    def allows_for_dependence(self) -> bool:
        return allows_for_dependence(self.spec.errors, self.design.dependence)

    @cached_property
    def r_squared(self) -> float | None:
        if self.method.is_least_squares:
            return SquareSums.of(self.problem, self.fit.residuals).classical(self.problem)
        return median_r_squared(self.problem, self.fit.residuals)

    @cached_property
    def r_squared_weighted(self) -> float | None:
        if self.method.is_least_squares:
            return self.r_squared
        with np.errstate(all="ignore"):
            return SquareSums.near_the_line(self.problem, self.fit).weighted(self.problem, self.fit)

    @property
    def r_squared_adjusted(self) -> float | None:
        return adjusted_r_squared(self.problem, self.design.n, self.r_squared_weighted)

    def term_table(self) -> pd.DataFrame:
        errors, df = self.uncertainty.std_errors, self.uncertainty.df
        return term_table(self.design.terms, self.coef, errors, df, self.level)
