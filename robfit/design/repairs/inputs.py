"""Some rows of the columns behind a model, kept so that other models can be tried on them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Ints
from robfit.core.problem import Problem
from robfit.data.categories import Values
from robfit.data.columns import Column, InputKind
from robfit.data.table import Table
from robfit.design.complete import Input
from robfit.design.formulas.terms import Term
from robfit.design.roles import Roles
from robfit.messages import RobfitError, flag, printable, quoted
from robfit.options.model import FITTED, ModelOptions

_SAMPLED_ROWS = 2500  # Enough to show any fault that is large enough to matter.
_ROWS_PER_TERM = 10
_SAMPLED_LEVELS = 200


@dataclass(frozen=True, slots=True, eq=False)
class InputSample:
    places: Ints  # Among the fitted rows, in order.
    values: Mapping[str, Values]  # By the keys of `Operand.inputs`.
    kinds: Mapping[str, InputKind]  # Likewise.
    spread_keys: Mapping[str | None, str | None]  # By column; None stands for the fitted value.
    terms: tuple[Term, ...]
    typed: Mapping[str, str]  # What to call a column whose name cannot be typed.


def sampled_places(problem: Problem) -> Ints:
    """Of very many absorbed levels, only some; or each would be left with a single row."""
    if problem.n <= _SAMPLED_ROWS:
        return np.arange(problem.n)
    rng, terms = problem.rng(), problem.scaling.width
    places: Ints = np.arange(problem.n)
    for factor in () if problem.absorbed is None else problem.absorbed.factors:
        share = max(_SAMPLED_LEVELS / factor.count, _SAMPLED_ROWS / len(places))
        is_drawn = rng.random(factor.count) < share
        places = places[is_drawn[factor.codes[places]]]
        terms += int(is_drawn.sum())
    count = max(_SAMPLED_ROWS, _ROWS_PER_TERM * terms)
    if len(places) <= count:
        return places
    return places[np.sort(rng.choice(len(places), count, replace=False))]


def untypable_names(table: Table, inputs: Mapping[str, Input]) -> dict[str, str]:
    """Such a column goes by its position."""
    return {
        column.name: f"column{column.position + 1}"
        for column, _ in inputs.values()
        if table.is_repeated(column.position)
        or "`" in column.name
        or printable(column.name) != column.name
    }


def spread_inputs(
    roles: Roles, options: ModelOptions
) -> tuple[dict[str | None, str | None], dict[str, Input]]:
    """The key of each column that the spread varies with, and the inputs under those keys."""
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
    """A column of the model is read as the model reads it."""
    table = roles.table
    if place in map(table.position_of, roles.target.columns):
        raise RobfitError(
            f"{flag('spread')} cannot name the target, or an outlier would excuse itself. "
            f"Use {flag('spread', FITTED)}."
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
