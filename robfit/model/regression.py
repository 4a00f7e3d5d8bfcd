"""A method's fit to a design: the fitted model, its estimates, and how its own rows stand to it."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from robfit.core.arrays import Bools, Floats
from robfit.core.fit import Fit
from robfit.core.methods.spec import MethodSpec
from robfit.core.methods.traits import Method
from robfit.core.problem import Problem
from robfit.core.scaling import Scaling
from robfit.design.recipe import Recipe
from robfit.inference.degrees_of_freedom import Satterthwaite
from robfit.inference.r_squared import SquareSums, median_r_squared
from robfit.inference.uncertainty import (
    Uncertainty,
    allows_for_dependence,
    term_table,
    uncertainty_of,
)
from robfit.messages import Notice, RobfitError, flag
from robfit.model.fitted import FittedModel, Line, ModelRows, RowAssessment
from robfit.model.line_errors import IntervalCorrections, LevelErrors
from robfit.model.outlier_rule import DEFAULT_RULE, USUAL_CUTOFF, Cutoff, OutlierRule
from robfit.model.predictor import LinearPredictor
from robfit.model.response import ModelDesign
from robfit.options.analysis import LEVEL

_ROUNDING = 1e-14  # The rounding error of a working coefficient.


class Estimate(ABC):
    """What a fit says of all its rows together, in the user's units.

    A `Regression` works these figures out from rows in memory, and a stream from sums over blocks.
    """

    spec: MethodSpec
    level: float  # The intervals' confidence.
    rule: OutlierRule
    recipe: Recipe
    scaling: Scaling
    n: int
    n_dropped: int
    p: int  # It counts the effects of absorbed levels too.
    has_constant: bool
    scale: float  # In the units of the target, after any transform.
    objective: float | None
    converged: bool
    iterations: int
    n_singletons: int = 0  # Each has a large factor's level to itself, and is fitted exactly.

    @property
    @abstractmethod
    def coef(self) -> Floats:
        """The coefficients that are reported."""

    @property
    @abstractmethod
    def least_squares_coef(self) -> Floats:
        """Those that least squares would give."""

    @property
    @abstractmethod
    def uncertainty(self) -> Uncertainty:
        """Their covariance, standard errors and degrees of freedom."""

    @property
    @abstractmethod
    def weighted_root(self) -> Floats:
        """The matrix T for which T T' is the inverse of X'WX, in working units."""

    @property
    @abstractmethod
    def r_squared(self) -> float | None:
        """The usual R-squared for least squares, and otherwise one from medians."""

    @property
    @abstractmethod
    def r_squared_weighted(self) -> float | None:
        """The R-squared of the rows under their robustness weights."""

    @property
    @abstractmethod
    def cutoff(self) -> float | None:
        """The bound for flags, or None if the fit is exact or its method flags rows itself."""

    @property
    @abstractmethod
    def outlier_count(self) -> int:
        """The number of flagged rows."""

    @property
    @abstractmethod
    def named_outliers(self) -> str:
        """The first flagged rows, named for a sentence."""

    @property
    def method(self) -> Method:
        return self.spec.method

    @property
    def is_exact(self) -> bool:
        return bool(self.scale == 0)

    @property
    def informative_size(self) -> tuple[int, int]:
        """The numbers of rows and of coefficients, without singletons and their effects."""
        return self.n - self.n_singletons, self.p - self.n_singletons

    @property
    def r_squared_adjusted(self) -> float | None:
        """The weighted R-squared, less what p coefficients would explain of n rows by chance."""
        if self.r_squared_weighted is None:
            return None
        ratio = (self.n - int(self.has_constant)) / (self.n - self.p)
        return 1 - (1 - self.r_squared_weighted) * ratio

    def term_table(self) -> pd.DataFrame:
        errors, df = self.uncertainty.std_errors, self.uncertainty.df
        return term_table(self.recipe.terms, self.coef, errors, df, self.level)


class FittedPart(NamedTuple):
    """The rows that a line was fitted to, with their problem in the working units of all.

    The others are singletons or, for a rival line, far from it.
    """

    kept: Bools
    problem: Problem
    fit: Fit
    is_rival: bool


class Regression(Estimate):
    """A fit to rows that are all in memory. Costly figures are worked out when first read."""

    def __init__(
        self,
        design: ModelDesign,
        spec: MethodSpec,
        fit: Fit,
        level: float = LEVEL.default,
        rule: OutlierRule = DEFAULT_RULE,
        part: FittedPart | None = None,
    ) -> None:
        """`fit` covers all the design's rows. `part` is given if some took no part in it."""
        problem = design.problem
        self.design, self.problem, self.fit, self.part = design, problem, fit, part
        self.spec, self.level, self.rule = spec, level, rule
        self.recipe, self.scaling = design.recipe, problem.scaling
        self.n, self.n_dropped, self.p = problem.n, design.n_dropped, problem.p
        self.has_constant = problem.has_constant
        self.n_singletons = problem.n - problem.compact.without_singletons.n
        self.scale = fit.scale * problem.unit
        self.objective, self.converged = fit.objective, fit.converged
        self.iterations = fit.iterations

    @classmethod
    def of(
        cls,
        design: ModelDesign,
        spec: MethodSpec,
        level: float = LEVEL.default,
        rule: OutlierRule = DEFAULT_RULE,
    ) -> "Regression":
        """Fit the method to the design."""
        method = spec.method
        if method.flags_by_weight and rule != DEFAULT_RULE:
            raise RobfitError(
                f"Method {method.name} flags rows by its own rule, so it cannot use "
                f"{flag('cutoff')} or {flag('alpha')}. Drop the option, or use "
                f"{flag('method', 'mm')}."
            )
        if design.response.spread.terms and method.no_weights:
            raise RobfitError(
                f"Method {method.name} cannot use {flag('spread')}, which weights the rows: "
                f"{method.no_weights}. Use {flag('method', 'mm')}."
            )
        problem = design.problem
        fitted = problem.without_singletons
        fit = spec.fit(fitted)
        if fitted is problem:
            return cls(design, spec, fit, level, rule)
        part = FittedPart(~problem.is_singleton, fitted, fit, is_rival=False)
        return cls(design, spec, _on_all_rows(part, problem), level, rule, part)

    def refitted_to(self, kept: Bools) -> "Regression":
        """Fit a rival line to these rows alone. The others are still judged by it."""
        kept = kept & ~self.problem.is_singleton
        problem = self.problem.subset(np.flatnonzero(kept))
        part = FittedPart(kept, problem, self.spec.fit(problem), is_rival=True)
        whole = _on_all_rows(part, self.problem)
        return Regression(self.design, self.spec, whole, self.level, self.rule, part)

    @property
    def is_rival(self) -> bool:
        return self.part is not None and self.part.is_rival

    def of_fitted_rows(self) -> "Regression":
        """Return this fit without the rows that took no part in it."""
        if self.part is None:
            return self
        design = self.design.on(self.part.kept)
        return Regression(design, self.spec, self.part.fit, self.level, self.rule)

    def with_notice(self, notice: Notice) -> "Regression":
        design = self.design.with_notices(notice)
        return Regression(design, self.spec, self.fit, self.level, self.rule, self.part)

    @cached_property
    def model(self) -> FittedModel:
        """The fitted model without its covariance, which its own rows do not need."""
        line, median_fit = Line(self.fit.coef), self.fit.centre
        fitted = self.problem if self.part is None else self.part.problem
        df = fitted.n - fitted.p
        return FittedModel(
            predictor=LinearPredictor(self.recipe, self.scaling, self.design.aliases),
            response=replace(self.design.response, scale=self.scale),
            line=line,
            median_line=line if median_fit is None else Line(median_fit.coef),
            rounding_error=self.problem.rounding_error(self.fit.coef),
            df=df,
            corrections=IntervalCorrections.none(df),
            rounded_by=self.fit.rounded_by,
        )

    def model_for_new_rows(self, estimate: Estimate) -> FittedModel:
        """Return the model with the errors of `estimate`: this fit's own, or those of a stream."""
        uncertainty, equations = estimate.uncertainty, self.fit.equations
        fitted = estimate if self.part is None else self.part.problem
        n, p = fitted.n, fitted.p
        line, corrections = Line(self.fit.coef), IntervalCorrections.none(n - p)
        if equations is not None and not np.isnan(uncertainty.std_errors).any():
            line = Line(self.fit.coef, uncertainty.covariance)
            corrections = IntervalCorrections.of(uncertainty, equations, n)
        centre = line
        if self.fit.centre is not None:
            centre = Line(self.fit.centre.coef, self._uncertainty(of_centre=True).covariance)
        return replace(
            self.model,
            line=line,
            median_line=centre,
            df=n - p,
            corrections=corrections,
            level_errors=LevelErrors.of(self.problem, self.fit),
        )

    @cached_property
    def coef(self) -> Floats:
        coef = self.scaling.coefficients(self.fit.coef)
        passes_through_rows = self.is_exact or not self.method.smooth
        return self.without_rounding(coef) if passes_through_rows else coef

    def without_rounding(self, coef: Floats) -> Floats:
        """Set to 0 what is only rounding error, which among tied rows would pass for an effect."""
        rounding = _ROUNDING * np.abs(self.scaling.to_user).sum(axis=1)
        return np.where(np.abs(coef) < rounding, 0.0, coef)

    @cached_property
    def least_squares_coef(self) -> Floats:
        coef = self.scaling.coefficients(self.problem.least_squares)
        return self.without_rounding(coef) if self.is_exact else coef

    @cached_property
    def _cutoff(self) -> Cutoff | None:
        if self.fit.outliers is not None:
            return None
        judged, spread_df = self.problem.without_singletons, self.design.response.df
        return self.rule.for_fitted_rows(judged, self.spec, self.fit, judged.n, spread_df)

    @cached_property
    def cutoff(self) -> float | None:
        return None if self._cutoff is None else self._cutoff.value

    @cached_property
    def assessment(self) -> RowAssessment:
        """How the fitted rows stand to the model. A method's own flags take precedence."""
        with np.errstate(all="ignore"):
            rows = ModelRows.of_fitted(self.problem, self.design.observed)
            assessed = self.model.assess(rows, self._cutoff or USUAL_CUTOFF)
        own_flags = self.fit.outliers
        return assessed if own_flags is None else replace(assessed, flagged=own_flags)

    @property
    def outliers(self) -> Bools:
        return self.assessment.flagged

    @cached_property
    def outlier_count(self) -> int:
        return int(np.count_nonzero(self.outliers))

    @cached_property
    def named_outliers(self) -> str:
        return self.design.label_rows(np.flatnonzero(self.outliers))

    @property
    def fitted(self) -> Floats:
        """The fitted values, after any transform."""
        return self.assessment.eta

    @property
    def residuals(self) -> Floats:
        """The residuals about the line, after any transform."""
        return self.fit.residuals * self.problem.row_units

    @property
    def studentized(self) -> Floats:
        return self.assessment.studentized

    @property
    def typical_miss(self) -> float:
        """About the scale, but in the target's own units."""
        return self.model.response.typical_error(self.fitted)

    @property
    def allows_for_dependence(self) -> bool:
        return allows_for_dependence(self.spec.errors, self.design.dependence)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return self._uncertainty(of_centre=False)

    def _uncertainty(self, *, of_centre: bool) -> Uncertainty:
        problem, fit, dependence = self.problem, self.fit, self.design.dependence
        if self.part is not None:
            kept, problem, fit, _ = self.part
            dependence = dependence.on(kept)
        if of_centre and fit.centre is not None:
            fit = fit.centre
        return uncertainty_of(problem, fit, self.spec.errors, dependence)

    @cached_property
    def weighted_root(self) -> Floats:
        df = self.uncertainty.degrees_of_freedom
        if isinstance(df, Satterthwaite):
            return df.leverages.root
        return self.problem.weighted_projection(self.fit.weights).decomposition.root

    @cached_property
    def r_squared(self) -> float | None:
        if self.method.is_least_squares:
            return self.r_squared_weighted
        return median_r_squared(self.problem, self.fit.residuals)

    @cached_property
    def r_squared_weighted(self) -> float | None:
        with np.errstate(all="ignore"):
            sums = SquareSums.of(self.problem, self.fit, self.method)
            return sums.r_squared(self.problem, self.fit, self.method)


def _on_all_rows(part: FittedPart, problem: Problem) -> Fit:
    """Extend a fit to all the rows. It passes through singletons, and rejects the others."""
    fit, kept, is_singleton = part.fit, part.kept, problem.is_singleton
    coef = fit.coef
    if problem.absorbed is not None:
        coef = problem.absorbed.through_singletons(coef, problem.y)
    residuals = np.where(is_singleton, 0.0, problem.residuals(coef))
    weights = is_singleton.astype(float)
    residuals[kept], weights[kept] = fit.residuals, fit.weights
    outliers = None
    if fit.outliers is not None:
        outliers = ~kept & ~is_singleton
        outliers[kept] = fit.outliers
    centre = fit.centre
    if centre is not None:
        centre = replace(centre, residuals=problem.residuals(centre.coef))
    return replace(
        fit, coef=coef, residuals=residuals, weights=weights, outliers=outliers, centre=centre
    )
