"""The user's choices about factors: their baseline levels, and which of them to absorb."""

from collections.abc import Collection, Iterable, Mapping

from robfit.core.factors import MAX_ABSORBED_FACTORS
from robfit.data.table import Table
from robfit.design.formulas.formula import Expansion
from robfit.design.formulas.terms import Operand, Term
from robfit.design.recipe import Recipe
from robfit.design.rows import Input
from robfit.messages import Notice, RobfitError, flag, note, quoted, unknown
from robfit.options.model import ModelOptions


def chosen_baselines(
    table: Table, items: Iterable[str], factors: Iterable[Operand], inputs: Mapping[str, Input]
) -> dict[Operand, str]:
    """Collect the baselines chosen in the formula, and in `items` such as g=north."""
    by_column = _levels_by_column(table, items)
    levels: dict[Operand, str] = {}
    factor_positions = set()
    for factor in factors:
        (key,) = factor.inputs
        column = inputs[key].column
        factor_positions.add(column.position)
        texts = [
            text for text in (factor.baseline, by_column.get(column.position)) if text is not None
        ]
        for text in texts:
            level = column.categories.find(text)
            if level is None:
                raise unknown(f"level of {quoted(column.name)}:", text, column.categories.levels)
            if levels.setdefault(factor, level) != level:
                raise RobfitError(
                    f"The formula and {flag('baseline')} give {quoted(column.name)} different "
                    "baselines. Drop one."
                )
    if not_factors := by_column.keys() - factor_positions:
        name = table.names[min(not_factors)]
        raise RobfitError(
            f"{flag('baseline')} names {quoted(name)}, which is not a factor of the "
            f"model. Make it a predictor and, if it holds numbers, add it to {flag('categorical')}."
        )
    return levels


def unused_baselines(levels: Mapping[Operand, str], recipe: Recipe) -> list[Notice]:
    """Note each baseline that has no effect. Raise an error if no fitted row has its level."""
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


def _levels_by_column(table: Table, items: Iterable[str]) -> dict[int, str]:
    chosen: dict[int, str] = {}
    for item in items:
        # A level may hold a comma, so an item is a list only if each part is a whole pair.
        parts = item.split(",")
        for pair in parts if all("=" in part for part in parts) else [item]:
            position, level = _column_and_level(table, pair)
            if chosen.setdefault(position, level) != level:
                raise RobfitError(
                    f"{flag('baseline')} gives {quoted(table.names[position])} two levels. "
                    "Give one."
                )
    return chosen


def _column_and_level(table: Table, pair: str) -> tuple[int, str]:
    """Split column=level, where either side may itself contain an equals sign."""
    signs = [position for position, letter in enumerate(pair) if letter == "="]
    if not signs:
        raise RobfitError(
            f"{flag('baseline')} takes a column and a level, such as region=north, not "
            f"{quoted(pair)}."
        )
    split = next((at for at in signs if table.match(pair[:at]) is not None), signs[0])
    return table.find(pair[:split]), pair[split + 1 :].strip()


def absorbed_columns(table: Table, options: ModelOptions, in_target: Collection[int]) -> list[int]:
    """Return the positions of the absorbed factors, which are fitted but not reported."""
    positions = table.find_all(options.absorb)
    if len(positions) > MAX_ABSORBED_FACTORS or (options.absorb and not positions):
        raise RobfitError(
            f"{flag('absorb')} takes one column or two, not {len(positions)}. Absorb the two with "
            f"the most levels, and make any others predictors with {flag('categorical')}."
        )
    if targets := set(positions).intersection(in_target):
        name = table.names[min(targets)]
        raise RobfitError(
            f"The target {quoted(name)} cannot also be in {flag('absorb')}. Name a "
            "column that says which unit or period each row is from."
        )
    return positions


def unabsorbed_terms(
    expansion: Expansion, table: Table, options: ModelOptions, places: Collection[int]
) -> tuple[Term, ...]:
    """Drop the main effects of absorbed factors from the terms. Their interactions stay."""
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
