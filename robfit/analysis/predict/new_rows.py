"""Predictions, intervals and outlier flags for new rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robfit.analysis.diagnostics.outlier_rule import DEFAULT_RULE, OutlierRule
from robfit.analysis.explain.suspects import JudgedRows, Suspects, find_suspects
from robfit.analysis.inference.student import margins
from robfit.analysis.predict.new_table import NewTable
from robfit.analysis.predict.new_values import NewValues
from robfit.analysis.predict.prediction import Prediction, no_target
from robfit.analysis.predict.saved_model import SavedModel
from robfit.core.arrays import Floats, Ints
from robfit.core.problem import EXACT_FIT_TOLERANCE
from robfit.data.read import Data, read_table
from robfit.design.labels import RowLabels
from robfit.design.repairs.target_transform import TargetTransform
from robfit.messages import (
    Notice,
    note,
    rows_phrase,
    warning,
)
from robfit.options.analysis import PredictionLevelKeyword
from robfit.options.declaration import Keywords, checked
from robfit.options.model import LabelKeyword
from robfit.options.reading import ReadOptions


@dataclass(frozen=True, slots=True)
class Asked:
    """What the user asks of the predictions."""

    level: float
    label: str | None
    rule: OutlierRule
    reading: ReadOptions

    @classmethod
    def of(cls, model: SavedModel, keywords: Keywords) -> "Asked":
        level = checked(PredictionLevelKeyword, keywords)["level"] or model.level
        label = checked(LabelKeyword, keywords)["label"]
        return cls(level, label, OutlierRule.of(keywords), ReadOptions.of(keywords))


def predict_rows(model: SavedModel, data: Data, asked: Asked) -> Prediction:
    table = read_table(data, model.habits.applied_to(asked.reading), model.header_hints)
    new = NewValues(model, NewTable(table, asked.reading, model.habits))
    return prediction_of(model, new, asked, new.labels(asked.label))


def prediction_of(
    model: SavedModel,
    new: NewValues,
    asked: Asked,
    labels: RowLabels,
    total: int | None = None,
    *,
    explains: bool = True,
) -> Prediction:
    """`total` counts all the rows, if these are only some. `explains` looks for wrong cells."""
    level, rule = asked.level, asked.rule
    if rule != DEFAULT_RULE and not new.has_target:
        raise no_target(model)
    with np.errstate(all="ignore"):
        line, observed = new.fitted(), new.observed()
        fitted, centre = line.fitted, line.centre
        transform = model.transform
        modelled = observed if transform is None else transform.apply(observed)
        error_variance = (model.scale * new.spreads(line.for_spread)) ** 2 / new.weights()
        for_line = margins(np.sqrt(line.variances), line.df, level)
        for_row = margins(*model.for_a_row(line, error_variance), level)
        # Without standard errors, a row can still be judged by the scale alone.
        spreads = np.sqrt(np.nan_to_num(line.centre_variances) + error_variance)
        rows = np.arange(new.table.n)
        columns: dict[str, Any] = labels.columns(rows) | {
            "fitted": fitted,
            "conf_low": fitted - for_line,
            "conf_high": fitted + for_line,
            "pred_low": centre - for_row,
            "pred_high": centre + for_row,
            "residual": modelled - fitted,
            "outlier": _flags(model, rule, centre, modelled - centre, spreads, total),
        }
        suspects = Suspects()
        if new.has_target and explains:
            flagged = columns["outlier"].to_numpy(bool, na_value=False)
            scales = np.maximum(spreads, model.scaling.y_spread * model.rounding**0.5)
            sizes = np.abs(modelled - centre) / scales
            judged = JudgedRows(new.cells, scales, sizes, flagged, model.is_in_doubt)
            suspects = find_suspects(model.cell_line, model.usual, judged)
        columns |= suspects.columns(len(rows)) | labels.numbering.part_columns(rows)
        notices = [*new.notices, *suspects.notices]
        if transform is not None:
            columns |= _in_own_units(columns, observed, transform)
            notices += _unbounded(columns["row"][np.isinf(columns["fitted"])])
    if model.covariance is None and model.centre is None:
        message = f"This {model.method} fit has no standard errors, so there are no intervals."
        notices.append(note("no_standard_errors", message))
    return Prediction(
        model, pd.DataFrame(columns), new.has_target, level, tuple(notices), suspects, labels
    )


def _in_own_units(
    columns: Mapping[str, Any], observed: Floats, transform: TargetTransform
) -> dict[str, Floats]:
    undone = {"fitted": transform.undo(columns["fitted"])}
    undone["residual"] = observed - undone["fitted"]
    for low, high in (("conf_low", "conf_high"), ("pred_low", "pred_high")):
        ends = transform.undo(columns[low]), transform.undo(columns[high])
        undone[low], undone[high] = np.minimum(*ends), np.maximum(*ends)
    return undone


def _unbounded(numbers: Ints) -> list[Notice]:
    if not len(numbers):
        return []
    message = (
        f"No prediction for {rows_phrase(numbers)}: the line reaches so far there that the target "
        "would be infinite. Check the predictors of those rows."
    )
    return [warning("not_estimable", message)]


def _flags(
    model: SavedModel,
    rule: OutlierRule,
    fitted: Floats,
    residuals: Floats,
    spreads: Floats,
    total: int | None,
) -> pd.arrays.BooleanArray:
    """Null where a row cannot be judged."""
    unknown = np.isnan(residuals) | np.isnan(spreads)
    count = total or max(int(np.count_nonzero(~unknown)), 1)
    cutoff = rule.for_new_rows(count, model.row_df, is_least_squares=model.is_least_squares)
    # An exact fit has no spread, and then rounding error must not count as a residual.
    size = model.scaling.y_spread + np.abs(fitted - model.scaling.y_centre)
    bounds = np.maximum(cutoff * spreads, EXACT_FIT_TOLERANCE * model.rounding * size)
    return pd.arrays.BooleanArray(np.abs(residuals) > bounds, unknown)
