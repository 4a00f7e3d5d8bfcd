"""The view of several methods side by side."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from robfit.messages import for_shell
from robfit.report.blocks import (
    Block,
    Grid,
    Paragraph,
    counts,
    fixed,
    marks,
    numbers,
    p_values,
    words,
)
from robfit.report.views.rows import hidden_rows_note, identifying_columns

if TYPE_CHECKING:
    from robfit.results.comparison import Comparison

_MAX_ROWS = 20


def comparison_body(result: Comparison, all_rows: bool) -> Iterator[Block]:
    yield _coefficients(result)
    for label, reason in result.failures.items():
        yield Paragraph(f"{label} failed. {for_shell(reason)}")

    flagged = result.rows.sort_values("n_methods", ascending=False, kind="stable")
    rows = flagged if all_rows else flagged.head(_MAX_ROWS)
    if len(rows):
        yield Grid(
            [*identifying_columns(rows), *(marks(label, rows[label], "x") for label in result.fits)]
        )
        yield from hidden_rows_note(len(flagged) - len(rows), "--all")

    tests = result.tests
    yield Grid(
        [
            words("Hausman test", ["least squares against mm", "mm against s"]),
            fixed("statistic", tests["statistic"], 2),
            counts("df", tests["df"]),
            p_values(tests["p_value"]),
        ]
    )


def _coefficients(result: Comparison) -> Grid:
    regressions = [fit.regression for fit in result.fits.values()]
    coefs = [regression.coef for regression in regressions]
    columns = [words("method", result.fits)]
    for j, term in enumerate(result.design.terms):
        errors = [regression.uncertainty.std_errors[j] for regression in regressions]
        columns.append(numbers(term, [coef[j] for coef in coefs], errors))
    columns += [
        numbers("scale", (regression.scale for regression in regressions)),
        fixed("R-sq.", (regression.r_squared_weighted for regression in regressions), 3),
        counts("flagged", (regression.outlier_count for regression in regressions)),
    ]
    return Grid(columns)
