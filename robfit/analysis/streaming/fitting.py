"""Search on a sample, and finish on all the rows."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robfit.analysis.checks.checkup import Checkup
from robfit.analysis.diagnostics.outlier_rule import DEFAULT_RULE, OutlierRule, calibrated_cutoff
from robfit.analysis.explain.suspects import MOST_SEARCHED_ROWS
from robfit.analysis.inference.r_squared import explained_share
from robfit.analysis.inference.uncertainty import in_users_units
from robfit.analysis.regression import Regression
from robfit.analysis.streaming.errors import ErrorRule
from robfit.analysis.streaming.passes import (
    ClosingPass,
    ClosingSums,
    OpeningPass,
    OpeningSums,
    StepPass,
)
from robfit.analysis.streaming.sample_design import sample_design
from robfit.analysis.streaming.stream import Stream
from robfit.analysis.streaming.survey import Surveyed
from robfit.analysis.streaming.whole import Judge, StreamedRegression, Whole
from robfit.core import linalg
from robfit.core.arrays import Floats, median, order_statistic
from robfit.core.equations import Equations, MEquations
from robfit.core.fit import Fit
from robfit.core.methods.spec import MethodSpec
from robfit.core.problem import Problem
from robfit.core.streaming.newton import Ending, PassSums, Position, finish
from robfit.data.table import Table
from robfit.design.design import Design
from robfit.design.labels import labels_at
from robfit.design.sampling.replay import Replay, UsableRows
from robfit.messages import RobfitError, flag, note
from robfit.options.invocation import Invocation

_WORST_MARGIN = 3  # On the sample's estimate of how far out the worst rows begin...
_LEAST_WORST_ROWS = 10  # ...which rests on at least so many of its own.


@dataclass(frozen=True, slots=True, eq=False)
class Blocks:
    """Gives the regression of any block of the rows."""

    stream: Stream
    replay: Replay
    judge: Judge
    sample: StreamedRegression

    def regression(self, usable: UsableRows) -> StreamedRegression:
        problem = usable.problem.with_leverage_from(self.judge.root)
        design = self.replay.design(self.sample.design, usable._replace(problem=problem))
        return replace(self.sample, design=design, fit=self.judge.fit_to(problem))


class StreamedFit(NamedTuple):
    regression: StreamedRegression
    checkup: Checkup
    blocks: Blocks
    worst: Table | None


def fit_in_blocks(
    surveyed: Surveyed,
    invocation: Invocation,
    spec: MethodSpec,
    level: float,
    rule: OutlierRule | None = None,
) -> StreamedFit:
    """With a `rule`, as for a diagnosis, it also keeps the worst rows."""
    stream = surveyed.stream
    design, replay = sample_design(surveyed, invocation)
    problem = design.problem
    start = spec.fit(problem)
    position = Position.of(problem, start)
    opening = stream.sweep(
        "Fitting", OpeningPass(replay, position, problem.least_squares), replay.places
    )
    design = _of_the_whole(design, stream, opening)

    def step_sums(at: Position) -> PassSums:
        return stream.sweep("Fitting", StepPass(replay, at), replay.places)

    if start.scale == 0 and not spec.method.is_least_squares:
        ending = Ending(replace(position, scale=0.0), opening.step, start.converged, 1)
    else:
        ending = finish(position, opening.step, step_sums, problem.rounding_error(start.coef))
    judge = _judge(design, spec, rule or DEFAULT_RULE, start, ending, opening)
    fit = judge.fit_to(problem)
    error_rule = None
    if fit.scale > 0:
        weighted_root = linalg.pseudo_inverse_root(ending.sums.lines[-1].gram)
        to_user = problem.scaling.to_user
        error_rule = ErrorRule(spec.errors, ending.position, to_user, judge.root, weighted_root)
    centre = opening.targets.median(problem.scaling.y_centre, problem.scaling.y_spread)
    guesses = (
        median(np.abs(fit.residuals)),
        median(np.abs(problem.target - centre) / problem.row_units),
    )
    least_worst = None if rule is None else _least_worst(judge, problem, fit, design.n)
    last_pass = ClosingPass(replay, judge, error_rule, centre, guesses, least_worst)
    closing = stream.sweep("Flagging", last_pass, replay.labelled_places)
    if fit.scale == 0 and closing.outlier_count > design.n / 2:
        raise RobfitError(
            f"Just about half the rows lie exactly on a line, which {flag('stream')} cannot settle "
            f"from a sample. Look for a tied target, or use {flag('method', 'ols')}."
        )
    least_squares = problem.least_squares + judge.root @ (
        opening.least_squares_gradient @ judge.root
    )
    whole = _whole(design, spec, fit, stream, last_pass, closing, least_squares)
    regression = StreamedRegression(design, spec, fit, level, judge.rule, whole=whole)
    blocks = Blocks(stream.without_workers(), replay, judge, regression)
    worst = None if closing.worst is None else stream.table_of(closing.worst)
    return StreamedFit(regression, _checkup(blocks), blocks, worst)


def _of_the_whole(design: Design, stream: Stream, opening: OpeningSums) -> Design:
    """With the counts of all the rows in place of the sample's."""
    n = opening.step.n
    message = (
        f"The line was fitted to all {n:,} rows in blocks. The columns were judged, and the model "
        f"was checked, on a sample of {design.problem.n:,}."
    )
    notices = (
        *stream.notices,
        *(one for one in design.notices if one.code not in ("missing_rows", "zero_weights")),
        *opening.with_gaps.about_gaps(),
        *opening.weightless.about_weights(),
        note("streamed", message),
    )
    return replace(design, total=n, n_dropped=stream.n - n, notices=notices)


def _judge(
    design: Design,
    spec: MethodSpec,
    rule: OutlierRule,
    start: Fit,
    ending: Ending,
    opening: OpeningSums,
) -> Judge:
    problem, (coef, loss), scale = design.problem, ending.position.lines[-1], ending.position.scale
    if scale <= problem.rounding_error(coef):
        scale = 0.0
    objective, none = None, np.empty(0)
    if spec.method.is_least_squares:
        objective = (scale * problem.unit) ** 2 * (design.n - problem.p)
    elif start.objective is not None:  # That of S.
        objective = scale * problem.unit
    fit = Fit(
        coef=coef,
        residuals=none,
        scale=scale,
        weights=none,
        converged=ending.converged,
        iterations=ending.passes,
        objective=objective,
        equations=_without_rows(start.equations),
        notices=start.notices,
    )
    cutoff = None
    if scale > 0:
        cutoff = rule.fixed_cutoff
        if rule.alpha is not None:
            cutoff = calibrated_cutoff(problem, spec, start, rule.alpha, design.n)
    return Judge(fit, loss, linalg.pseudo_inverse_root(opening.gram), spec.method, rule, cutoff)


def _without_rows(equations: Equations | None) -> Equations | None:
    """Only their kind and their losses hold for other rows."""
    if equations is None:
        return None
    none = np.empty(0)
    if isinstance(equations, MEquations) and equations.scale_equation is not None:
        of_scale = replace(equations.scale_equation, residuals=none)
        equations = replace(equations, scale_equation=of_scale)
    return replace(equations, problem=equations.problem.subset(np.arange(0)), residuals=none)


def _least_worst(judge: Judge, sample: Problem, fit: Fit, n: int) -> float:
    sizes, _ = judge.flags(sample.with_leverage_from(judge.root), fit)
    count = max(_WORST_MARGIN * MOST_SEARCHED_ROWS * sample.n // n, _LEAST_WORST_ROWS)
    return order_statistic(sizes, max(sample.n - count, 0))


def _whole(
    design: Design,
    spec: MethodSpec,
    fit: Fit,
    stream: Stream,
    last_pass: ClosingPass,
    sums: ClosingSums,
    least_squares: Floats,
) -> Whole:
    problem, found = design.problem, None
    if last_pass.error_rule is not None and sums.errors is not None:
        with np.errstate(all="ignore"):
            found = last_pass.error_rule.covariance(sums.errors, design.n)
    if spec.method.is_least_squares:
        r_squared = weighted = sums.squares.classical(problem)
    else:
        histograms = zip(
            (sums.residual_sizes, sums.target_sizes), last_pass.size_guesses, strict=True
        )
        left, total = (one.median(guess, 1.0) for one, guess in histograms)
        r_squared = explained_share(left**2, total**2)
        weighted = sums.squares.weighted(problem, fit)
    first = stream.table_of(sums.first_outliers)
    labels = labels_at(first, last_pass.replay.label)
    return Whole(
        cutoff=last_pass.judge.cutoff,
        outlier_count=sums.outlier_count,
        named_outliers=labels.named(np.arange(first.n), sums.outlier_count),
        uncertainty=in_users_units(found, problem, fit, spec.errors, is_plain=True),
        r_squared=r_squared,
        r_squared_weighted=weighted,
        least_squares=least_squares,
    )


def _checkup(blocks: Blocks) -> Checkup:
    """Of the sample as if it were all the rows; but only the first block has neighbours."""
    sample, replay = blocks.sample, blocks.replay
    plain = Regression(
        replace(sample.design, total=None), sample.spec, sample.fit, sample.level, DEFAULT_RULE
    )
    tables = blocks.stream.tables("Checking the model", replay.labelled_places)
    opening = next(one for one in map(replay.usable, tables) if len(one.rows))
    return Checkup(plain, opening=blocks.regression(opening))
