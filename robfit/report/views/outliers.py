"""A diagnosis: the flagged rows, by their measures or by their own values."""

from collections.abc import Iterator

import pandas as pd

from robfit.analysis.diagnosis import Diagnosis
from robfit.analysis.explain.suspects import shown_value
from robfit.analysis.regression import Regression
from robfit.data.numbers import is_number
from robfit.report.blocks import Block, Grid, GridColumn, Paragraph
from robfit.report.cells import counts, fixed, measurements, words
from robfit.report.views.fits import about_the_model, rival_lines
from robfit.report.views.rows import (
    MOST_ROWS,
    has_labels,
    how_to_list,
    identity,
    more_rows,
    suspect_cells,
)

_LONGEST_CELL = 40


def diagnosis_body(result: Diagnosis, all_rows: bool) -> Iterator[Block]:
    flagged = result.diagnostics.noteworthy
    rows = result.diagnostics.rows if all_rows else flagged.head(MOST_ROWS)
    if len(rows):
        yield Grid(_row_measures(rows, result.regression.typical_miss, every_measure=all_rows))
        yield from more_rows(result.noteworthy_count - len(rows), how_to_list(result))
        yield from suspect_cells(
            result.diagnostics.suspects.by_row(result.diagnostics.every_copy), rows
        )
    yield Paragraph(" ".join([*_rules(result), *about_the_model(result)]), faint=True)
    yield from rival_lines(result)


def own_values_body(result: Diagnosis) -> Iterator[Block]:
    """For a page, which has room for the rows themselves."""
    noteworthy, cells = result.diagnostics.noteworthy, result.own_values
    if cells is None or cells.empty:
        yield Paragraph("No row is flagged.")
    else:
        rows = noteworthy.head(len(cells))
        by_row = result.diagnostics.suspects.by_row(result.diagnostics.every_copy)
        suspects = [by_row.get(number) for number in rows["row"]]
        columns = [counts("row", rows["row"])]
        for name, texts in cells.items():
            marked = (
                j for j, one in enumerate(suspects) if one and name in (one.column, one.partner)
            )
            are_numbers = all(is_number(text) for text in texts if text)
            shown = [_shortened(text) for text in texts]
            columns.append(GridColumn(str(name), shown, are_numbers, marked=frozenset(marked)))
        if any(suspects):
            yield Paragraph("A marked cell is probably the wrong one.", faint=True)
            likely = ["" if one is None else shown_value(one.expected) for one in suspects]
            columns += [GridColumn("would fit", likely), words("slip", rows["slip"])]
        columns += [
            measurements("fitted", rows["fitted"], result.regression.typical_miss),
            fixed("stud.", rows["studentized"], 1),
        ]
        yield Grid(columns)
        yield from more_rows(len(noteworthy) - len(rows), "'robfit diagnose --all'")
    yield Paragraph(" ".join(_rules(result)), faint=True)


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}..."


def _rules(result: Diagnosis) -> list[str]:
    rules = [_outlier_rule(result.regression)]
    if result.regression.fit.centre is not None:
        rules.append("Rows are judged about the median line, not the quantile's.")
    distance = result.diagnostics.distance_cutoff
    if distance is not None:
        rules.append(
            f"Leverage point: a robust distance (dist.) of the predictors beyond {distance:.3g}."
        )
    return rules


def _row_measures(rows: pd.DataFrame, scale: float, *, every_measure: bool) -> list[GridColumn]:
    columns = [
        *identity(rows),
        measurements("observed", rows["observed"], scale),
        measurements("fitted", rows["fitted"], scale),
        fixed("stud.", rows["studentized"], 2),
        fixed("weight", rows["weight"], 2),
        fixed("dist.", rows["robust_distance"], 2),
    ]
    is_named = has_labels(rows) or "part" in rows
    if every_measure or not is_named:  # A terminal has room for it or for the names.
        columns.append(fixed("Cook's", rows["cooks_distance"], 3))
    columns.append(words("class", (name.replace("_", " ") for name in rows["class"])))
    if every_measure:
        columns += [
            fixed("leverage", rows["leverage"], 3),
            fixed("S_h", rows["s_h"], 2),
            fixed("Campbell", rows["campbell_weight"], 2),
        ]
    return columns


def _outlier_rule(regression: Regression) -> str:
    if regression.is_exact:
        return "Rows off the line are flagged."
    if regression.cutoff is None:
        return "Campbell's weights flag the rows."
    if regression.rule.alpha is None:
        return f"Flagged: a studentized residual (stud.) beyond {regression.cutoff:g}."
    return (
        f"Flagged: beyond {regression.cutoff:.3g} standard deviations, which a clean file reaches "
        f"with probability {regression.rule.alpha:.3g}."
    )
