"""Which factors give up their first level in which terms, by R's rule."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from robfit.design.formulas.terms import Operand, Term, term_name
from robfit.messages import Notice, quoted, warning

_Margin = frozenset[Operand]  # A term without one of its operands.


@dataclass(frozen=True, slots=True)
class Coding:
    baselines: frozenset[tuple[Term, Operand]]
    notices: tuple[Notice, ...]


def code_factors(terms: Sequence[Term], factors: Collection[Operand], intercept: bool) -> Coding:
    """A factor gives up its first level where the model already has what its dummies sum to.

    The dummies of g add up to the intercept, and those of x:g add up to x. R also counts x as
    present if it is only part of an earlier term, such as x:a.
    """
    spanned: set[_Margin] = {frozenset()} if intercept else set()
    baselines, notices = set(), []
    has_met_factor = False
    for place, term in enumerate(terms):
        for operand in term:
            if operand not in factors and not operand.is_comparison:
                continue
            margin = frozenset(term) - {operand}
            holders = []
            # Without an intercept, the first factor keeps all its levels.
            if margin and margin not in spanned and (intercept or has_met_factor):
                holders = [earlier for earlier in terms[:place] if margin <= set(earlier)]
            has_baseline = margin in spanned or bool(holders)
            if operand not in factors:
                if not has_baseline:
                    notices.append(_one_sided(term, operand))
                continue
            if has_baseline:
                baselines.add((term, operand))
            if holders and not any(set(one) - margin <= set(factors) for one in holders):
                notices.append(_level_left_out(term, operand))
            spanned.add(margin)
            has_met_factor = True
        spanned.add(frozenset(term))
    return Coding(frozenset(baselines), tuple(notices))


def _margin_name(term: Term, operand: Operand) -> str:
    return term_name(tuple(other for other in term if other != operand)) or "the intercept"


def _level_left_out(term: Term, factor: Operand) -> Notice:
    message = (
        f"As in R, {quoted(term_name(term))} has no column for the first level of "
        f"{quoted(factor.text)}, whose effect is thus held at 0. "
        f"Add {_margin_name(term, factor)} to the formula to free it."
    )
    return warning("formula", message)


def _one_sided(term: Term, comparison: Operand) -> Notice:
    message = (
        f"{quoted(comparison.text)} is 1 or 0, so {quoted(term_name(term))} has no effect where it "
        f"is false; R would fit one. Add {_margin_name(term, comparison)} to get R's model."
    )
    return warning("formula", message)
