"""Fit an input that is too long to hold: search on a sample, and finish on all the rows.

The opening pass takes the first Newton step, and whatever does not depend on the line. Each
further step takes a pass. The closing pass flags the rows, and sums up the errors and R-squared.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robfit.checks.candidate import ConsecutiveRows
from robfit.checks.checkup import DeferredCheckup
from robfit.core import linalg
from robfit.core.arrays import Floats, median, order_statistic
from robfit.core.fit import Fit
from robfit.core.methods.spec import MethodSpec
from robfit.core.methods.traits import Method
from robfit.core.model_matrix import gram
from robfit.core.newton import Iterate, NewtonResult, StepSums, solve_in_passes
from robfit.core.problem import Problem
from robfit.core.scaling import Scaling
from robfit.core.sums import Histogram, Sums
from robfit.data.table import Table
from robfit.design.blocks import BlockEncoder, EncodedBlock
from robfit.design.labels import labels_at
from robfit.design.recipe import Recipe
from robfit.design.rows import Dropped
from robfit.diagnostics.suspects import MAX_SEARCHED_ROWS
from robfit.inference.hypotheses import Hypothesis
from robfit.inference.r_squared import SquareSums, explained_share
from robfit.inference.uncertainty import Uncertainty, uncertainty_from
from robfit.messages import MAX_NAMED_ROWS, RobfitError, flag, note
from robfit.model.fitted import FittedModel, ModelRows, RowAssessment
from robfit.model.outlier_rule import USUAL_CUTOFF, Cutoff, OutlierRule
from robfit.model.regression import Estimate, Regression
from robfit.model.response import ModelDesign
from robfit.options.invocation import Invocation
from robfit.workflows.fitting import FitSettings
from robfit.workflows.streaming.errors import ErrorSums, StreamErrors, with_efficient_line
from robfit.workflows.streaming.sample import KeptRows
from robfit.workflows.streaming.sample_design import sample_design
from robfit.workflows.streaming.stream import Stream, Surveyed

# The closing pass keeps the worst rows from a size that the sample suggests. That size is set so
# as to give this many times too many rows, and rests on at least so many of the sample's.
_WORST_MARGIN = 3
_MIN_WORST_IN_SAMPLE = 10


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class StreamEstimate(Estimate):
    """The figures of all the rows, from sums over their blocks. It holds no row."""

    spec: MethodSpec
    level: float
    rule: OutlierRule
    recipe: Recipe
    scaling: Scaling
    n: int
    n_dropped: int
    p: int
    has_constant: bool
    coef: Floats
    least_squares_coef: Floats
    scale: float
    objective: float | None
    converged: bool
    iterations: int
    uncertainty: Uncertainty
    weighted_root: Floats
    r_squared: float | None
    r_squared_weighted: float | None
    cutoff: float | None
    outlier_count: int
    named_outliers: str


class AssessedBlock(NamedTuple):
    """A block's rows at the final line. Its problem has their leverages among all the rows."""

    block: EncodedBlock
    assessed: RowAssessment
    fit: Fit


@dataclass(frozen=True, slots=True, eq=False)
class BlockAssessor:
    """The final model, and what it takes to apply it to any block. Workers are sent it."""

    encoder: BlockEncoder
    model: FittedModel
    cutoff: Cutoff
    iterate: Iterate
    root: Floats  # The inverse of X'X, for all the rows, is root @ root.T.

    @np.errstate(all="ignore")
    def __call__(self, table: Table) -> AssessedBlock:
        block = self.encoder.encode(table)
        problem = block.problem.with_leverage_from(self.root)
        assessed = self.model.assess(ModelRows.of_fitted(problem, block.observed), self.cutoff)
        fit = _fit_at(self.iterate, problem, is_exact=self.model.is_exact)
        return AssessedBlock(block._replace(problem=problem), assessed, fit)


class StreamedFit(NamedTuple):
    estimate: StreamEstimate
    sample: Regression  # The sample's own rows, at the line of all.
    deferred: DeferredCheckup
    stream: Stream
    assessor: BlockAssessor
    worst: Table | None  # The rows that lie furthest from the line, if they were asked for.


def fit_in_blocks(
    surveyed: Surveyed,
    invocation: Invocation,
    settings: FitSettings,
    *,
    hypotheses: Callable[[ModelDesign], Sequence[Hypothesis]] = lambda design: (),
    keeps_worst: bool = False,
) -> StreamedFit:
    """Fit all the rows. Tests need sums of their own, so their `hypotheses` must be given now."""
    stream, spec = surveyed.stream, settings.spec
    design, encoder = sample_design(surveyed, invocation)
    problem, tested = design.problem, hypotheses(design)
    start = spec.fit(problem)
    iterate = with_efficient_line(Iterate.of(problem, start), start, spec.errors)
    opening_pass = _OpeningPass(encoder, iterate, problem.least_squares)
    opening = stream.sweep("Fitting", opening_pass, encoder.places)
    n = opening.step.n

    def sweep(at: Iterate) -> StepSums:
        return stream.sweep("Fitting", _StepPass(encoder, at), encoder.places)

    if start.scale == 0 and not spec.method.is_least_squares:
        solved = NewtonResult(replace(iterate, scale=0.0), opening.step, start.converged, 1)
    else:
        solved = solve_in_passes(iterate, opening.step, sweep, problem.rounding_error(start.coef))
    iterate = solved.iterate
    is_exact = iterate.scale <= problem.rounding_error(iterate.lines[iterate.fitted].coef)

    cutoff = USUAL_CUTOFF if is_exact else settings.rule.for_fitted_rows(problem, spec, start, n)
    fit = replace(_fit_at(iterate, problem, is_exact=is_exact), notices=start.notices)
    design = _with_notices_of_all_rows(design, stream, opening)
    sample = Regression(design, spec, fit, settings.level, OutlierRule(cutoff.value))
    root = linalg.pseudo_inverse_root(opening.gram)
    assessor = BlockAssessor(encoder, sample.model, cutoff, iterate, root)
    weighted_roots = [linalg.pseudo_inverse_root(line.gram) for line in solved.sums.lines]
    to_user = problem.scaling.to_user
    errors = StreamErrors(spec.errors, iterate, n, to_user, root, weighted_roots, tested)

    target_median = opening.targets.median(problem.scaling.y_centre, problem.scaling.y_spread)
    closing_pass = _ClosingPass(
        assessor,
        spec.method,
        errors,
        target_median,
        residual_guess=median(np.abs(fit.residuals)),
        deviation_guess=median(np.abs(problem.target - target_median) / problem.row_units),
        worst_from=_size_of_the_worst(assessor, design, n) if keeps_worst else None,
    )
    closing = stream.sweep("Flagging", closing_pass, encoder.labelled_places)
    if is_exact and closing.outlier_count > n / 2:
        raise RobfitError(
            f"Just about half the rows lie exactly on a line, which {flag('stream')} cannot settle "
            f"from a sample. Look for a tied target, or use {flag('method', 'ols')}."
        )

    # One Newton step from the sample's least squares gives that of all the rows exactly.
    least_squares = problem.least_squares + root @ (opening.least_squares_gradient @ root)
    estimate = _estimate(sample, settings, stream, solved, closing_pass, closing, least_squares)
    if start.objective is not None and not spec.method.is_least_squares:  # S minimizes its scale.
        estimate = replace(estimate, objective=estimate.scale)
    stream = stream.without_workers()
    as_checked = Regression(design, spec, fit, settings.level)
    deferred = DeferredCheckup(as_checked, first_rows=_first_rows(stream, assessor))
    worst = None if closing.worst is None else stream.table_of(closing.worst)
    return StreamedFit(estimate, sample, deferred, stream, assessor, worst)


def _fit_at(iterate: Iterate, problem: Problem, *, is_exact: bool) -> Fit:
    """Return the residuals and weights of some rows at the iterate's own line."""
    coef = iterate.lines[iterate.fitted].coef
    if is_exact:
        residuals = problem.residuals(coef)
        is_on = problem.fits_exactly(coef, residuals)
        return Fit(coef, np.where(is_on, 0.0, residuals), 0.0, is_on.astype(float), outliers=~is_on)
    equations = iterate.equations(problem, iterate.fitted)
    return Fit(coef, equations.residuals, iterate.scale, equations.weights(), equations=equations)


@dataclass(frozen=True, eq=False)
class _OpeningSums(Sums):
    step: StepSums
    gram: Floats
    least_squares_gradient: Floats
    targets: Histogram
    with_gaps: Dropped
    weightless: Dropped


@dataclass(frozen=True, slots=True, eq=False)
class _OpeningPass:
    encoder: BlockEncoder
    iterate: Iterate
    least_squares: Floats  # The sample's working coefficients.

    def __call__(self, table: Table) -> _OpeningSums:
        block = self.encoder.encode(table)
        problem, scaling = block.problem, block.problem.scaling
        return _OpeningSums(
            step=self.iterate.sums(problem),
            gram=gram(problem.matrix),
            least_squares_gradient=problem.residuals(self.least_squares) @ problem.matrix,
            targets=Histogram.of(problem.target, scaling.y_centre, scaling.y_spread),
            with_gaps=block.with_gaps,
            weightless=block.weightless,
        )


@dataclass(frozen=True, slots=True, eq=False)
class _StepPass:
    encoder: BlockEncoder
    iterate: Iterate

    def __call__(self, table: Table) -> StepSums:
        return self.iterate.sums(self.encoder.encode(table).problem)


@dataclass(frozen=True, eq=False)
class _ClosingSums(Sums):
    errors: ErrorSums | None  # None in an exact fit.
    squares: SquareSums
    abs_residuals: Histogram
    abs_deviations: Histogram  # Those of the target from its median.
    outlier_count: int
    first_outliers: KeptRows
    worst: KeptRows | None


@dataclass(frozen=True, slots=True, eq=False)
class _ClosingPass:
    assessor: BlockAssessor
    method: Method
    errors: StreamErrors
    target_median: float
    residual_guess: float  # The sample's median absolute residual, which centres a histogram.
    deviation_guess: float  # The same for the target about its median.
    worst_from: float | None  # The size from which rows are kept as the worst, if any are wanted.

    @np.errstate(all="ignore")
    def __call__(self, table: Table) -> _ClosingSums:
        block, assessed, fit = self.assessor(table)
        problem, flagged = block.problem, block.rows[assessed.flagged]
        first, worst = flagged[:MAX_NAMED_ROWS], None
        if self.worst_from is not None:
            sizes = np.nan_to_num(assessed.sizes)
            is_bad, factors = sizes >= self.worst_from, self.assessor.encoder.factors
            worst = KeptRows.of(
                table, block.rows[is_bad], -sizes[is_bad], MAX_SEARCHED_ROWS, factors
            )
        deviations = (problem.target - self.target_median) / problem.row_units
        in_order = table.numbering.numbers(first).astype(float)
        return _ClosingSums(
            errors=self.errors.sums(problem) if fit.scale > 0 and problem.n else None,
            squares=SquareSums.of(problem, fit, self.method),
            abs_residuals=Histogram.of(np.abs(fit.residuals), self.residual_guess, 1.0),
            abs_deviations=Histogram.of(np.abs(deviations), self.deviation_guess, 1.0),
            outlier_count=len(flagged),
            first_outliers=KeptRows.of(table, first, in_order, MAX_NAMED_ROWS),
            worst=worst,
        )


def _with_notices_of_all_rows(
    design: ModelDesign, stream: Stream, opening: _OpeningSums
) -> ModelDesign:
    """Replace the sample's notices about dropped rows with those of the whole input."""
    finding = (
        f"The line was fitted to all {opening.step.n:,} rows in blocks. The columns were judged, "
        f"and the model was checked, on a sample of {design.problem.n:,}."
    )
    notices = (
        *stream.notices,
        *(one for one in design.notices if one.code not in ("missing_rows", "zero_weights")),
        *opening.with_gaps.about_gaps(),
        *opening.weightless.about_weights(),
        note("streamed", finding),
    )
    return replace(design, notices=notices)


@np.errstate(all="ignore")
def _size_of_the_worst(assessor: BlockAssessor, sample: ModelDesign, n: int) -> float:
    """Estimate, from the sample, a residual size that enough of the n rows will reach."""
    problem = sample.problem.with_leverage_from(assessor.root)
    assessed = assessor.model.assess(ModelRows.of_fitted(problem, sample.observed), assessor.cutoff)
    count = max(_WORST_MARGIN * MAX_SEARCHED_ROWS * problem.n // n, _MIN_WORST_IN_SAMPLE)
    return order_statistic(np.nan_to_num(assessed.sizes), max(problem.n - count, 0))


def _estimate(
    sample: Regression,
    settings: FitSettings,
    stream: Stream,
    solved: NewtonResult,
    closing_pass: _ClosingPass,
    closing: _ClosingSums,
    least_squares: Floats,
) -> StreamEstimate:
    """Turn the sums of all the rows into the figures that are reported."""
    problem, fit, method, errors = sample.problem, sample.fit, sample.method, closing_pass.errors
    n, covariance = errors.n, None
    if closing.errors is not None:
        with np.errstate(all="ignore"):
            covariance = errors.covariance(closing.errors)

    r_squared = weighted = closing.squares.r_squared(problem, fit, method)
    objective: float | None = sample.scale**2 * (n - problem.p)
    if not method.is_least_squares:
        unexplained = closing.abs_residuals.median(closing_pass.residual_guess, 1.0)
        total = closing.abs_deviations.median(closing_pass.deviation_guess, 1.0)
        r_squared = explained_share(unexplained**2, total**2)
        objective = None

    first = stream.table_of(closing.first_outliers)
    labels = labels_at(first, closing_pass.assessor.encoder.label)
    return StreamEstimate(
        spec=settings.spec,
        level=settings.level,
        rule=settings.rule,
        recipe=sample.recipe,
        scaling=sample.scaling,
        n=n,
        n_dropped=stream.n - n,
        p=problem.p,
        has_constant=problem.has_constant,
        coef=sample.coef,
        least_squares_coef=sample.scaling.coefficients(least_squares),
        scale=sample.scale,
        objective=objective,
        converged=solved.converged,
        iterations=solved.passes,
        uncertainty=uncertainty_from(covariance, problem, fit, errors.errors, is_independent=True),
        weighted_root=errors.weighted_root(covariance),
        r_squared=r_squared,
        r_squared_weighted=weighted,
        cutoff=sample.cutoff,
        outlier_count=closing.outlier_count,
        named_outliers=labels.named(np.arange(first.n), closing.outlier_count),
    )


def _first_rows(stream: Stream, assessor: BlockAssessor) -> ConsecutiveRows:
    """Return the first block that has usable rows, since a random sample has no neighbours."""
    tables = stream.tables("Checking the model", assessor.encoder.places)
    block, _, fit = next(one for one in map(assessor, tables) if len(one.block.rows))
    return ConsecutiveRows(block.problem, fit.residuals)
