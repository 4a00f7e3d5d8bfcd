"""Reasons to doubt a fit's own standard errors."""

from collections.abc import Iterator

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Floats
from robfit.core.equations import QuantileEquations
from robfit.core.methods.traits import Errors
from robfit.core.problem import Problem
from robfit.messages import Code, Notice, command, flag, listing, note, plural, quoted, warning
from robfit.model.regression import Estimate, Regression

_MISLEADING_FACTOR = 2  # A standard error that is too small by this factor gets a warning.
# Dropping rows cannot double a standard error unless their leverages add up to 1 - 1 / 2².
_MIN_TOTAL_LEVERAGE = 1 - 1 / _MISLEADING_FACTOR**2
_UNUSUAL_LEVERAGE = 1.5  # Rows that average under this many times the mean are ordinary.
# With fewer clusters or periods, 95% intervals cover under 93% in benchmarks/inference.py.
_MIN_CLUSTERS = 6
_MIN_UNCORRECTED_CLUSTERS = 30
_MIN_PERIODS = 30
# The rows that a quantile in a tail needs beyond it. With 20, intervals cover 80 to 90%.
_MIN_ROWS_BEYOND = 50
_MAX_NAMED_TERMS = 3


def error_cautions(estimate: Estimate, regression: Regression) -> Iterator[Notice]:
    """Yield the reasons to doubt the errors. For a stream, `regression` is that of its sample."""
    if estimate.is_exact:
        return
    if estimate.uncertainty.covariance is None:
        yield _no_errors(regression)
    elif regression.allows_for_dependence:
        yield from _few_clusters(regression)
        yield from _terms_without_errors(regression)
    else:
        yield from _optimistic(estimate, regression)


def _no_errors(regression: Regression) -> Notice:
    equations = regression.fit.equations
    if isinstance(equations, QuantileEquations) and equations.is_extreme:
        return too_few_beyond("extreme_quantile", equations, "it has no standard errors")
    return note(
        "no_standard_errors",
        f"Method {regression.method.name} has no sound standard errors here.",
        f"{command('bootstrap')} estimates them.",
    )


def too_few_beyond(code: Code, equations: QuantileEquations, consequence: str) -> Notice:
    """Warn that a quantile's line has too few rows beyond it."""
    return warning(
        code,
        f"Of {equations.problem.n:,} rows, only about {equations.rows_beyond:.2g} would lie beyond "
        f"the {equations.quantile:g} quantile. So the line rests on a few extreme rows, and "
        f"{consequence}.",
        f"Add rows, or choose a {flag('quantile')} nearer the middle.",
    )


def _optimistic(estimate: Estimate, regression: Regression) -> Iterator[Notice]:
    """Warn of standard errors that are too small, even though the rows are independent."""
    method, problem, equations = regression.method, regression.problem, regression.fit.equations
    has_choice = "se" in method.options
    fix = flag("se", Errors.SMALL_SAMPLE.value) if has_choice else flag("method", "mm")
    if estimate.uncertainty.counts_rejected_rows and outliers_lend_precision(regression):
        yield warning(
            "optimistic_errors",
            "These standard errors count rejected rows with unusual predictors as information, "
            "so they are too small.",
            f"Use {command('bootstrap')}, or {fix}.",
        )
    elif isinstance(equations, QuantileEquations):
        if equations.is_in_a_tail and equations.rows_beyond < _MIN_ROWS_BEYOND:
            yield too_few_beyond("short_intervals", equations, "its intervals are too short")
    elif problem.n < (least := regression.spec.min_rows_for_se(problem.p)):
        yield warning(
            "short_intervals",
            f"With under {least:,} rows for {plural(problem.p, 'coefficient')}, the intervals of "
            f"{method.name} are too short and its p-values too small.",
            f"For sound ones, use {fix}.",
        )


def _few_clusters(regression: Regression) -> Iterator[Notice]:
    dependence, errors = regression.design.dependence, regression.spec.errors
    if errors is Errors.HAC:
        periods = int(dependence.periods_of(regression.problem.n).max()) + 1
        if periods < _MIN_PERIODS:
            yield warning(
                "few_clusters",
                f"{plural(periods, 'period')} are too few to measure serial correlation, so these "
                f"errors are rough. It takes about {_MIN_PERIODS}.",
            )
        return
    name, count = min(regression.design.cluster_counts.items(), key=lambda item: item[1])
    few = f"{quoted(name)} has only {count} clusters"
    if count < _MIN_UNCORRECTED_CLUSTERS and len(dependence.clusters) > 1:
        fix = "Treat a p-value near your threshold as undecided."
        yield warning("few_clusters", f"{few}, so two-way errors tend to be too small.", fix)
    elif count < _MIN_UNCORRECTED_CLUSTERS and errors is Errors.SANDWICH:
        fix = f"Drop {flag('se')} to have them corrected."
        yield warning("few_clusters", f"{few}, so these errors tend to be too small.", fix)
    elif count < _MIN_CLUSTERS:
        yield warning(
            "few_clusters",
            f"{few}, too few for sound errors: it takes {_MIN_CLUSTERS}.",
            "If only these clusters matter, make the column a predictor instead.",
        )


def _terms_without_errors(regression: Regression) -> Iterator[Notice]:
    """Note the effects that rest on one cluster or stretch, and so have no standard error."""
    terms = [regression.design.terms[j] for j in np.flatnonzero(regression.uncertainty.is_blind)]
    if terms:
        source = "one cluster" if regression.design.dependence.clusters else "one stretch of rows"
        yield note(
            "no_standard_errors",
            f"There is no standard error for {listing(terms, _MAX_NAMED_TERMS)}: an effect that "
            f"rests on {source} cannot be told from that one's own error.",
        )


def outliers_lend_precision(regression: Regression) -> bool:
    """Return whether some coefficient would be over twice as uncertain without the flagged rows."""
    problem, flagged = regression.problem, regression.outliers
    usual_leverage = np.count_nonzero(flagged) * problem.p / problem.n
    if problem.leverage @ flagged < max(_MIN_TOTAL_LEVERAGE, _UNUSUAL_LEVERAGE * usual_leverage):
        return False
    with np.errstate(all="ignore"):
        with_them = errors_per_scale(problem, problem.decomposition)
        others = problem.weighted_projection((~flagged).astype(float))
        without = errors_per_scale(problem, others.decomposition)
    return bool((without > _MISLEADING_FACTOR * with_them).any())


def errors_per_scale(problem: Problem, decomposition: linalg.Decomposition) -> Floats:
    """Return the standard errors of least squares on some rows, at a working scale of 1."""
    errors: Floats = np.linalg.norm(problem.scaling.to_user @ decomposition.root, axis=1)
    return errors
