"""Predictions, intervals and outlier flags for new rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from robfit.analysis.diagnostics.outlier_rule import (
    DEFAULT_CUTOFF,
    OutlierRule,
    rough_df,
    student_maximum,
)
from robfit.analysis.predict.saved_model import SavedModel
from robfit.analysis.result import Result
from robfit.core.arrays import Floats, Ints
from robfit.core.methods.spec import ON_THE_LINE
from robfit.data.columns import Column
from robfit.data.read import Data, read_table
from robfit.data.table import Table
from robfit.design.gather import gather
from robfit.design.labels import label_candidates, row_labels
from robfit.design.recipe import Inputs, Recipe, Variable
from robfit.messages import Notice, RobfitError, listing, note, plural, quoted, rows_phrase
from robfit.options.kinds import PROBABILITY
from robfit.options.reading import ReadOptions, refuse_leftovers


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Result):
    """One row for each row of the new data."""

    command = "predict"
    predictor: SavedModel
    table: pd.DataFrame
    has_target: bool
    level: float
    gate: OutlierRule
    found: tuple[Notice, ...]

    @property
    def rows(self) -> pd.DataFrame:
        return self.table.copy()

    @property
    def main_table(self) -> pd.DataFrame:
        return self.table

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self.found

    @property
    def title(self) -> str:
        target, method = self.predictor.recipe.target.name, self.predictor.method
        return f"{method} predictions of {target} for {plural(len(self.table), 'row')}"

    @property
    def findings(self) -> list[str]:
        if not self.has_target:
            return ["The new data lack the target, so no row was checked for being an outlier."]
        flags = self.table["outlier"]
        flagged = self.table["row"][flags.fillna(False).to_numpy(bool)].to_numpy()
        checked = plural(int(flags.count()), "checked row")
        if not len(flagged):
            return [f"No outliers among {checked}."]
        return [f"{plural(len(flagged), 'outlier')} among {checked}: {rows_phrase(flagged)}."]

    def fields(self) -> dict[str, Any]:
        return {
            "method": self.predictor.method,
            "target": self.predictor.recipe.target.name,
            "n": len(self.table),
            "level": self.level,
            "summary": {"n_outliers": self.table["outlier"].sum() if self.has_target else None},
            "rows": self.table,
        }


def predict_rows(
    predictor: SavedModel,
    data: Data,
    *,
    level: float | None = None,
    cutoff: float | None = None,
    alpha: float | None = None,
    label: str | None = None,
    **options: Any,
) -> Prediction:
    level = predictor.level if level is None else PROBABILITY.check("level", level)
    gate, recipe = OutlierRule.of(cutoff, alpha), predictor.recipe
    reading = ReadOptions.take(options)
    refuse_leftovers(options, "predict")
    needed = [name for variable in recipe.variables for name in variable.columns]
    table = read_table(data, reading, needed + recipe.target.columns)
    if absent := [quoted(name) for name in dict.fromkeys(needed) if not table.has(name)]:
        raise RobfitError(
            f"The model needs {listing(absent)}, missing from {table.name}, whose columns are "
            f"{listing(table.names, 24)}. Add or rename the column."
        )
    notices = [*table.notices, *(Notice("model_warning", text) for text in predictor.warnings)]
    fitted, variance, observed = np.full((3, table.n), np.nan)
    has_target = all(table.has(name) for name in recipe.target.columns)
    if gate != OutlierRule() and not has_target:
        raise no_target(predictor)
    with np.errstate(all="ignore"):
        rows, inputs = _complete(table, recipe, recipe.variables, "Could not predict", notices)
        if len(rows):
            fitted[rows], variance[rows] = predictor.evaluate(recipe.apply(inputs))
        if has_target:
            rows, inputs = _complete(table, recipe, (recipe.target,), "Could not check", notices)
            observed[rows] = inputs.evaluate(recipe.target) if len(rows) else np.nan
        noise = predictor.scale**2 / _weights(predictor, table, notices)
        columns = _intervals(predictor, fitted, variance, noise, level)
        outlier = _flags(predictor, gate, observed, fitted, np.nan_to_num(variance) + noise)
    if predictor.covariance is None:
        message = f"This {predictor.method} fit has no standard errors, so there are no intervals."
        notices.append(note("no_standard_errors", message))
    frame = pd.DataFrame(
        {"row": np.arange(1, table.n + 1), "label": _labels(table, label, needed)}
        | columns
        | {"residual": observed - fitted, "outlier": outlier}
    )
    return Prediction(predictor, frame, has_target, level, gate, tuple(notices))


def no_target(predictor: SavedModel) -> RobfitError:
    names = listing(map(quoted, predictor.recipe.target.columns))
    return RobfitError(f"Outliers cannot be checked: the new data lack the target {names}. Add it.")


def _complete(
    table: Table, recipe: Recipe, variables: tuple[Variable, ...], fate: str, notices: list[Notice]
) -> tuple[Ints, Inputs]:
    inputs = {
        key: (Column(table, table.place(name)), recipe.kinds[key])
        for variable in variables
        for key, name in variable.inputs.items()
    }
    gathered = gather(table, inputs)
    rows, gaps = gathered.complete(None, fate)
    notices += [*gathered.notices, *gaps]
    return rows, gathered.on(rows)


def _weights(predictor: SavedModel, table: Table, notices: list[Notice]) -> Floats | float:
    if predictor.weights is None:
        return 1.0
    place, name = table.match(predictor.weights), quoted(predictor.weights)
    if place is None:
        message = f"The new data lack the weights column {name}; every row was given weight 1."
        notices.append(Notice("missing_weights", message))
        return 1.0
    weights = Column(table, place).numbers
    sound = (weights > 0) & np.isfinite(weights)
    if not sound.all():
        message = (
            f"The weight {name} is missing or not positive in "
            f"{rows_phrase(np.flatnonzero(~sound) + 1)}: no prediction interval or flag there."
        )
        notices.append(Notice("missing_weights", message))
    return np.where(sound, weights, np.nan)


def _intervals(
    predictor: SavedModel, fitted: Floats, variance: Floats, noise: Floats | float, level: float
) -> dict[str, Any]:
    t = stdtrit(predictor.df, (1 + level) / 2)
    line, single = t * np.sqrt(variance), t * np.sqrt(variance + noise)
    return {
        "fitted": fitted,
        "conf_low": fitted - line,
        "conf_high": fitted + line,
        "pred_low": fitted - single,
        "pred_high": fitted + single,
    }


def _flags(
    predictor: SavedModel, gate: OutlierRule, observed: Floats, fitted: Floats, variance: Floats
) -> pd.arrays.BooleanArray:
    sizes = np.abs(observed - fitted)
    unknown = np.isnan(sizes) | np.isnan(variance)
    cutoff = gate.cutoff or DEFAULT_CUTOFF
    if gate.alpha is not None:
        df = predictor.df if predictor.method == "ols" else rough_df(predictor.df)
        cutoff = student_maximum(max(int((~unknown).sum()), 1), df, gate.alpha)
    scaling = predictor.scaling
    reach = scaling.y_spread + np.abs(fitted - scaling.y_centre)
    bound = np.maximum(cutoff * np.sqrt(variance), ON_THE_LINE * predictor.rounding * reach)
    return pd.arrays.BooleanArray(sizes > bound, unknown)


def _labels(table: Table, label: str | None, needed: list[str]) -> "pd.Series[Any]":
    if label is not None:
        candidates = [Column(table, table.find(label))]
    else:
        used = {table.place(name) for name in needed}
        candidates = label_candidates(table, [j for j in range(len(table.names)) if j not in used])
    labels = row_labels(table, candidates, chosen_by_user=label is not None)()
    return pd.Series(np.full(table.n, None) if labels is None else labels, dtype=object)
