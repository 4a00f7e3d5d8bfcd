"""Choose a fit's covariance and degrees of freedom, and report its coefficients with them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from robfit.core.arrays import Bools, Floats, Ints, median
from robfit.core.equations import Equations, MEquations
from robfit.core.fit import Fit
from robfit.core.levels import FactorLevel
from robfit.core.methods.traits import Errors
from robfit.core.model_matrix import rows_of
from robfit.core.problem import Problem
from robfit.design.dependence import Dependence
from robfit.inference.degrees_of_freedom import DegreesOfFreedom, FixedDf
from robfit.inference.formulas import textbook_covariance
from robfit.inference.sandwich import (
    Covariance,
    EfficientRefit,
    cr1,
    efficient_refit,
    excess_variance,
    hc2_or_cr2,
    shrink_towards_efficient_covariance,
    typical_df,
)
from robfit.inference.serial import cosine_covariance

# If no row has more leverage, HC2 and its df change no interval by a quarter of a percent.
NEGLIGIBLE_LEVERAGE = 0.002
_MAX_EXACT_QUANTILES = 2000
# Made once, since letting pandas infer the type of text slows a small fit noticeably.
_TERM_COLUMNS = pd.Index(
    ["term", "estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high", "df"]
)
_TEXT: Any = _TERM_COLUMNS.dtype  # It differs between versions of pandas.


@dataclass(frozen=True, slots=True, eq=False)
class Uncertainty:
    """The covariance of a fit's coefficients, and their standard errors in the user's units."""

    covariance: Floats | None  # In working units.
    std_errors: Floats  # NaN where a coefficient has none.
    degrees_of_freedom: DegreesOfFreedom
    df: Floats  # For each coefficient's t statistic.
    is_blind: Bools  # The coefficient rests on one cluster or stretch of rows, and has no error.
    errors: Errors | None
    is_independent: bool  # The rows were taken to be independent.
    efficient: EfficientRefit | None = None

    @property
    def counts_rejected_rows(self) -> bool:
        """Whether the formula takes rejected rows for information about the coefficients."""
        return self.is_independent and self.errors in (Errors.HUBER, Errors.HUBER_UNCORRECTED)

    @property
    def tests_by_chi_squared(self) -> bool:
        """Whether Wald tests use chi-squared, as those of `lmrob` do, and not F."""
        return self.is_independent and self.errors is Errors.SANDWICH


def allows_for_dependence(errors: Errors | None, dependence: Dependence) -> bool:
    return bool(dependence.clusters) or errors is Errors.HAC


def uncertainty_of(
    problem: Problem, fit: Fit, errors: Errors | None, dependence: Dependence
) -> Uncertainty:
    """Estimate the uncertainty of a fit to rows that are in memory."""
    covariance = None
    with np.errstate(all="ignore"):
        if errors is not None and fit.equations is not None:
            covariance = _covariance(fit.equations, fit.scale, errors, dependence)
    is_independent = not allows_for_dependence(errors, dependence)
    return uncertainty_from(covariance, problem, fit, errors, is_independent=is_independent)


def uncertainty_from(
    covariance: Covariance | None,
    problem: Problem,
    fit: Fit,
    errors: Errors | None,
    *,
    is_independent: bool,
) -> Uncertainty:
    """Add the variance that rare levels hide from a sandwich, and take the standard errors."""
    if covariance is None or not np.isfinite(covariance.matrix).all():
        undefined = np.full(problem.scaling.width, np.nan)
        is_blind = np.zeros(problem.scaling.width, bool)
        fixed = FixedDf(problem.n - problem.p)
        return Uncertainty(None, undefined, fixed, undefined, is_blind, errors, is_independent)
    matrix, efficient, to_user = covariance.matrix, covariance.efficient, problem.scaling.to_user
    if is_independent and errors is Errors.SANDWICH:
        matrix = matrix + _covariance_of_lone_rows(problem, fit)
    if is_independent and errors is Errors.SMALL_SAMPLE:
        added = _covariance_of_divided_levels(problem, fit)
        matrix = matrix + added
        if efficient is not None:
            efficient = efficient._replace(covariance=efficient.covariance + added)
    is_blind = covariance.is_blind(to_user)
    std_errors = np.where(is_blind, np.nan, _std_errors(matrix, problem, fit))
    df = np.where(np.isnan(std_errors), np.nan, covariance.df.of_each(to_user))
    return Uncertainty(
        matrix, std_errors, covariance.df, df, is_blind, errors, is_independent, efficient
    )


def _covariance(
    equations: Equations, scale: float, errors: Errors, dependence: Dependence
) -> Covariance | None:
    problem, clusters = equations.problem, tuple(dependence.clusters.values())
    if 1 in dependence.cluster_counts.values():  # The rows of a rival line may be one cluster.
        return None
    if clusters and errors is Errors.SANDWICH:
        return cr1(equations, clusters)
    if allows_for_dependence(errors, dependence):
        return _corrected_covariance(equations, scale, errors, dependence)
    if errors is Errors.SMALL_SAMPLE:
        if problem.leverage.max() >= NEGLIGIBLE_LEVERAGE:
            return _corrected_covariance(equations, scale, errors, dependence)
        errors = Errors.SANDWICH
    matrix = textbook_covariance(equations, errors, scale)
    return None if matrix is None else Covariance(matrix, FixedDf(problem.n - problem.p))


def _corrected_covariance(
    equations: Equations, scale: float, errors: Errors, dependence: Dependence
) -> Covariance | None:
    """Return the sandwich for small or dependent samples. An inefficient fit borrows strength."""
    problem, clusters = equations.problem, tuple(dependence.clusters.values())

    def from_scores(equations: Equations) -> Covariance | None:
        if errors is Errors.HAC:
            return cosine_covariance(equations, dependence.periods_of(problem.n))
        if len(clusters) > 1:
            return cr1(equations, clusters)
        return hc2_or_cr2(equations, clusters[0] if clusters else None, scale)

    own = from_scores(equations)
    if not isinstance(equations, MEquations) or equations.scale_equation is None:
        return own
    excess = excess_variance(equations.loss)
    if own is not None and not excess:
        return own
    refit, shift = efficient_refit(equations)
    efficient = independent = from_scores(refit)
    if allows_for_dependence(errors, dependence):
        independent = hc2_or_cr2(refit, None, scale)
    if efficient is None or independent is None:
        return None
    matrix = shrink_towards_efficient_covariance(
        None if own is None else own.matrix,
        efficient.matrix,
        independent.matrix,
        excess=excess,
        typical_df=typical_df(problem, independent.df),
        terms_per_row=problem.p / problem.n,
    )
    return replace(efficient, matrix=matrix, efficient=EfficientRefit(shift, efficient.matrix))


def weighted_row_count(level: FactorLevel, fit: Fit) -> int:
    """Return how many of a level's rows have any weight in the fit."""
    return int(np.count_nonzero(fit.weights[level.rows] > 0))


def _covariance_of_lone_rows(problem: Problem, fit: Fit) -> Floats:
    """Give an error of one scale to a level's only row, whose residual is zero."""
    shifts = []
    for level in problem.factor_levels:
        if weighted_row_count(level, fit) == 1:
            row = level.rows[fit.weights[level.rows] > 0]
            shifts.append(level.direction * fit.scale / _level_slopes(problem, level, row))
    return _covariance_of_shifts(shifts, problem)


def _covariance_of_divided_levels(problem: Problem, fit: Fit) -> Floats:
    """Allow for a level whose rejected rows, half of all and to one side, may be the right ones.

    Its effect gets a further standard deviation of half the distance to those rows.
    """
    shifts = []
    for level in problem.factor_levels:
        rejected = level.rows[fit.weights[level.rows] == 0]
        if len(rejected) < len(level.rows) / 2:
            continue
        distances = fit.residuals[rejected] / _level_slopes(problem, level, rejected)
        one_side = max(distances[distances > 0], distances[distances < 0], key=len)
        if len(one_side) >= len(level.rows) / 2:
            shifts.append(level.direction * median(one_side) / 2)
    return _covariance_of_shifts(shifts, problem)


def _level_slopes(problem: Problem, level: FactorLevel, rows: Ints) -> Floats:
    """Return the derivative of these rows' fitted values in the level's effect."""
    return rows_of(problem.matrix, rows) @ level.direction


def _covariance_of_shifts(shifts: list[Floats], problem: Problem) -> Floats:
    """Return the covariance of independent shifts of the working coefficients."""
    matrix = np.reshape(shifts, (len(shifts), problem.matrix.shape[1]))
    reported = matrix[:, : problem.scaling.width]
    return reported.T @ reported


def _std_errors(covariance: Floats, problem: Problem, fit: Fit) -> Floats:
    """Return the user's standard errors, with NaN for a level whose rows were all rejected."""
    to_user = problem.scaling.to_user
    # Each row's size is taken out first, since its square could overflow.
    sizes = np.abs(to_user).max(axis=1, keepdims=True, initial=0)
    variances = np.vecdot(to_user / sizes @ covariance, to_user / sizes)
    errors: Floats = sizes[:, 0] * np.sqrt(np.where(variances > 0, variances, np.nan))
    for level in problem.factor_levels:
        if weighted_row_count(level, fit) == 0:
            errors[np.add(level.columns, problem.scaling.first_slope)] = np.nan
            if level.is_baseline:
                errors[: problem.scaling.first_slope] = np.nan
    return errors


def margins(std_errors: Floats, df: Floats | float, level: float) -> Floats:
    """Return the half-widths of Student's intervals."""
    half_widths: Floats = _t_quantiles(np.asarray(df, float), (1 + level) / 2) * std_errors
    return half_widths


def _t_quantiles(df: Floats, probability: float) -> Floats:
    """Return t quantiles. Each takes microseconds, so many are interpolated, to six digits."""
    if df.size <= _MAX_EXACT_QUANTILES or np.isnan(df).all():
        exact: Floats = stdtrit(df, probability)
        return exact
    grid = np.linspace(1 / np.nanmax(df), 1 / np.nanmin(df), _MAX_EXACT_QUANTILES)
    return np.exp(np.interp(1 / df, grid, np.log(stdtrit(1 / grid, probability))))


def term_table(
    terms: list[str], coef: Floats, std_errors: Floats, df: Floats, level: float
) -> pd.DataFrame:
    """Return the table of coefficients, with t statistics, p-values and intervals."""
    statistics = coef / np.where(std_errors > 0, std_errors, np.nan)
    half_widths = margins(std_errors, df, level)
    columns = [
        pd.array(terms, dtype=_TEXT),
        coef.copy(),
        std_errors.copy(),
        statistics,
        2 * stdtr(df, -np.abs(statistics)),
        coef - half_widths,
        coef + half_widths,
        df.copy(),
    ]
    table = pd.DataFrame(dict(enumerate(columns)), copy=False)
    table.columns = _TERM_COLUMNS.copy()
    return table
