"""Predictions, intervals and outlier flags for new rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from robfit.core.arrays import Bools, Ints
from robfit.core.sums import Sums
from robfit.data.read import Data, read_table
from robfit.design.labels import RowLabels
from robfit.diagnostics.suspects import JudgedRows, Suspects, find_suspects
from robfit.messages import Notice, RobfitError, listing, note, quoted, rows_phrase, warning
from robfit.model.outlier_rule import DEFAULT_RULE, OutlierRule
from robfit.model.saved import SavedModel
from robfit.options.analysis import NEW_LEVELS, PredictionLevelKeyword
from robfit.options.declaration import Keywords, checked
from robfit.options.model import LabelKeyword
from robfit.options.reading import ReadOptions
from robfit.workflows.new_data import NewData
from robfit.workflows.unit_changes import unit_warnings

_NUMBER_COLUMNS = ("fitted", "conf_low", "conf_high", "pred_low", "pred_high", "residual")


@dataclass(frozen=True, slots=True)
class PredictSettings:
    """What the user asks of the predictions."""

    level: float
    label: str | None
    rule: OutlierRule
    reading: ReadOptions
    skips_new_levels: bool

    @classmethod
    def of(cls, saved: SavedModel, keywords: Keywords) -> "PredictSettings":
        level = checked(PredictionLevelKeyword, keywords)["level"] or saved.level
        label = checked(LabelKeyword, keywords)["label"]
        rule, reading = OutlierRule.of(keywords), ReadOptions.of(keywords)
        return cls(level, label, rule, reading, NEW_LEVELS.read(keywords) == "skip")


@dataclass(frozen=True, eq=False)
class PredictionCounts(Sums):
    n: int
    checked: int  # The rows that could be judged.
    flagged: int


@dataclass(frozen=True, slots=True, eq=False)
class PredictedRows:
    """The table of predictions for some rows: a whole input or, in a stream, a part of it."""

    table: pd.DataFrame
    has_target: bool
    labels: RowLabels
    suspects: Suspects
    notices: tuple[Notice, ...]
    changed_units: tuple[str, ...] = ()  # The columns that seem to be in another unit.

    def with_unit_warnings(self, warnings: Mapping[str, Notice]) -> "PredictedRows":
        notices = (*self.notices, *warnings.values())
        return replace(self, notices=notices, changed_units=tuple(warnings))

    @property
    def outliers(self) -> Bools:
        """Which rows are flagged. One that could not be checked is not."""
        return self.table["outlier"].to_numpy(bool, na_value=False)

    @property
    def counts(self) -> PredictionCounts:
        checked = int(self.table["outlier"].count())
        return PredictionCounts(len(self.table), checked, int(self.outliers.sum()))


def predict_in_memory(saved: SavedModel, data: Data, settings: PredictSettings) -> PredictedRows:
    table = read_table(data, saved.read_settings.applied_to(settings.reading), saved.header_hints)
    new = NewData(saved, table, settings.reading)
    predicted = predict_rows(saved, new, settings, new.labels(settings.label))
    return predicted.with_unit_warnings(unit_warnings(saved, new.cells))


@np.errstate(all="ignore")
def predict_rows(
    saved: SavedModel,
    new: NewData,
    settings: PredictSettings,
    labels: RowLabels,
    *,
    rows_sharing_alpha: int | None = None,
    explains: bool = True,
) -> PredictedRows:
    """Predict and judge each row, leaving nulls where that cannot be done.

    If these are only some of the input's rows, `rows_sharing_alpha` counts them all. `explains`
    says whether to look for wrong cells.
    """
    model, n = saved.model, new.table.n
    if settings.rule != DEFAULT_RULE and not new.has_target:
        raise no_target(saved, is_present=False)
    batches, judged = new.predictable_rows(skips_new_levels=settings.skips_new_levels)
    cutoff = settings.rule.for_new_rows(
        rows_sharing_alpha or max(judged, 1), model.row_df, is_least_squares=saved.is_least_squares
    )
    numbers = {name: np.full(n, np.nan) for name in _NUMBER_COLUMNS}
    deviations, scales = np.full((2, n), np.nan)
    flagged = np.zeros(n, bool)
    for places, rows in batches:
        assessed = model.assess(rows, cutoff)
        found = {"fitted": assessed.fitted, "residual": assessed.residuals}
        for name, values in (found | model.intervals(rows, assessed, settings.level)).items():
            numbers[name][places] = values
        deviations[places], scales[places] = assessed.deviations, assessed.scales
        flagged[places] = assessed.flagged
    is_unjudged = np.isnan(deviations) | np.isnan(scales)

    suspects = Suspects()
    if new.has_target and explains:
        searched = JudgedRows.of(model, new.cells, deviations, scales, flagged)
        suspects = find_suspects(model, saved.usual, searched, in_doubt=saved.is_in_doubt)
    every_row = np.arange(n)
    columns: dict[str, Any] = labels.columns(every_row) | numbers
    columns["outlier"] = pd.arrays.BooleanArray(flagged, is_unjudged)
    columns |= suspects.columns(n) | labels.numbering.part_columns(every_row)
    notices = (
        *new.notices,
        *suspects.notices,
        *_about_infinite_predictions(columns["row"][np.isinf(numbers["fitted"])]),
        *_about_missing_intervals(saved),
    )
    return PredictedRows(pd.DataFrame(columns), new.has_target, labels, suspects, notices)


def no_target(saved: SavedModel, *, is_present: bool) -> RobfitError:
    """Return the error for new data in which no row can be checked against the model."""
    names = listing(map(quoted, saved.recipe.target.operand.columns))
    if is_present:
        return RobfitError(
            f"Outliers cannot be checked: no row has both a value of the target {names} and a "
            "prediction. Fill in the missing values, or refit with any new levels."
        )
    return RobfitError(f"Outliers cannot be checked: the new data lack the target {names}. Add it.")


def _about_infinite_predictions(row_numbers: Ints) -> Iterator[Notice]:
    if len(row_numbers):
        yield warning(
            "not_estimable",
            f"No prediction for {rows_phrase(row_numbers)}: the line reaches so far there that the "
            "target would be infinite.",
            "Check the predictors of those rows.",
        )


def _about_missing_intervals(saved: SavedModel) -> Iterator[Notice]:
    if saved.model.line.covariance is None and not saved.model.is_quantile:
        finding = f"This {saved.method} fit has no standard errors, so there are no intervals."
        yield note("no_standard_errors", finding)
