"""The view of a mixture of regressions: its lines, and the rows that follow none of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from robfit.diagnostics.findings import worst_first
from robfit.report.blocks import (
    Block,
    Grid,
    Paragraph,
    counts,
    fixed,
    marks,
    measurements,
    numbers,
    words,
)
from robfit.report.views.rows import MAX_LISTED_ROWS, hidden_rows_note, identifying_columns

if TYPE_CHECKING:
    from robfit.results.mixture import MixtureResult
    from robfit.workflows.mixture import Candidate


def mixture_body(result: MixtureResult, all_rows: bool) -> Iterator[Block]:
    fit = result.fit
    if result.tried:
        yield _candidates(result.tried)
    by_term = zip(result.design.terms, fit.coef.T.tolist(), strict=True)
    yield Grid(
        [
            counts("component", range(1, len(fit.coef) + 1)),
            fixed("proportion", fit.proportions.tolist(), 3),
            numbers("scale", fit.scales.tolist()),
            *(numbers(term, estimates) for term, estimates in by_term),
        ]
    )
    yield Paragraph(f"Log-likelihood {fit.log_likelihood:.3f}, BIC {fit.bic:.3f}.", faint=True)

    rows = result.main_table.assign(residual=fit.residuals)
    if not all_rows:
        flagged = rows[fit.outliers]
        rows = worst_first(flagged, flagged["residual"]).head(MAX_LISTED_ROWS)
    if len(rows):
        yield Grid(
            [
                *identifying_columns(rows),
                counts("component", rows["component"]),
                fixed("probability", rows["probability"], 3),
                measurements("residual", rows["residual"], float(fit.scales.max())),
                marks("outlier", rows["outlier"]),
            ]
        )
    yield from hidden_rows_note(len(result.main_table) - len(rows))


def _candidates(tried: Sequence[Candidate]) -> Grid:
    return Grid(
        [
            counts("components", (candidate.components for candidate in tried)),
            fixed("log-likelihood", (candidate.log_likelihood for candidate in tried), 2),
            fixed("BIC", (candidate.bic for candidate in tried), 2),
            counts("outliers", (candidate.n_outliers for candidate in tried)),
            words("", map(_remark, tried)),
        ]
    )


def _remark(candidate: Candidate) -> str:
    if candidate.chosen:
        return "chosen"
    return "" if candidate.admissible else "no admissible fit"
