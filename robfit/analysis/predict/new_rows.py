"""Predictions, intervals and outlier flags for new rows."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from robfit.analysis.diagnostics.outlier_rule import DEFAULT_RULE, OutlierRule
from robfit.analysis.explain.suspects import JudgedRows, Suspects, find_suspects
from robfit.analysis.inference.student import margins
from robfit.analysis.predict.new_table import NewTable
from robfit.analysis.predict.prediction import Prediction, no_target
from robfit.analysis.predict.saved_model import LineValues, SavedModel
from robfit.core.arrays import Floats, Ints
from robfit.core.factors.matrix import Absorbing
from robfit.core.problem import ON_THE_LINE
from robfit.data.columns.categories import Values
from robfit.data.columns.column import Column
from robfit.data.read import Data
from robfit.design.complete import Input, gather
from robfit.design.labels import RowLabels, best_labels, chosen_labels, label_candidates
from robfit.design.missing_codes import code_notices
from robfit.design.recipe import InputValues, ModelColumn, Variable, expanded_columns
from robfit.design.repairs.target_transform import TargetTransform
from robfit.messages import (
    MANY_CHOICES,
    Notice,
    RobfitError,
    listing,
    note,
    quoted,
    rows_phrase,
    warning,
)
from robfit.options.analysis import PredictionLevelKeyword
from robfit.options.declaration import Keywords, checked
from robfit.options.model import LabelKeyword
from robfit.options.reading import ReadOptions


def predict_rows(model: SavedModel, data: Data, keywords: Keywords) -> Prediction:
    level = checked(PredictionLevelKeyword, keywords)["level"] or model.level
    label = checked(LabelKeyword, keywords)["label"]
    rule = OutlierRule.of(keywords)
    new = _NewRows(model, data, ReadOptions.of(keywords))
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
        columns: dict[str, Any] = {
            "row": rows + 1,
            "label": pd.Series(new.labels(label).of(rows), dtype=object),
            "fitted": fitted,
            "conf_low": fitted - for_line,
            "conf_high": fitted + for_line,
            "pred_low": centre - for_row,
            "pred_high": centre + for_row,
            "residual": modelled - fitted,
            "outlier": _flags(model, rule, centre, modelled - centre, spreads),
        }
        suspects = Suspects()
        if new.has_target:
            flagged = columns["outlier"].to_numpy(bool, na_value=False)
            scales = np.maximum(spreads, model.scaling.y_spread * model.rounding**0.5)
            sizes = np.abs(modelled - centre) / scales
            judged = JudgedRows(new.cells, scales, sizes, flagged, model.is_in_doubt)
            suspects = find_suspects(model.cell_line, model.usual, judged)
        columns |= suspects.columns(len(rows))
        notices = [*new.notices, *suspects.notices]
        if transform is not None:
            columns |= _in_own_units(columns, observed, transform)
            notices += _unbounded(columns["fitted"])
    if model.covariance is None and model.centre is None:
        message = f"This {model.method} fit has no standard errors, so there are no intervals."
        notices.append(note("no_standard_errors", message))
    return Prediction(model, pd.DataFrame(columns), new.has_target, level, tuple(notices), suspects)


def _in_own_units(
    columns: Mapping[str, Any], observed: Floats, transform: TargetTransform
) -> dict[str, Floats]:
    undone = {"fitted": transform.undo(columns["fitted"])}
    undone["residual"] = observed - undone["fitted"]
    for low, high in (("conf_low", "conf_high"), ("pred_low", "pred_high")):
        ends = transform.undo(columns[low]), transform.undo(columns[high])
        undone[low], undone[high] = np.minimum(*ends), np.maximum(*ends)
    return undone


def _unbounded(fitted: Floats) -> list[Notice]:
    rows = np.flatnonzero(np.isinf(fitted))
    if not len(rows):
        return []
    message = (
        f"No prediction for {rows_phrase(rows + 1)}: the line reaches so far there that the target "
        "would be infinite. Check the predictors of those rows."
    )
    return [warning("not_estimable", message)]


class _NewRows:
    """New data as a model reads them. Values are NaN on rows with gaps, which `notices` names."""

    def __init__(self, model: SavedModel, data: Data, options: ReadOptions) -> None:
        recipe = model.recipe
        self._model = model
        self.cells: dict[str, Values] = {}  # Of all the rows, as they are read.
        needed = [name for one in recipe.variables for name in one.operand.columns]
        spread_terms = () if model.spread is None else model.spread.terms
        needed += [term.column for term in spread_terms if term.column is not None]
        in_target = recipe.target.operand.columns
        self._new = NewTable(data, options, model.habits, needed + in_target)
        self.table = self._new.table
        found = {name: self._new.place(name) for name in needed + in_target}
        self._places = {name: place for name, place in found.items() if place is not None}
        self._check_columns(needed)
        self._used = {self._places[name] for name in needed}
        self.has_target = all(name in self._places for name in in_target)
        self._notices = [
            warning("model_warning", f"When the model was fitted: {one.wording}")
            for one in model.warnings
        ]

    @property
    def notices(self) -> list[Notice]:
        return [*self._new.notices(), *self._notices]

    def _check_columns(self, needed: list[str]) -> None:
        table = self.table
        absent = dict.fromkeys(
            self._new.true_name(one) for one in needed if one not in self._places
        )
        if absent:
            raise RobfitError(
                f"The model needs {listing(map(quoted, absent))}, missing from {table.name}, whose "
                f"columns are {listing(table.names, MANY_CHOICES)}. Add or rename the column."
            )

    def fitted(self) -> LineValues:
        model = self._model
        values = np.full((len(LineValues._fields), self.table.n), np.nan)
        inputs = self._complete(model.recipe.variables, fate="Could not predict")
        if not len(inputs.rows):
            return LineValues(*values)
        evaluated, n = model.recipe.evaluate(inputs), len(inputs.rows)
        predictors = model.recipe.matrix(evaluated, n)
        values[:, inputs.rows] = model.evaluate(predictors)
        if model.level_errors is not None and isinstance(predictors, Absorbing):
            rows = inputs.rows[model.level_errors.are_unlinked(predictors)]
            values[:, rows] = np.nan
            if len(rows):
                self._notices.append(_unlinked(rows, model.recipe.absorbed_counts))
        if model.aliases is not None:
            dropped = model.aliases.columns
            broken = model.breaks_a_tie(predictors, expanded_columns(dropped, evaluated, n))
            rows = inputs.rows[broken.any(axis=1)]
            values[:, rows] = np.nan
            if len(rows):
                self._notices.append(
                    _not_estimable(rows, (dropped[j] for j in np.flatnonzero(broken.any(axis=0))))
                )
        return LineValues(*values)

    def spreads(self, fitted: Floats) -> Floats | float:
        spread = self._model.spread
        if spread is None:
            return 1.0
        values = [
            fitted
            if term.column is None
            else Column(self.table, self._places[term.column]).read(term.kind)
            for term in spread.terms
        ]
        spreads = spread.of_rows(values)
        unknown = np.flatnonzero(np.isnan(spreads) & ~np.isnan(fitted))
        if len(unknown):
            message = (
                f"The spread varies with {listing(map(quoted, spread.names))}, which is missing or "
                f"has a new level in {rows_phrase(unknown + 1)}: no prediction interval or flag "
                "there."
            )
            self._notices.append(warning("missing_weights", message))
        return spreads

    def observed(self) -> Floats:
        observed = np.full(self.table.n, np.nan)
        if self.has_target:
            target = self._model.recipe.target
            inputs = self._complete([target], fate="Could not check")
            if len(inputs.rows):
                observed[inputs.rows] = inputs.evaluate(target)
        return observed

    def _complete(self, variables: Iterable[Variable], fate: str) -> InputValues:
        table, kinds = self.table, self._model.recipe.kinds
        inputs = {
            key: Input(Column(table, self._places[name]), kinds[key])
            for variable in variables
            for key, name in variable.operand.inputs.items()
        }
        gathered = gather(table, inputs)
        self.cells |= gathered.values
        rows, about_gaps = gathered.complete_rows(fate=fate)
        self._notices += [*gathered.notices, *code_notices(gathered.codes), *about_gaps]
        return gathered.on(rows)

    def weights(self) -> Floats | float:
        name = self._model.weights_column
        if name is None:
            return 1.0
        place = self._new.place(name)
        if place is None:
            message = (
                f"The new data lack the weights column {quoted(name)}; "
                "every row was given weight 1."
            )
            self._notices.append(warning("missing_weights", message))
            return 1.0
        weights = Column(self.table, place).numbers
        sound = (weights > 0) & np.isfinite(weights)
        if not sound.all():
            message = (
                f"The weight {quoted(name)} is missing or not positive in "
                f"{rows_phrase(np.flatnonzero(~sound) + 1)}: no prediction interval or flag there."
            )
            self._notices.append(warning("missing_weights", message))
        return np.where(sound, weights, np.nan)

    def labels(self, chosen: str | None) -> RowLabels:
        table = self.table
        if chosen is not None:
            return chosen_labels(Column(table, table.find(chosen)))
        spare = [j for j in range(len(table.names)) if j not in self._used]
        return best_labels(table, label_candidates(table, spare))


def _unlinked(rows: Ints, factors: Iterable[str]) -> Notice:
    message = (
        f"No prediction for {rows_phrase(rows + 1)}. No chain of fitted rows links those levels of "
        f"{listing(map(quoted, factors))}, so their joint effect is unknown. Refit with such rows."
    )
    return warning("not_estimable", message)


def _not_estimable(rows: Ints, dropped: Iterable[ModelColumn]) -> Notice:
    message = (
        f"No prediction for {rows_phrase(rows + 1)}. In the fitted data, "
        f"{listing(quoted(column.name) for column in dropped)} never varied apart from the other "
        "terms, as it does here, so its effect is unknown. Refit with such rows, or without it."
    )
    return warning("not_estimable", message)


def _flags(
    model: SavedModel, rule: OutlierRule, fitted: Floats, residuals: Floats, spreads: Floats
) -> pd.arrays.BooleanArray:
    """Null where a row cannot be judged."""
    unknown = np.isnan(residuals) | np.isnan(spreads)
    count = max(int(np.count_nonzero(~unknown)), 1)
    cutoff = rule.for_new_rows(count, model.row_df, is_least_squares=model.is_least_squares)
    # An exact fit has no spread, and then rounding error must not count as a residual.
    size = model.scaling.y_spread + np.abs(fitted - model.scaling.y_centre)
    bounds = np.maximum(cutoff * spreads, ON_THE_LINE * model.rounding * size)
    return pd.arrays.BooleanArray(np.abs(residuals) > bounds, unknown)
