"""The level that each factor's others are measured from, where the user has chosen one."""

from collections.abc import Collection, Iterable, Mapping

from robfit.core.factors import MAX_ABSORBED_FACTORS
from robfit.data.table import Table
from robfit.design.complete import Input
from robfit.design.formulas.formula import Expansion
from robfit.design.formulas.terms import Operand, Term
from robfit.design.recipe import Recipe
from robfit.messages import Notice, RobfitError, flag, note, quoted, unknown
from robfit.options.model import ModelOptions


def chosen_baselines(
    table: Table, items: Iterable[str], factors: Iterable[Operand], inputs: Mapping[str, Input]
) -> dict[Operand, str]:
    """From the formula's own factors, and from `items` such as g=north."""
    by_place = _by_place(table, items)
    levels: dict[Operand, str] = {}
    places = set()
    for factor in factors:
        (key,) = factor.inputs
        column = inputs[key].column
        places.add(column.position)
        texts = [one for one in (factor.baseline, by_place.get(column.position)) if one is not None]
        for text in texts:
            level = column.categories.find(text)
            if level is None:
                raise unknown(f"level of {quoted(column.name)}:", text, column.categories.levels)
            if levels.setdefault(factor, level) != level:
                raise RobfitError(
                    f"The formula and {flag('baseline')} give {quoted(column.name)} different "
                    "baselines. Drop one."
                )
    for place in sorted(by_place.keys() - places):
        raise RobfitError(
            f"{flag('baseline')} names {quoted(table.names[place])}, which is no factor of the "
            f"model. Make it a predictor and, if it holds numbers, add it to {flag('categorical')}."
        )
    return levels


def unused_baselines(levels: Mapping[Operand, str], recipe: Recipe) -> list[Notice]:
    """An error if a chosen level is in none of the fitted rows."""
    notices = []
    for variable in recipe.variables:
        level = levels.get(variable.operand)
        if level is None or variable.levels is None:
            continue
        if level not in variable.levels:
            raise RobfitError(
                f"Every row with the baseline {quoted(level)} of {quoted(variable.name)} was "
                "dropped, as for a gap. Choose another baseline."
            )
        if variable.name not in recipe.baselines():
            message = (
                f"Each level of {quoted(variable.name)} has a coefficient of its own here, so its "
                "baseline only comes first."
            )
            notices.append(note("option_overruled", message))
    return notices


def _by_place(table: Table, items: Iterable[str]) -> dict[int, str]:
    chosen: dict[int, str] = {}
    for item in items:
        # A level may hold a comma, so an item is a list only if each part is a whole pair.
        parts = item.split(",")
        for pair in parts if all("=" in part for part in parts) else [item]:
            place, level = _column_and_level(table, pair)
            if chosen.setdefault(place, level) != level:
                raise RobfitError(
                    f"{flag('baseline')} gives {quoted(table.names[place])} two levels. Give one."
                )
    return chosen


def _column_and_level(table: Table, pair: str) -> tuple[int, str]:
    """Either side may hold an equals sign."""
    signs = [place for place, letter in enumerate(pair) if letter == "="]
    if not signs:
        raise RobfitError(
            f"{flag('baseline')} takes a column and a level, such as region=north, not "
            f"{quoted(pair)}."
        )
    split = next((at for at in signs if table.match(pair[:at]) is not None), signs[0])
    return table.find(pair[:split]), pair[split + 1 :].strip()


def absorbed_columns(table: Table, options: ModelOptions, in_target: Collection[int]) -> list[int]:
    places = table.find_all(options.absorb)
    if len(places) > MAX_ABSORBED_FACTORS or (options.absorb and not places):
        raise RobfitError(
            f"{flag('absorb')} takes one column or two, not {len(places)}. Absorb the two with the "
            f"most levels, and make any others predictors with {flag('categorical')}."
        )
    for place in set(places).intersection(in_target):
        raise RobfitError(
            f"The target {quoted(table.names[place])} cannot also be in {flag('absorb')}. Name a "
            "column that says which unit or period each row is from."
        )
    return places


def unabsorbed_terms(
    expansion: Expansion, table: Table, options: ModelOptions, places: Collection[int]
) -> tuple[Term, ...]:
    """An absorbed factor may be named as a predictor too. Its interactions stay."""
    if places and (options.no_intercept or not expansion.intercept):
        raise RobfitError(
            f"{flag('absorb')} gives each level an intercept of its own, so the line cannot go "
            f"through the origin. Drop {flag('no_intercept')}, or the formula's 0 or -1."
        )

    def is_absorbed(term: Term) -> bool:
        operand, *others = term
        is_a_column = not others and (operand.is_category or not operand.is_code)
        return is_a_column and table.position_of(operand.columns[0]) in places

    return tuple(term for term in expansion.terms if not is_absorbed(term))
