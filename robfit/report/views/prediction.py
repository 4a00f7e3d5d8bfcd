"""Predictions for new rows."""

from collections.abc import Iterator

import pandas as pd

from robfit.analysis.predict.prediction import Prediction
from robfit.report.blocks import Block, Grid, Paragraph
from robfit.report.cells import marks, measurements
from robfit.report.views.rows import MOST_ROWS, how_to_list, identity, more_rows, suspect_cells

_MEASURES = ("fitted", "conf_low", "conf_high", "pred_low", "pred_high", "residual")


def prediction_body(result: Prediction, all_rows: bool) -> Iterator[Block]:
    rows = result.table
    if len(rows) > MOST_ROWS and not all_rows:
        rows = pd.concat([result.flagged, rows[~result.outliers]]).head(MOST_ROWS)
    columns = identity(rows)
    for name in _MEASURES:
        if rows[name].notna().any():
            columns.append(measurements(name.replace("_", " "), rows[name], result.typical_miss))
    if result.has_target:
        columns.append(marks("outlier", rows["outlier"].tolist()))
    yield Grid(columns)
    yield from more_rows(result.n - len(rows), how_to_list(result))
    yield from suspect_cells(result.suspects.by_row(result.table), rows)
    if rows["conf_low"].notna().any():
        text = f"{result.level * 100:g}% intervals: conf for the line, pred for a single new row."
        yield Paragraph(text, faint=True)
    if result.model.centre is not None:
        text = "Fitted is the quantile. Single rows are predicted and judged about the median."
        yield Paragraph(text, faint=True)
