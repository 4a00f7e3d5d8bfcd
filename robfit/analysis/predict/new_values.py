"""New data as a model reads them."""

from collections.abc import Iterable

import numpy as np

from robfit.analysis.predict.new_table import NewTable
from robfit.analysis.predict.saved_model import LineValues, SavedModel
from robfit.core.arrays import Floats, Ints
from robfit.core.factors import AbsorbingMatrix
from robfit.data.categories import Values
from robfit.data.columns import Column
from robfit.design.complete import Input, gather
from robfit.design.labels import RowLabels, best_labels, chosen_labels, label_candidates
from robfit.design.missing_codes import code_notices
from robfit.design.recipe import InputValues, ModelColumn, Variable, expanded_columns
from robfit.messages import (
    MANY_CHOICES,
    Notice,
    RobfitError,
    listing,
    quoted,
    rows_phrase,
    warning,
)


class NewValues:
    """They are NaN on rows with gaps, which `notices` names."""

    def __init__(self, model: SavedModel, new: NewTable) -> None:
        recipe = model.recipe
        self._model = model
        self.cells: dict[str, Values] = {}  # Of all the rows, as they are read.
        needed, in_target = model.needed_columns, recipe.target.operand.columns
        self._new = new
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

    @property
    def factors(self) -> frozenset[int]:
        """Their columns' places."""
        factors = (one for one in self._model.recipe.variables if one.levels is not None)
        return frozenset(self._places[one.operand.columns[0]] for one in factors)

    def _named(self, rows: Ints) -> str:
        return rows_phrase(self.table.numbering.numbers(rows))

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
        if model.level_errors is not None and isinstance(predictors, AbsorbingMatrix):
            rows = inputs.rows[model.level_errors.are_unlinked(predictors)]
            values[:, rows] = np.nan
            if len(rows):
                self._notices.append(_unlinked(self._named(rows), model.recipe.absorbed_counts))
        if model.aliases is not None:
            dropped = model.aliases.columns
            broken = model.breaks_a_tie(predictors, expanded_columns(dropped, evaluated, n))
            rows = inputs.rows[broken.any(axis=1)]
            values[:, rows] = np.nan
            if len(rows):
                self._notices.append(
                    _not_estimable(
                        self._named(rows), (dropped[j] for j in np.flatnonzero(broken.any(axis=0)))
                    )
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
                f"has a new level in {self._named(unknown)}: no prediction interval or flag "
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
                f"{self._named(np.flatnonzero(~sound))}: no prediction interval or flag there."
            )
            self._notices.append(warning("missing_weights", message))
        return np.where(sound, weights, np.nan)

    def labels(self, chosen: str | None) -> RowLabels:
        table = self.table
        if chosen is not None:
            return chosen_labels(Column(table, table.find(chosen)))
        spare = [j for j in range(len(table.names)) if j not in self._used]
        return best_labels(table, label_candidates(table, spare))


def _unlinked(rows: str, factors: Iterable[str]) -> Notice:
    message = (
        f"No prediction for {rows}. No chain of fitted rows links those levels of "
        f"{listing(map(quoted, factors))}, so their joint effect is unknown. Refit with such rows."
    )
    return warning("not_estimable", message)


def _not_estimable(rows: str, dropped: Iterable[ModelColumn]) -> Notice:
    message = (
        f"No prediction for {rows}. In the fitted data, "
        f"{listing(quoted(column.name) for column in dropped)} never varied apart from the other "
        "terms, as it does here, so its effect is unknown. Refit with such rows, or without it."
    )
    return warning("not_estimable", message)
