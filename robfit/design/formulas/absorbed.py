"""The factors that are fitted but not reported."""

from collections.abc import Collection

from robfit.core.factors import MAX_ABSORBED_FACTORS
from robfit.data.table import Table
from robfit.design.formulas.formula import Expansion
from robfit.design.formulas.terms import Term
from robfit.messages import RobfitError, flag, quoted
from robfit.options.model import ModelOptions


def absorbed_places(table: Table, options: ModelOptions, in_target: Collection[int]) -> list[int]:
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


def other_terms(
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
        return is_a_column and table.place(operand.columns[0]) in places

    return tuple(term for term in expansion.terms if not is_absorbed(term))
