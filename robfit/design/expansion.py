"""Learn a recipe: expand each term into the model's columns, with dummies for factors."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from robfit.core.model_matrix import Matrix
from robfit.data.categories import Categories, Values
from robfit.data.names import unique_names
from robfit.design.formulas.terms import Operand, Term, term_name
from robfit.design.recipe import INTERCEPT, InputValues, ModelColumn, Part, Recipe, Variable
from robfit.design.roles import Roles, too_many_columns
from robfit.messages import RobfitError, flag, quoted


class _NamedPart(NamedTuple):
    name: str
    part: Part


# For each of a term's operands, the parts that it offers. Each choice of one apiece is a column.
_TermParts = list[list[_NamedPart]]


def learn_recipe(roles: Roles, inputs: InputValues) -> tuple[Recipe, Matrix]:
    """Return the recipe for these terms, and the predictors that it makes of these rows."""
    variables, evaluated = [], []
    operands = list(dict.fromkeys(itertools.chain(*roles.terms, roles.absorbed)))
    for operand in operands:
        variable = Variable(operand)
        values = inputs.evaluate(variable)
        if isinstance(values, Categories):
            values = values.drop_unused_levels()
            if roles.chosen_baselines.get(operand) in values.levels:
                values = values.relevel(roles.chosen_baselines[operand])
            variable = replace(variable, levels=values.levels)
        variables.append(variable)
        evaluated.append(values)
    parts_by_term = _parts_by_term(roles, variables, evaluated)
    _check_width(roles.terms, parts_by_term, roles.table.options.max_columns)
    recipe = Recipe(
        kinds={key: kind for key, (_, kind) in roles.inputs.items()},
        target=Variable(roles.target),
        variables=tuple(variables),
        columns=_columns(parts_by_term, roles.intercept),
        intercept=roles.intercept,
        absorbed=tuple(map(operands.index, roles.absorbed)),
    )
    return recipe, recipe.matrix(evaluated, len(inputs.rows))


def _parts_by_term(
    roles: Roles, variables: Sequence[Variable], evaluated: Sequence[Values]
) -> list[_TermParts]:
    places = {variable.operand: place for place, variable in enumerate(variables)}

    def parts(term: Term, operand: Operand) -> list[_NamedPart]:
        has_baseline = (term, operand) in roles.baselines
        return _parts(places[operand], operand.text, evaluated[places[operand]], has_baseline)

    return [[parts(term, operand) for operand in term] for term in roles.terms]


def _parts(place: int, name: str, values: Values, has_baseline: bool) -> list[_NamedPart]:
    """Return a variable's parts: its dummies, the columns of its basis, or just itself."""
    if isinstance(values, Categories):
        dummies = [
            _NamedPart(f"{name}[T.{level}]", Part(place, number))
            for number, level in enumerate(values.levels)
        ]
        # A lone level stays, so that it is reported as constant like any other such column.
        return dummies[1:] if has_baseline and len(dummies) > 1 else dummies
    if values.ndim == 1:
        return [_NamedPart(name, Part(place, 0))]
    return [_NamedPart(f"{name}[{j + 1}]", Part(place, j)) for j in range(values.shape[1])]


def _check_width(terms: Sequence[Term], parts_by_term: list[_TermParts], limit: int) -> None:
    """Raise an error, before any column is made, if the model would have too many."""
    widths = [math.prod(map(len, term_parts)) for term_parts in parts_by_term]
    if sum(widths) <= limit:
        return
    widest = terms[widths.index(max(widths))]
    detail = f", {max(widths):,} from {quoted(term_name(widest))}" if max(widths) > 1 else ""
    error = too_many_columns(sum(widths), limit, detail)
    operand, *others = widest
    if detail and not others and (operand.is_category or not operand.is_code):
        absorb = flag("absorb", operand.columns[0])
        raise RobfitError(
            f"{error.wording} To fit its effects without reporting them, say {absorb}."
        )
    raise error


def _columns(parts_by_term: list[_TermParts], intercept: bool) -> tuple[ModelColumn, ...]:
    products = [product for parts in parts_by_term for product in itertools.product(*parts)]
    reserved = [INTERCEPT] if intercept else []
    wanted = [":".join(named.name for named in product) for product in products]
    names = unique_names(reserved + wanted)[len(reserved) :]
    return tuple(
        ModelColumn(name, tuple(named.part for named in product))
        for name, product in zip(names, products, strict=True)
    )
