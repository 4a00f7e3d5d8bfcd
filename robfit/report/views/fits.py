"""Views of a fit, of its checks and of its bootstrap."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from robfit.checks.outcome import Outcome, check_title
from robfit.messages import for_shell, listing, plural
from robfit.model.regression import Regression
from robfit.report.blocks import (
    Block,
    Checklist,
    Grid,
    GridColumn,
    Item,
    Paragraph,
    counts,
    fixed,
    fixed_number,
    number,
    numbers,
    p_values,
    words,
)
from robfit.results.fit import FitResult

if TYPE_CHECKING:
    from robfit.results.bootstrap import BootstrapResult
    from robfit.results.check import ModelCheck

_Terms = dict[str, list[Any]]


def fit_body(result: FitResult, all_rows: bool) -> Iterator[Block]:
    terms, estimate = _column_lists(result.terms), result.estimate
    columns = _estimate_columns(terms, estimate.level)
    if _has_std_errors(terms):
        columns.append(p_values(terms["p_value"]))
    if not estimate.method.is_least_squares:
        least_squares = estimate.least_squares_coef.tolist()
        columns.append(numbers("least sq.", least_squares, terms["std_error"]))
    yield Grid(columns)
    remarks = [
        _fit_summary(result),
        *_dependence_remarks(result.regression),
        *model_remarks(result),
    ]
    yield Paragraph(" ".join(remarks), faint=True)
    yield from rival_table(result)
    if result.selection is not None:
        dropped = ["(none)", *result.selection["dropped"][1:]]
        errors = fixed("prediction error (RFPE)", result.selection["rfpe"], 5)
        yield Grid([words("dropped", dropped), errors])
    if result.anova is not None:
        yield _term_tests(result.anova)


def _term_tests(tests: pd.DataFrame) -> Grid:
    df = tests["df"].astype(float)
    statistics = [fixed("chi-squared", tests["statistic"], 2), counts("df", df)]
    if tests["f_statistic"].notna().any():
        error_df = fixed("error df", tests["denominator_df"], 1)
        statistics = [fixed("F", tests["f_statistic"], 2), counts("df", df), error_df]
    return Grid([words("test of", tests["term"]), *statistics, p_values(tests["p_value"])])


def _dependence_remarks(regression: Regression) -> Iterator[str]:
    dependence = regression.design.dependence
    if dependence.clusters:
        counted = regression.design.cluster_counts.items()
        clusterings = (f"{count:,} clusters of {name}" for name, count in counted)
        yield f"The errors allow for {listing(clusterings)}."
    elif regression.allows_for_dependence:
        order = "the file" if dependence.order is None else dependence.order
        yield f"The errors allow for serial correlation, in the order of {order}."


def rival_table(result: FitResult) -> Iterator[Block]:
    if result.rival is not None:
        terms = result.terms
        yield Grid(
            [
                words("term", terms["term"]),
                numbers("this line", terms["estimate"], terms["std_error"]),
                numbers("rival line", result.rival["estimate"], result.rival["std_error"]),
            ]
        )


def model_remarks(result: FitResult) -> Iterator[str]:
    """Yield sentences about parts of the model that the table of coefficients does not show."""
    design, checkup, part = result.regression.design, result.checkup, result.regression.part
    if absorbed := design.recipe.absorbed_counts:
        factors = (f"{plural(count, 'level')} of {name}" for name, count in absorbed.items())
        yield f"The fit includes the effects of {listing(factors)}, which are not shown."
    if design.response.spread.terms:
        names = listing(
            "the fitted value" if term.column is None else term.column
            for term in design.response.spread.terms
        )
        low, high = (
            number(result.regression.scale * end)
            for end in (np.min(design.row_spreads), np.max(design.row_spreads))
        )
        yield f"Each row has its own scale, from {low} to {high}, by {names}."
    if part is not None and part.is_rival:
        yield f"The line was fitted to the {part.problem.n:,} rows near it."
    if checkup is not None and checkup.outcomes and checkup.why_not_checked is not None:
        yield f"The residuals were not checked, as {checkup.why_not_checked}."


def _column_lists(terms: pd.DataFrame) -> _Terms:
    """Convert a table to lists. With thousands of groups, DataFrame lookups would take seconds."""
    return dict(zip(terms.columns, terms.to_numpy(object).T.tolist(), strict=True))


def _has_std_errors(terms: _Terms) -> bool:
    return not all(map(pd.isna, terms["std_error"]))


def _estimate_columns(terms: _Terms, level: float) -> list[GridColumn]:
    errors = terms["std_error"]
    columns = [words("term", terms["term"]), numbers("estimate", terms["estimate"], errors)]
    if _has_std_errors(terms):
        columns += [
            numbers("std error", errors),
            numbers(f"{level * 100:g}% low", terms["conf_low"], errors),
            numbers(f"{level * 100:g}% high", terms["conf_high"], errors),
        ]
    return columns


def _fit_summary(result: FitResult) -> str:
    estimate = result.estimate
    scale = f"Residual scale {number(estimate.scale)}"
    if result.regression.model.is_quantile:
        scale += " about the median line"
    r_squared = estimate.r_squared_weighted
    if r_squared is None:
        return f"{scale}."
    name = "R-squared" if estimate.method.is_least_squares else "robust R-squared"
    if not estimate.has_constant:
        name = f"uncentred {name}"
    adjusted = fixed_number(estimate.r_squared_adjusted, 3)
    return f"{scale}, {name} {fixed_number(r_squared, 3)} (adjusted {adjusted})."


def bootstrap_body(result: BootstrapResult, all_rows: bool) -> Iterator[Block]:
    terms = result.terms
    yield Grid(_estimate_columns(_column_lists(terms), result.regression.level))
    kind = f"The intervals are of the {result.resamples.scheme.interval} kind."
    remarks = [kind, *_dependence_remarks(result.regression)]
    if result.regression.is_rival:
        rows = result.resamples.regression.n
        remarks.append(f"Only the {rows:,} rows near the line were resampled, as if they were all.")
    yield Paragraph(" ".join(remarks), faint=True)
    yield Grid(
        [
            words("term", terms["term"]),
            numbers("bias", terms["bias"]),
            numbers("variance", terms["variance"]),
            numbers("mse", terms["mse"]),
            numbers("corrected", terms["corrected"], terms["std_error"]),
        ]
    )


def check_body(result: ModelCheck, all_rows: bool) -> Iterator[Block]:
    yield checklist(result.lines)
    yield from rival_table(result)


def checklist(lines: Iterable[tuple[Outcome, str]]) -> Checklist:
    """List each check with its mark. Checks that were skipped for one reason share a line."""
    items = []
    unchecked: dict[str, list[str]] = {}
    for outcome, wording in lines:
        name = check_title(outcome.check).removeprefix("discrete ")
        if outcome.ran:
            items.append(Item(_mark(outcome), f"{name.capitalize()}. {for_shell(wording)}"))
        else:
            unchecked.setdefault(outcome.finding, []).append(name)
    for reason, names in unchecked.items():
        items.append(
            Item("-", f"{listing(names, len(names)).capitalize()}. {reason.capitalize()}.")
        )
    return Checklist(items)


def _mark(outcome: Outcome) -> str:
    if not outcome.failed:
        return "ok"
    return "note" if outcome.is_harmless else "FAIL"
