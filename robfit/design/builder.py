"""Encode a table's rows, or any group of them, as a design."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from robfit.core.arrays import Floats, Ints
from robfit.core.model_matrix import Matrix, dense_columns, dense_part, reported_columns
from robfit.core.problem import MIN_ROWS, Problem, prepare, too_few_rows
from robfit.data.categories import Categories, Values
from robfit.data.columns import Column
from robfit.data.limits import require_memory_for_fit
from robfit.data.table import Table
from robfit.design.aliases import Aliases
from robfit.design.blocks import BlockEncoder
from robfit.design.context import Context
from robfit.design.dependence import about_unordered_rows, time_columns
from robfit.design.design import Design, InputNames
from robfit.design.expansion import learn_recipe
from robfit.design.factors import unused_baselines
from robfit.design.formulas.terms import Operand, Term
from robfit.design.missing_codes import code_notices
from robfit.design.read_settings import ReadSettings
from robfit.design.recipe import Recipe
from robfit.design.roles import Roles, assign_roles
from robfit.design.rows import (
    Culprits,
    Input,
    by_gaps,
    culprits,
    gather,
    repeated,
    with_positive_weights,
)
from robfit.messages import (
    Notice,
    RobfitError,
    TooFewRows,
    flag,
    list_flag,
    listing,
    note,
    plural,
    printable,
    quoted,
    warning,
)
from robfit.options.invocation import Invocation
from robfit.options.model import FITTED, ModelOptions

Built = TypeVar("Built")

_COSTLY_SHARE = 0.25  # If gaps take more of the rows, the user is told how to get them back.
_WORTHWHILE_GAIN = 1.25
_MAX_NAMED_COLUMNS = 12


def with_builder(
    table: Table,
    invocation: Invocation,
    use: Callable[["DesignBuilder"], Built],
    by: int | None = None,
) -> Built:
    """Call `use` with a builder for the table.

    If gaps leave too few rows, call it again without the emptiest of the columns that nobody asked
    for.
    """
    options = invocation.model
    builder = DesignBuilder(assign_roles(table, options, by), invocation)
    try:
        return use(builder)
    except TooFewRows as error:
        emptiest = builder.emptiest_unrequested()
        if not emptiest:
            raise
        roles = assign_roles(table, options, by, left_out=emptiest)
        notices = (*roles.notices, _left_out(emptiest, table.n))
        # Advice to exclude more would start the choice afresh, and so not hold.
        roles = replace(roles, notices=notices, excludable=frozenset())
        try:
            return use(DesignBuilder(roles, invocation))
        except TooFewRows:
            raise error from None


def _left_out(gaps: dict[str, int], n: int) -> Notice:
    shares = (f"{quoted(name)} ({count / n:.0%} missing)" for name, count in gaps.items())
    columns = listing(shares, _MAX_NAMED_COLUMNS)
    return warning(
        "sparse_columns",
        f"Gaps left too few rows to fit all the columns, so the emptiest were left out: {columns}.",
        f"Choose the columns yourself with {flag('predictors')} or {flag('exclude')}.",
    )


class DesignBuilder:
    """Builds designs from a table, whose columns it reads only once."""

    def __init__(self, roles: Roles, invocation: Invocation) -> None:
        self._roles = roles
        self.invocation = invocation
        self._changed: dict[ModelOptions, DesignBuilder] = {}
        spread_keys, for_spread = _spread_inputs(roles, invocation.model)
        self._inputs = roles.inputs | for_spread
        weights = [] if roles.weights is None else [Input(roles.weights, "number")]
        counts = [] if roles.counts is None else [Input(roles.counts, "number")]
        others = [*weights, *counts, *roles.dependence.inputs]
        self._gathered = gather(roles.table, self._inputs, others)
        columns = [column for column, _ in (*self._inputs.values(), *weights)]
        typed = [name for operand in roles.operands for name in operand.columns]
        self._read_settings = ReadSettings.of(roles.table, columns, typed)
        self._input_names = InputNames(
            columns={key: column.name for key, (column, _) in self._inputs.items()},
            kinds={key: kind for key, (_, kind) in self._inputs.items()},
            spread_keys=spread_keys,
            terms=roles.terms,
            typed=_untypable_names(roles.table, self._inputs),
        )
        # The units of dates matter to a slope, but not to the order of the rows.
        has_dates = any(kind == "date" for _, kind in self._inputs.values())
        self.notices = (
            *roles.table.notices,
            *roles.notices,
            *(one for one in self._gathered.notices if has_dates or one.code != "dates_as_days"),
            *code_notices(code for code in self._gathered.codes if not code.is_blatant),
        )

    @property
    def term_count(self) -> int:
        return len(self._roles.terms) + self._roles.intercept

    def block_encoder(self, design: Design, link: Callable[[Floats], Floats]) -> BlockEncoder:
        """Return what encodes other blocks of the same input as this design's rows were."""
        return BlockEncoder.of(self._roles, design, link)

    def changed(self, options: ModelOptions) -> "DesignBuilder":
        """Return a builder for a changed model of the same table, such as a repair."""
        if options not in self._changed:
            roles = self._roles
            if options.formula != self.invocation.model.formula:
                # What was said of the columns still holds, though a formula now names them.
                remade = assign_roles(roles.table, options)
                roles = replace(remade, labels=roles.labels, notices=roles.notices)
            self._changed[options] = DesignBuilder(roles, self.invocation.with_model(options))
        return self._changed[options]

    def build(self, group: Ints | None = None) -> Design:
        """Encode these rows, by default all. A group's design has only its own notices."""
        roles = self._roles
        rows, dropped_for_gaps = self._gathered.complete_rows(group)
        if group is None and len(rows) < (1 - _COSTLY_SHARE) * roles.table.n:
            dropped_for_gaps = [self._with_remedy(dropped_for_gaps[0], len(rows))]
        rows, weightless = with_positive_weights(roles.weights, rows)
        offered = roles.table.n if group is None else len(group)
        n_dropped = offered - len(rows)
        rows, uncounted = repeated(roles.counts, rows, len(roles.terms))
        dropped_rows = [*dropped_for_gaps, *weightless.about_weights(), *uncounted]
        try:
            recipe, predictors, observed = self._evaluate(rows)
            problem = self._prepare(rows, recipe, predictors, observed)
        except TooFewRows as error:
            if not dropped_rows:
                raise
            raise TooFewRows(f"{error.wording} {dropped_rows[0].wording}") from None

        aliases = _aliases(recipe, predictors, problem)
        notices = [*self.notices] if group is None else []
        notices += [*dropped_rows, *_dropped_columns(aliases, recipe)]
        if roles.intercept and not roles.terms:
            notices.append(_intercept_only(roles))
        if group is None:
            notices += unused_baselines(roles.chosen_baselines, recipe)
        if self.invocation.is_serial and roles.dependence.order is None:
            notices += about_unordered_rows(self._time_columns, rows)
        kept = replace(recipe, columns=tuple(recipe.columns[j] for j in problem.kept))
        return Design(
            recipe=kept,
            problem=problem,
            rows=rows,
            row_labels=roles.labels,
            observed=observed,
            cells=self._cells(rows, kept, problem, observed),
            n_dropped=n_dropped,
            notices=tuple(notices),
            weights_column=None if roles.weights is None else roles.weights.name,
            given_weights=problem.weights,
            counts_column=None if roles.counts is None else roles.counts.name,
            dependence=roles.dependence.on(rows),
            origin=roles.table.origin,
            aliases=aliases,
            read_settings=self._read_settings,
            blatant_codes=tuple(code for code in self._gathered.codes if code.is_blatant),
            inputs=self._input_names,
            invocation=self.invocation,
        )

    def emptiest_unrequested(self) -> dict[str, int]:
        """Return the default columns to do without, each with its number of gaps."""
        names = self._culprits(self._roles.unrequested).names
        return by_gaps({name: self._gathered.missing[name] for name in names})

    def _culprits(self, optional: frozenset[str]) -> Culprits:
        gathered = self._gathered
        if optional.isdisjoint(gathered.missing):
            return Culprits([], 0)
        widths = {}
        for key, (column, _) in self._roles.inputs.items():
            values = gathered.values[key]
            widths[column.name] = len(values.levels) - 1 if isinstance(values, Categories) else 1
        # The target's 1 stands in for the intercept's.
        total = sum(widths.values())
        return culprits(gathered.missing, {name: widths[name] for name in optional}, total)

    def _with_remedy(self, dropped: Notice, complete: int) -> Notice:
        """Add advice on which columns to exclude, if that would bring back many rows."""
        table = self._roles.table
        found = self._culprits(self._roles.excludable)
        leaves_a_predictor = 0 < len(found.names) < len(self._roles.terms)
        if found.rows_without < _WORTHWHILE_GAIN * complete or not leaves_a_predictor:
            return dropped
        exclude = list_flag(
            "exclude", [table.as_typed(table.position_of(name)) for name in found.names]
        )
        remedy = f"With {exclude}, {plural(found.rows_without, 'row')} would remain."
        return replace(dropped, advice=remedy)

    def _evaluate(self, rows: Ints) -> tuple[Recipe, Matrix, Floats]:
        """Learn the recipe from these rows, and return it with their predictors and target."""
        roles = self._roles
        if len(rows) < MIN_ROWS:
            raise too_few_rows(len(rows), len(roles.terms), roles.intercept)
        inputs = self._gathered.on(rows)
        with np.errstate(all="ignore"):
            recipe, predictors = learn_recipe(roles, inputs)
            target = inputs.target(recipe.target)
        # The copy keeps the result as it is if the user changes their DataFrame later.
        return recipe, predictors, target.copy()

    def _prepare(self, rows: Ints, recipe: Recipe, predictors: Matrix, target: Floats) -> Problem:
        roles, seed = self._roles, self.invocation.seed
        require_memory_for_fit(dense_part(predictors).shape)
        weights = None if roles.weights is None else roles.weights.numbers[rows]
        continuous = np.array([recipe.is_continuous(one) for one in recipe.columns], bool)
        with np.errstate(all="ignore"):
            return prepare(predictors, target, roles.intercept, weights, continuous, seed)

    def _cells(
        self, rows: Ints, recipe: Recipe, problem: Problem, observed: Floats
    ) -> dict[str, Values]:
        """Return the rows' cells, sharing the memory of any that the problem holds anyway."""
        held: dict[Term, Values] = {(recipe.target.operand,): observed}
        held |= {
            recipe.term_of(recipe.columns[place]): values
            for place, values in dense_columns(problem.raw_predictors)
            if problem.continuous[place]
        }
        return {
            key: held[term] if (term := (Operand(key),)) in held else values[rows]
            for key, values in self._gathered.values.items()
        }

    @cached_property
    def _time_columns(self) -> dict[str, Floats]:
        return time_columns(self._roles.table, besides=self._roles.target.columns)

    @cached_property
    def context(self) -> Context:
        roles = self._roles
        return Context(
            roles.table, {roles.table.position_of(name) for name in roles.target.columns}
        )


def _aliases(recipe: Recipe, predictors: Matrix, problem: Problem) -> Aliases | None:
    if len(problem.kept) == len(recipe.columns):
        return None
    dropped = np.setdiff1d(np.arange(len(recipe.columns)), problem.kept)
    with np.errstate(all="ignore"):
        return Aliases.of(
            tuple(recipe.columns[j] for j in dropped),
            reported_columns(predictors, dropped),
            problem,
        )


def _dropped_columns(aliases: Aliases | None, recipe: Recipe) -> list[Notice]:
    if aliases is None:
        return []
    names = listing(quoted(column.name) for column in aliases.columns)
    factors = listing(map(quoted, recipe.absorbed_counts))
    within = f" within the levels of {factors}" if factors else ""
    message = (
        f"Dropped {names}: constant{within}, or aliased (an exact combination of earlier terms), "
        "so the data cannot show a separate effect."
    )
    return [warning("aliased", message)]


def _intercept_only(roles: Roles) -> Notice:
    finding, advice = "The model has no predictors, so it estimates only the target's centre.", ""
    if roles.unused_date is not None:
        trend = flag("predictors", roles.unused_date, short="-x")
        advice = f"For a trend over time, say {trend}."
    return note("intercept_only", finding, advice)


def _untypable_names(table: Table, inputs: Mapping[str, Input]) -> dict[str, str]:
    """Name by its position each column whose own name cannot be typed in a formula."""
    return {
        column.name: f"column{column.position + 1}"
        for column, _ in inputs.values()
        if table.is_repeated(column.position)
        or "`" in column.name
        or printable(column.name) != column.name
    }


def _spread_inputs(
    roles: Roles, options: ModelOptions
) -> tuple[dict[str | None, str | None], dict[str, Input]]:
    """Return the key of each column that `--spread` names, and the inputs under those keys."""
    table = roles.table
    keys: dict[str | None, str | None] = {}
    inputs = {}
    for item in options.spread:
        is_one_name = "," not in item or table.match(item) is not None
        for name in [item] if is_one_name else filter(str.strip, item.split(",")):
            if name.strip().lower() == FITTED:
                keys[None] = None
                continue
            key, wanted = _spread_input(roles, table.find(name))
            keys[wanted.column.name], inputs[key] = key, wanted
    if options.spread and not keys:
        raise RobfitError(f"{flag('spread')} names nothing. Give {FITTED}, or a list of columns.")
    return keys, inputs


def _spread_input(roles: Roles, place: int) -> tuple[str, Input]:
    """Return a column's key and input. One that is in the model is read as the model reads it."""
    table = roles.table
    if place in map(table.position_of, roles.target.columns):
        raise RobfitError(
            f"{flag('spread')} cannot name the target, or an outlier would excuse itself. "
            f"Use {flag('spread', FITTED)} instead."
        )
    for key, wanted in roles.inputs.items():
        if wanted.column.position == place:
            return key, wanted
    column = Column(table, place)
    if column.kind == "empty":
        raise RobfitError(
            f"Column {quoted(column.name)} has no values. Name another in {flag('spread')}."
        )
    return column.name, Input(column, "category" if column.kind == "text" else column.kind)
