"""The one place that chooses a fit's covariance and degrees of freedom."""

from dataclasses import dataclass, replace

import numpy as np

from robfit.analysis.inference import covariances, sandwiches, serial
from robfit.analysis.inference.freedom import FixedFreedom, Freedom
from robfit.analysis.inference.sandwiches import Covariance, EfficientRefit
from robfit.core.arrays import Bools, Floats, Ints, median
from robfit.core.equations import (
    DesignAdaptedEquations,
    Equations,
    LeastSquaresEquations,
    MEquations,
    QuantileEquations,
    TruncatedEquations,
)
from robfit.core.fit import Fit
from robfit.core.levels import FactorLevel
from robfit.core.methods.traits import Errors
from robfit.core.model_matrix import rows_of
from robfit.core.problem import Problem
from robfit.design.sampling.dependence import Dependence

# If no row has more, the small-sample corrections change no interval by a quarter of a percent.
_NEGLIGIBLE_LEVERAGE = 0.002


@dataclass(frozen=True, slots=True, eq=False)
class Uncertainty:
    covariance: Floats | None  # (p, p), in working units.
    std_errors: Floats  # (p,), in the user's units; NaN where there is none.
    freedom: Freedom
    df: Floats  # (p,): of each of the user's coefficients, for Student's t.
    is_blind: Bools  # (p,): it rests on one cluster or stretch of rows, and so has no error.
    errors: Errors | None  # Their kind.
    is_plain: bool  # They are the method's own, for independent rows.
    efficient: EfficientRefit | None = None

    @property
    def counts_rejected_rows(self) -> bool:
        """As information about the coefficients, which they are not."""
        return self.is_plain and self.errors in (Errors.HUBER, Errors.HUBER_UNCORRECTED)

    @property
    def tests_by_chi_squared(self) -> bool:
        """As `lmrob` does."""
        return self.is_plain and self.errors is Errors.SANDWICH


def degrees_of_freedom(n: int, p: int) -> int:
    return n - p


def allows_for_dependence(errors: Errors | None, dependence: Dependence) -> bool:
    return bool(dependence.clusters) or errors is Errors.HAC


def uncertainty_of(
    problem: Problem, fit: Fit, errors: Errors | None, dependence: Dependence
) -> Uncertainty:
    is_plain = not allows_for_dependence(errors, dependence)
    found = None
    with np.errstate(all="ignore"):
        if errors is not None and fit.equations is not None:
            found = _covariance(fit.equations, fit, errors, dependence)
    return in_users_units(found, problem, fit, errors, is_plain=is_plain)


def in_users_units(
    found: Covariance | None, problem: Problem, fit: Fit, errors: Errors | None, *, is_plain: bool
) -> Uncertainty:
    """With what the rare levels add."""
    if found is None or not np.isfinite(found.matrix).all():
        undefined = np.full(problem.scaling.width, np.nan)
        freedom = FixedFreedom(degrees_of_freedom(problem.n, problem.p))
        none_blind = np.zeros(problem.scaling.width, bool)
        return Uncertainty(None, undefined, freedom, undefined, none_blind, errors, is_plain)
    matrix, efficient, to_user = found.matrix, found.efficient, problem.scaling.to_user
    if is_plain and errors is Errors.SANDWICH:
        matrix = _with_lone_rows(matrix, problem, fit)
    if is_plain and errors is Errors.SMALL_SAMPLE:
        doubt = _divided_levels(problem, fit)
        matrix = matrix + doubt
        efficient = efficient and replace(efficient, covariance=efficient.covariance + doubt)
    is_blind = found.is_blind(to_user)
    std_errors = np.where(is_blind, np.nan, _std_errors(matrix, problem, fit))
    df = np.where(np.isnan(std_errors), np.nan, found.freedom.of_each(to_user))
    return Uncertainty(matrix, std_errors, found.freedom, df, is_blind, errors, is_plain, efficient)


def _covariance(
    equations: Equations, fit: Fit, errors: Errors, dependence: Dependence
) -> Covariance | None:
    problem, clusters = equations.problem, tuple(dependence.clusters.values())
    if 1 in dependence.cluster_counts.values():  # As the rows of a rival line may be.
        return None
    if clusters and errors is Errors.SANDWICH:
        return sandwiches.summed(equations, clusters)
    if allows_for_dependence(errors, dependence):
        return _corrected(equations, fit, errors, dependence)
    if errors is Errors.SMALL_SAMPLE:
        if problem.leverage.max() >= _NEGLIGIBLE_LEVERAGE:
            return _corrected(equations, fit, errors, dependence)
        errors = Errors.SANDWICH
    matrix = _by_formula(equations, fit, errors)
    df = degrees_of_freedom(problem.n, problem.p)
    return None if matrix is None else Covariance(matrix, FixedFreedom(df))


def _corrected(
    equations: Equations, fit: Fit, errors: Errors, dependence: Dependence
) -> Covariance | None:
    """From the fit's own scores or, where those cannot be trusted, from a steadier refit's."""
    clusters = tuple(dependence.clusters.values())

    def from_scores(equations: Equations) -> Covariance | None:
        if errors is Errors.HAC:
            return serial.cosine(equations, dependence.periods_of(equations.problem.n))
        if len(clusters) > 1:
            return sandwiches.summed(equations, clusters)
        return sandwiches.adjusted(equations, clusters[0] if clusters else None, fit.scale)

    own = from_scores(equations)
    if not isinstance(equations, MEquations) or equations.scale_equation is None:
        return own
    if own is not None and not sandwiches.extra_variance(equations):
        return own
    steadier, shift = sandwiches.steadier(equations)
    steady = independent = from_scores(steadier)
    if allows_for_dependence(errors, dependence):
        independent = sandwiches.adjusted(steadier, None, fit.scale)
    if steady is None or independent is None:
        return None
    steadied = sandwiches.steadied(own, steady, independent, equations)
    return replace(steadied, efficient=EfficientRefit(shift, steady.matrix))


def _by_formula(equations: Equations, fit: Fit, errors: Errors) -> Floats | None:
    match errors, equations:
        case Errors.LEAST_SQUARES, LeastSquaresEquations():
            return covariances.least_squares(equations)
        case Errors.TRUNCATED, TruncatedEquations():
            return covariances.truncated(equations, fit.scale)
        case Errors.HUBER, MEquations():
            return covariances.huber(equations, corrected=True)
        case Errors.HUBER_UNCORRECTED, MEquations():
            return covariances.huber(equations, corrected=False)
        case Errors.SANDWICH, MEquations():
            return covariances.sandwich(equations)
        case Errors.DESIGN_ADAPTED, DesignAdaptedEquations():
            return covariances.design_adapted(equations)
        case Errors.KERNEL, QuantileEquations():
            return covariances.kernel(equations)
    raise TypeError(f"{errors} does not suit {type(equations).__name__}")


def rows_with_a_say(level: FactorLevel, fit: Fit) -> int:
    return int(np.count_nonzero(fit.weights[level.rows] > 0))


def _with_lone_rows(covariance: Floats, problem: Problem, fit: Fit) -> Floats:
    """A level's only row has residual zero, so the sandwich misses its error."""
    one_scales = []
    for level in problem.factor_levels:
        if rows_with_a_say(level, fit) == 1:
            row = level.rows[fit.weights[level.rows] > 0]
            one_scales.append(level.direction * fit.scale / _moves(problem, level, row))
    return covariance + _sum_of_squares(one_scales, problem)


def _moves(problem: Problem, level: FactorLevel, rows: Ints) -> Floats:
    """How far these rows' fitted values move with the level."""
    return rows_of(problem.matrix, rows) @ level.direction


def _sum_of_squares(changes: list[Floats], problem: Problem) -> Floats:
    """The covariance that independent changes of the working coefficients add."""
    matrix = np.reshape(changes, (len(changes), problem.matrix.shape[1]))
    reported = matrix[:, : problem.scaling.width]
    return reported.T @ reported


def _divided_levels(problem: Problem, fit: Fit) -> Floats:
    """More covariance: if half a level's rows were rejected to one side, they may be right."""
    half_ways = []
    for level in problem.factor_levels:
        rejected = level.rows[fit.weights[level.rows] == 0]
        if len(rejected) < len(level.rows) / 2:
            continue
        shifts = fit.residuals[rejected] / _moves(problem, level, rejected)
        one_side = max(shifts[shifts > 0], shifts[shifts < 0], key=len)
        if len(one_side) >= len(level.rows) / 2:
            half_ways.append(level.direction * median(one_side) / 2)
    return _sum_of_squares(half_ways, problem)


def _std_errors(covariance: Floats, problem: Problem, fit: Fit) -> Floats:
    to_user = problem.scaling.to_user
    # Each row's size is taken out first, since its square could overflow.
    sizes = np.abs(to_user).max(axis=1, keepdims=True, initial=0)
    variances = np.vecdot(to_user / sizes @ covariance, to_user / sizes)
    errors: Floats = sizes[:, 0] * np.sqrt(np.where(variances > 0, variances, np.nan))
    for level in problem.factor_levels:
        if rows_with_a_say(level, fit) == 0:
            errors[np.add(level.columns, problem.scaling.first_slope)] = np.nan
            if level.is_baseline:
                errors[: problem.scaling.first_slope] = np.nan
    return errors
