"""Views that list rows: a diagnosis, with its flagged rows, and predictions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from robfit.cells.suspect import Suspect, shown_value
from robfit.data.numbers import is_number
from robfit.model.regression import Estimate
from robfit.report.blocks import (
    Block,
    Grid,
    GridColumn,
    Paragraph,
    counts,
    fixed,
    marks,
    measurements,
    words,
)
from robfit.report.views.fits import model_remarks, rival_table
from robfit.results.result import Result, RowBlocks

if TYPE_CHECKING:
    from robfit.results.diagnosis import Diagnosis
    from robfit.results.prediction import Prediction

MAX_LISTED_ROWS = 50
_SUSPECTS_IN_FINDINGS = 1
_ALL_OR_CSV = "--all or --format csv"


def has_labels(rows: pd.DataFrame) -> bool:
    return bool(rows["label"].notna().any())


def identifying_columns(rows: pd.DataFrame) -> list[GridColumn]:
    columns = [counts("row", rows["row"])]
    if has_labels(rows):
        # A label may be shortened, since the row number still identifies the row.
        columns.append(words("label", rows["label"], may_shorten=True))
    if "part" in rows:
        columns += [
            words("part", rows["part"], may_shorten=True),
            counts("its row", rows["part_row"]),
        ]
    return columns


def suspect_cell_table(by_row: Mapping[int, Suspect], shown: pd.DataFrame) -> Iterator[Block]:
    """Tabulate the suspect cells of the rows shown, unless the findings can name them all."""
    suspects = {row: by_row[row] for row in shown["row"] if row in by_row}
    if len(suspects) > _SUSPECTS_IN_FINDINGS:
        cells = suspects.values()
        yield Grid(
            [
                counts("row", suspects),
                words("suspect", (suspect.column for suspect in cells), may_shorten=True),
                GridColumn("is", [shown_value(suspect.value) for suspect in cells]),
                GridColumn("would fit", [shown_value(suspect.expected) for suspect in cells]),
                words("possible slip", (suspect.slip for suspect in cells)),
            ]
        )


def how_to_list(result: Result) -> str:
    """Return the options that list every row. A streamed result can only do so as CSV."""
    return "--format csv" if isinstance(result.main_rows, RowBlocks) else _ALL_OR_CSV


def hidden_rows_note(hidden: int, how: str = _ALL_OR_CSV) -> Iterator[Block]:
    if hidden > 0:
        yield Paragraph(f"{hidden:,} more not shown; {how} lists every row.", faint=True)


_MAX_CELL_LENGTH = 40


def diagnosis_body(result: Diagnosis, all_rows: bool) -> Iterator[Block]:
    flagged = result.diagnostics.noteworthy
    rows = result.diagnostics.rows if all_rows else flagged.head(MAX_LISTED_ROWS)
    if len(rows):
        yield Grid(_row_measures(rows, result.regression.typical_miss, every_measure=all_rows))
        yield from hidden_rows_note(result.noteworthy_count - len(rows), how_to_list(result))
        yield from suspect_cell_table(
            result.diagnostics.suspects.by_row(result.diagnostics.every_copy), rows
        )
    yield Paragraph(" ".join([*_flagging_rules(result), *model_remarks(result)]), faint=True)
    yield from rival_table(result)


def flagged_values_body(result: Diagnosis) -> Iterator[Block]:
    """Tabulate the flagged rows with their own cells, for which the HTML page has room."""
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
                j
                for j, suspect in enumerate(suspects)
                if suspect and name in (suspect.column, suspect.partner)
            )
            are_numbers = all(is_number(text) for text in texts if text)
            shown = [_shortened(text) for text in texts]
            columns.append(GridColumn(str(name), shown, are_numbers, marked=frozenset(marked)))
        if any(suspects):
            yield Paragraph("A marked cell is probably the wrong one.", faint=True)
            likely = [
                "" if suspect is None else shown_value(suspect.expected) for suspect in suspects
            ]
            columns += [GridColumn("would fit", likely), words("possible slip", rows["slip"])]
        columns += [
            measurements("fitted", rows["fitted"], result.regression.typical_miss),
            fixed("stud.", rows["studentized"], 1),
        ]
        yield Grid(columns)
        yield from hidden_rows_note(len(noteworthy) - len(rows), "'robfit diagnose --all'")
    yield Paragraph(" ".join(_flagging_rules(result)), faint=True)


def _shortened(text: str) -> str:
    return text if len(text) <= _MAX_CELL_LENGTH else f"{text[:_MAX_CELL_LENGTH]}..."


def _flagging_rules(result: Diagnosis) -> list[str]:
    rules = [_outlier_rule(result.estimate)]
    if result.regression.model.is_quantile:
        rules.append("Rows are judged about the median line, not the quantile's.")
    distance = result.diagnostics.distance_cutoff
    if distance is not None:
        rules.append(
            f"Leverage point: a robust distance (dist.) of the predictors beyond {distance:.3g}."
        )
    return rules


def _row_measures(rows: pd.DataFrame, scale: float, *, every_measure: bool) -> list[GridColumn]:
    columns = [
        *identifying_columns(rows),
        measurements("observed", rows["observed"], scale),
        measurements("fitted", rows["fitted"], scale),
        fixed("stud.", rows["studentized"], 2),
        fixed("weight", rows["weight"], 2),
        fixed("dist.", rows["robust_distance"], 2),
    ]
    is_named = has_labels(rows) or "part" in rows
    if every_measure or not is_named:  # A terminal has no room for both.
        columns.append(fixed("Cook's", rows["cooks_distance"], 3))
    columns.append(words("class", (name.replace("_", " ") for name in rows["class"])))
    if every_measure:
        columns += [
            fixed("leverage", rows["leverage"], 3),
            fixed("S_h", rows["s_h"], 2),
            fixed("Campbell", rows["campbell_weight"], 2),
        ]
    return columns


def _outlier_rule(estimate: Estimate) -> str:
    if estimate.is_exact:
        return "Rows off the line are flagged."
    if estimate.cutoff is None:
        return "Campbell's weights flag the rows."
    if estimate.rule.alpha is None:
        return f"Flagged: a studentized residual (stud.) beyond {estimate.cutoff:g}."
    return (
        f"Flagged: beyond {estimate.cutoff:.3g} standard deviations, which a clean file reaches "
        f"with probability {estimate.rule.alpha:.3g}."
    )


_PREDICTION_COLUMNS = ("fitted", "conf_low", "conf_high", "pred_low", "pred_high", "residual")


def prediction_body(result: Prediction, all_rows: bool) -> Iterator[Block]:
    rows = result.held.table
    if len(rows) > MAX_LISTED_ROWS and not all_rows:
        rows = pd.concat([result.flagged, rows[~result.held.outliers]]).head(MAX_LISTED_ROWS)
    columns = identifying_columns(rows)
    for name in _PREDICTION_COLUMNS:
        if rows[name].notna().any():
            columns.append(measurements(name.replace("_", " "), rows[name], result.typical_miss))
    if result.held.has_target:
        columns.append(marks("outlier", rows["outlier"].tolist()))
    yield Grid(columns)
    yield from hidden_rows_note(result.counts.n - len(rows), how_to_list(result))
    yield from suspect_cell_table(result.held.suspects.by_row(result.held.table), rows)
    if rows["conf_low"].notna().any():
        text = f"{result.level * 100:g}% intervals: conf for the line, pred for a single new row."
        yield Paragraph(text, faint=True)
    if result.saved.model.is_quantile:
        text = "Fitted is the quantile. Single rows are predicted and judged about the median."
        yield Paragraph(text, faint=True)
