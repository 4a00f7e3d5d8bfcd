"""The level that each factor's others are measured from, where the user has chosen one."""

from collections.abc import Iterable, Mapping

from robfit.data.table import Table
from robfit.design.complete import Input
from robfit.design.formulas.terms import Operand
from robfit.design.recipe import Recipe
from robfit.messages import Notice, RobfitError, flag, note, quoted, unknown


def first_levels(
    table: Table, items: Iterable[str], factors: Iterable[Operand], inputs: Mapping[str, Input]
) -> dict[Operand, str]:
    """From the formula's own factors, and from `items` such as g=north."""
    by_place = _by_place(table, items)
    levels: dict[Operand, str] = {}
    places = set()
    for factor in factors:
        (key,) = factor.inputs
        column = inputs[key].column
        places.add(column.place)
        texts = [one for one in (factor.baseline, by_place.get(column.place)) if one is not None]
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
