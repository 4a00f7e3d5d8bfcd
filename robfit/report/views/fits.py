"""A fit and its bootstrap."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from robfit.analysis.bootstrap.result import BootstrapResult
from robfit.analysis.fit_result import FitResult
from robfit.analysis.regression import Regression
from robfit.messages import listing, plural
from robfit.report.blocks import Block, Grid, GridColumn, Paragraph
from robfit.report.cells import (
    counts,
    fixed,
    fixed_number,
    number,
    numbers,
    p_values,
    words,
)

_Terms = dict[str, list[Any]]


def fit_body(result: FitResult, all_rows: bool) -> Iterator[Block]:
    terms, regression = _lists(result.terms), result.regression
    columns = _estimates(terms, regression.level)
    if _has_errors(terms):
        columns.append(p_values(terms["p_value"]))
    if not regression.method.is_least_squares:
        least_squares = regression.least_squares_coef.tolist()
        columns.append(numbers("least sq.", least_squares, terms["std_error"]))
    yield Grid(columns)
    remarks = [_summary(regression), *_about_the_errors(regression), *about_the_model(result)]
    yield Paragraph(" ".join(remarks), faint=True)
    yield from rival_lines(result)
    if result.selection is not None:
        dropped = ["(none)", *result.selection["dropped"][1:]]
        errors = fixed("prediction error (RFPE)", result.selection["rfpe"], 5)
        yield Grid([words("dropped", dropped), errors])
    if result.anova is not None:
        yield _term_tests(result.anova)


def _term_tests(tests: pd.DataFrame) -> Grid:
    df = tests["df"].astype(float)
    sizes = [fixed("chi-squared", tests["statistic"], 2), counts("df", df)]
    if tests["f_statistic"].notna().any():
        error_df = fixed("error df", tests["denominator_df"], 1)
        sizes = [fixed("F", tests["f_statistic"], 2), counts("df", df), error_df]
    return Grid([words("test of", tests["term"]), *sizes, p_values(tests["p_value"])])


def _about_the_errors(regression: Regression) -> Iterator[str]:
    dependence = regression.design.dependence
    if dependence.clusters:
        counted = dependence.cluster_counts.items()
        ways = (f"{count:,} clusters of {name}" for name, count in counted)
        yield f"The errors allow for {listing(ways)}."
    elif regression.allows_for_dependence:
        order = "the file" if dependence.order is None else dependence.order
        yield f"The errors allow for serial correlation, in the order of {order}."


def rival_lines(result: FitResult) -> Iterator[Block]:
    if result.rival is not None:
        terms = result.terms
        yield Grid(
            [
                words("term", terms["term"]),
                numbers("this line", terms["estimate"], terms["std_error"]),
                numbers("rival line", result.rival["estimate"], result.rival["std_error"]),
            ]
        )


def about_the_model(result: FitResult) -> Iterator[str]:
    design, checkup, part = result.regression.design, result.checkup, result.regression.part
    if absorbed := design.recipe.absorbed_counts:
        factors = (f"{plural(count, 'level')} of {name}" for name, count in absorbed.items())
        yield f"The fit includes the effects of {listing(factors)}, which are not shown."
    if design.spread is not None and design.row_spreads is not None:
        names = listing(
            "the fitted value" if one.column is None else one.column for one in design.spread.terms
        )
        low, high = (
            number(result.regression.scale * end)
            for end in (design.row_spreads.min(), design.row_spreads.max())
        )
        yield f"Each row has its own scale, from {low} to {high}, by {names}."
    if part is not None:
        yield f"The line was fitted to the {part.problem.n:,} rows near it."
    if checkup is not None and checkup.is_wanted and checkup.obstacle is not None:
        yield f"The residuals were not checked, as {checkup.obstacle}."


def _lists(terms: pd.DataFrame) -> _Terms:
    """Thousands of groups would spend seconds on looking columns up in their DataFrames."""
    return dict(zip(terms.columns, terms.to_numpy(object).T.tolist(), strict=True))


def _has_errors(terms: _Terms) -> bool:
    return not all(map(pd.isna, terms["std_error"]))


def _estimates(terms: _Terms, level: float) -> list[GridColumn]:
    errors = terms["std_error"]
    columns = [words("term", terms["term"]), numbers("estimate", terms["estimate"], errors)]
    if _has_errors(terms):
        columns += [
            numbers("std error", errors),
            numbers(f"{level * 100:g}% low", terms["conf_low"], errors),
            numbers(f"{level * 100:g}% high", terms["conf_high"], errors),
        ]
    return columns


def _summary(regression: Regression) -> str:
    scale = f"Residual scale {number(regression.scale)}"
    if regression.fit.centre is not None:
        scale += " about the median line"
    r_squared = regression.r_squared_weighted
    if r_squared is None:
        return f"{scale}."
    name = "R-squared" if regression.method.is_least_squares else "robust R-squared"
    if not regression.problem.has_constant:
        name = f"uncentred {name}"
    adjusted = fixed_number(regression.r_squared_adjusted, 3)
    return f"{scale}, {name} {fixed_number(r_squared, 3)} (adjusted {adjusted})."


def bootstrap_body(result: BootstrapResult, all_rows: bool) -> Iterator[Block]:
    terms = result.terms
    yield Grid(_estimates(_lists(terms), result.regression.level))
    kind = f"The intervals are of the {result.scheme.interval} kind."
    yield Paragraph(" ".join([kind, *_about_the_errors(result.regression)]), faint=True)
    yield Grid(
        [
            words("term", terms["term"]),
            numbers("bias", terms["bias"]),
            numbers("variance", terms["variance"]),
            numbers("mse", terms["mse"]),
            numbers("corrected", terms["corrected"], terms["std_error"]),
        ]
    )
