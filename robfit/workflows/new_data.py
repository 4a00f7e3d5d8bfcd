"""Read new data as a model's own data were read, and encode each row that the model can predict."""

import re
from collections.abc import Iterable, Iterator
from itertools import starmap
from typing import NamedTuple

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Bools, Floats, Ints
from robfit.core.factors import AbsorbingMatrix, FactorMatrix
from robfit.core.model_matrix import Matrix, rows_of
from robfit.data.categories import Values
from robfit.data.columns import Column
from robfit.data.table import Table
from robfit.design.labels import RowLabels, best_labels, chosen_labels, label_candidates
from robfit.design.missing_codes import code_notices
from robfit.design.new_levels import NewLevels
from robfit.design.recipe import InputValues, Variable, expanded_columns
from robfit.design.rows import Input, gather
from robfit.messages import (
    MANY_CHOICES,
    Notice,
    RobfitError,
    flag,
    flags,
    list_flag,
    listing,
    note,
    quoted,
    rows_phrase,
    warning,
)
from robfit.model.fitted import ModelRows
from robfit.model.saved import SavedModel
from robfit.options.reading import ReadOptions

_GIVEN_NAME = re.compile(r"column\d+")  # What robfit calls a column that has no heading.


class PredictableRows(NamedTuple):
    """The new rows that a model can predict, in batches, each with its places in the table."""

    batches: Iterable[tuple[Ints, ModelRows]]
    judged: int  # So many of them also have a target and a spread, and so can be flagged.


class NewData:
    """A table of new rows, and the columns in it that a saved model needs.

    Reading them adds to `notices`, so ask for those last.
    """

    def __init__(self, saved: SavedModel, table: Table, given: ReadOptions) -> None:
        """`given` are the user's own options. The table was read with the fit's settings too."""
        self.table = table
        self.cells: dict[str, Values] = {}  # Those of all the rows, filled in as they are read.
        self._saved, self._given = saved, given
        self._by_position: dict[str, str] = {}
        self._notices = list(map(_from_the_fit, saved.warnings))
        needed, in_target = saved.needed_columns, saved.recipe.target.operand.columns
        found = {name: self._find(name) for name in needed + in_target}
        self._places = {name: place for name, place in found.items() if place is not None}
        self.has_target = all(name in self._places for name in in_target)
        absent = dict.fromkeys(self._true_name(one) for one in needed if one not in self._places)
        if absent:
            raise RobfitError(
                f"The model needs {listing(map(quoted, absent))}, missing from {table.name}, whose "
                f"columns are {listing(table.names, MANY_CHOICES)}. Add or rename the column."
            )

    @property
    def notices(self) -> list[Notice]:
        return [*self.table.notices, *self._about_reading(), *self._notices]

    @property
    def factors(self) -> frozenset[int]:
        """The places of the columns that hold the model's factors."""
        factors = (one for one in self._saved.recipe.variables if one.levels is not None)
        return frozenset(self._places[one.operand.columns[0]] for one in factors)

    def numeric_cells(self) -> dict[str, Values]:
        """Return the model's columns of numbers by their keys, without predicting any row."""
        recipe = self._saved.recipe
        return {
            key: Column(self.table, self._places[name]).numbers
            for variable in (recipe.target, *recipe.variables)
            for key, name in variable.operand.inputs.items()
            if recipe.kinds[key] == "number" and name in self._places
        }

    def labels(self, chosen: str | None) -> RowLabels:
        """Return the rows' labels from the chosen column, or from the best that is spare."""
        table = self.table
        if chosen is not None:
            return chosen_labels(Column(table, table.find(chosen)))
        used = {self._places[name] for name in self._saved.needed_columns}
        spare = [j for j in range(len(table.names)) if j not in used]
        return best_labels(table, label_candidates(table, spare))

    def predictable_rows(self, *, skips_new_levels: bool) -> PredictableRows:
        """Encode the rows that the model can predict, and warn of the others."""
        model, recipe = self._saved.model, self._saved.recipe
        inputs = self._complete_rows(recipe.variables, fate="Could not predict")
        inputs = self._with_known_levels(inputs, skips=skips_new_levels)
        if not len(inputs.rows):
            self._observed()  # It has warnings of its own.
            return PredictableRows((), 0)
        evaluated = recipe.evaluate(inputs)
        predictors = recipe.matrix(evaluated, len(inputs.rows))
        estimable = np.flatnonzero(self._are_estimable(inputs.rows, evaluated, predictors))
        observed = self._observed()
        spread_columns, has_spread = self._spread_columns(inputs.rows[estimable])
        weights = self._weights()

        def encode(batch: Ints, of_batch: Matrix) -> tuple[Ints, ModelRows]:
            places, x = inputs.rows[batch], model.predictor.working_columns(of_batch)
            columns = {name: values[places] for name, values in spread_columns.items()}
            return places, model.new_rows(x, observed[places], weights[places], columns)

        is_judged = has_spread & ~np.isnan(observed + weights)[inputs.rows[estimable]]
        return PredictableRows(
            starmap(encode, _batches(predictors, estimable)), int(is_judged.sum())
        )

    def _with_known_levels(self, inputs: InputValues, *, skips: bool) -> InputValues:
        """Return the rows whose levels were all fitted. Any other is an error unless it `skips`."""
        is_known = np.ones(len(inputs.rows), bool)
        for variable in self._saved.recipe.variables:
            new = NewLevels.of(variable, inputs)
            if new is None:
                continue
            if not skips:
                raise new.error(self.table)
            self._notices.append(new.warning(self.table))
            is_known &= ~new.is_new
        if is_known.all():
            return inputs
        cells = {key: values[np.flatnonzero(is_known)] for key, values in inputs.cells.items()}
        return InputValues(self.table, inputs.rows[is_known], cells)

    def _are_estimable(self, rows: Ints, evaluated: list[Values], predictors: Matrix) -> Bools:
        """Return which rows' fitted values the fitted data determine."""
        model, is_estimable = self._saved.model, np.ones(len(rows), bool)
        if model.level_errors is not None and isinstance(predictors, AbsorbingMatrix):
            is_estimable = ~model.level_errors.are_disconnected(predictors)
            self._warn_of_disconnected_levels(rows[~is_estimable])
        if model.predictor.aliases is not None:
            is_estimable &= self._keep_the_aliases(rows, evaluated, predictors)
        return is_estimable

    def _spread_columns(self, rows: Ints) -> tuple[dict[str, Values], Bools]:
        """Return the columns that the spread varies with, and which of these rows have a spread."""
        response = self._saved.model.response
        columns = {
            name: Column(self.table, self._places[name]).read(kind)
            for name, kind in response.columns.items()
        }
        # Every row here has a fitted value, so any will do to find where a column fails.
        of_rows = {name: values[rows] for name, values in columns.items()}
        spreads = response.relative_scales(of_rows, lambda _: np.zeros(len(rows)))
        has_spread = np.broadcast_to(~np.isnan(spreads), len(rows))
        if not has_spread.all():
            finding = (
                f"The spread varies with {listing(map(quoted, columns))}, which is missing or has "
                f"a new level in {self._named(rows[~has_spread])}: no prediction interval or flag "
                "there."
            )
            self._notices.append(warning("missing_weights", finding))
        return columns, has_spread

    def _true_name(self, name: str) -> str:
        return self._saved.read_settings.true_names.get(name, name)

    def _find(self, name: str) -> int | None:
        """Find a column by its name. Only one that had no heading is taken by its position."""
        name, unnamed = self._true_name(name), self._saved.read_settings.unnamed
        place = self.table.find_by_name(name)
        had_no_heading = _GIVEN_NAME.fullmatch(name) and (unnamed is None or name in unnamed)
        if place is None and had_no_heading:
            place = self.table.match(name)
            if place is not None:
                self._by_position[name] = self.table.names[place]
        return place

    def _complete_rows(self, variables: Iterable[Variable], fate: str) -> InputValues:
        table, kinds = self.table, self._saved.recipe.kinds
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

    def _observed(self) -> Floats:
        """Return every row's target, with NaN where it has none."""
        observed, target = np.full(self.table.n, np.nan), self._saved.recipe.target
        if self.has_target:
            inputs = self._complete_rows([target], fate="Could not check")
            if len(inputs.rows):
                observed[inputs.rows] = inputs.target(target)
        return observed

    def _weights(self) -> Floats:
        """Return every row's weight, with NaN where it is unusable."""
        name = self._saved.weights_column
        place = None if name is None else self._find(name)
        if place is None:
            if name is not None:
                finding = (
                    f"The new data lack the weights column {quoted(name)}; "
                    "every row was given weight 1."
                )
                self._notices.append(warning("missing_weights", finding))
            return np.ones(self.table.n)
        weights = Column(self.table, place).numbers
        is_usable = (weights > 0) & np.isfinite(weights)
        if not is_usable.all():
            finding = (
                f"The weight {quoted(name)} is missing or not positive in "
                f"{self._named(np.flatnonzero(~is_usable))}: no prediction interval or flag there."
            )
            self._notices.append(warning("missing_weights", finding))
        return np.where(is_usable, weights, np.nan)

    def _keep_the_aliases(self, rows: Ints, evaluated: list[Values], predictors: Matrix) -> Bools:
        """Return which rows have each dropped column as the same combination as in the fit."""
        predictor = self._saved.model.predictor
        aliases = predictor.aliases
        assert aliases is not None
        dropped = expanded_columns(aliases.columns, evaluated, len(rows))
        is_broken = np.zeros(dropped.shape, bool)
        for batch, of_batch in _batches(predictors, np.arange(len(rows))):
            is_broken[batch] = aliases.broken(predictor.working_columns(of_batch), dropped[batch])
        if is_broken.any():
            names = (quoted(aliases.columns[j].name) for j in np.flatnonzero(is_broken.any(axis=0)))
            finding = (
                f"No prediction for {self._named(rows[is_broken.any(axis=1)])}. In the fitted "
                f"data, {listing(names)} never varied apart from the other terms, as it does here, "
                "so its effect is unknown."
            )
            advice = "Refit with such rows, or without it."
            self._notices.append(warning("not_estimable", finding, advice))
        is_kept: Bools = np.count_nonzero(is_broken, axis=1) == 0
        return is_kept

    def _warn_of_disconnected_levels(self, rows: Ints) -> None:
        if len(rows):
            factors = listing(map(quoted, self._saved.recipe.absorbed_counts))
            finding = (
                f"No prediction for {self._named(rows)}. No chain of fitted rows links those "
                f"levels of {factors}, so their joint effect is unknown."
            )
            self._notices.append(warning("not_estimable", finding, "Refit with such rows."))

    def _about_reading(self) -> Iterator[Notice]:
        """Tell of settings that were taken from the fit, and of columns taken by position."""
        fitted, given, used = self._saved.read_settings, self._given, self.table.options
        settings = []
        if markers := [marker for marker in fitted.na if marker in used.na - given.na]:
            settings.append(list_flag("na", markers))
        if fitted.decimal == "," and given.decimal is None and self.table.decimal == ",":
            settings.append(flag("decimal", ","))
        if settings:
            finding = f"As in the fit, the data were read with {flags(*settings)}."
            yield note("read_as_fitted", finding)
        if self._by_position:
            pairs = (f"{quoted(found)} for {name}" for name, found in self._by_position.items())
            finding = (
                "The fitted data had no headings, so columns were taken by position: "
                f"{listing(pairs)}."
            )
            yield warning("no_header", finding, "Check that their order is the same.")

    def _named(self, rows: Ints) -> str:
        return rows_phrase(self.table.numbering.numbers(rows))


def _from_the_fit(earlier: Notice) -> Notice:
    """Repeat a warning of the fit. Any option that it offers is not one of `predict`."""
    finding = f"When the model was fitted: {earlier.wording}"
    offers_options = earlier.message != earlier.shell_message
    return warning(
        "model_warning",
        finding,
        "Give that option to a new fit, and save it." if offers_options else "",
    )


def _batches(predictors: Matrix, rows: Ints) -> Iterator[tuple[Ints, Matrix]]:
    """Yield these rows with their predictors: at once, unless a large factor is to be expanded."""
    if len(rows) < len(predictors):
        predictors = rows_of(predictors, rows)
    if isinstance(predictors, FactorMatrix) and not isinstance(predictors, AbsorbingMatrix):
        yield from ((rows[block], predictors[block]) for block in linalg.row_blocks(predictors))
    elif len(rows):
        yield rows, predictors
