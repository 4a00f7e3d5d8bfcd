"""A formula, and the terms that it stands for in a table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from robfit.design.formulas.parser import (
    Dot,
    InterceptSwitch,
    Node,
    Parser,
    Power,
    Product,
    Sum,
    unreadable,
)
from robfit.design.formulas.terms import Operand, Term, TermSet, term_name
from robfit.messages import Notice, RobfitError, listing, quoted, warning

_MOST_CHARACTERS = 20_000
_PRODUCTS = {
    ":": TermSet.interacted,
    "*": TermSet.crossed,
    "/": TermSet.nesting,
    "%in%": TermSet.within,
}


@dataclass(frozen=True, slots=True)
class Formula:
    text: str
    target: Operand | None
    right_side: Node
    columns: tuple[str, ...]  # All that it names, as typed.
    has_dot: bool
    operands: tuple[Operand, ...]


@dataclass(frozen=True, slots=True)
class Expansion:
    terms: tuple[Term, ...]  # Main effects first.
    intercept: bool
    notices: tuple[Notice, ...]  # About the parts that had no effect.


def parse_formula(text: str) -> Formula:
    if len(text) > _MOST_CHARACTERS:
        raise RobfitError("The formula is too long. Use '.' for the other columns.")
    parser = Parser(text)
    target = parser.target()
    right_side = parser.right_side()
    operands = [leaf for leaf in (target, *parser.leaves) if isinstance(leaf, Operand)]
    columns = dict.fromkeys(name for operand in operands for name in operand.columns)
    return Formula(
        text, target, right_side, tuple(columns), Dot() in parser.leaves, tuple(operands)
    )


def expand(
    formula: Formula, spelled: Callable[[Operand], Operand], others: Sequence[str]
) -> Expansion:
    """`spelled` gives an operand as the table names it; `others` are what a dot stands for."""
    expander = _Expander(formula, spelled, others)
    terms = sorted(expander.terms(formula.right_side, is_added=True), key=len)
    return Expansion(tuple(terms), expander.intercept, tuple(dict.fromkeys(expander.notices)))


class _Expander:
    def __init__(
        self, formula: Formula, spelled: Callable[[Operand], Operand], others: Sequence[str]
    ) -> None:
        self._formula = formula
        self._spelled = spelled
        self._others = others
        self.intercept = True
        self.notices: list[Notice] = []

    def terms(self, node: Node, is_added: bool) -> TermSet:
        """As in R, the last 0 or 1 sets the intercept, wherever it stands."""
        match node:
            case Operand():
                return TermSet([[self._spelled(node)]])
            case Dot():
                return TermSet([Operand(name)] for name in self._others)
            case InterceptSwitch():
                self.intercept = node.is_on == is_added
                return TermSet()
            case Sum():
                return self._sum(node, is_added)
            case Product():
                left, right = self._factor(node.left, is_added), self._factor(node.right, is_added)
                if len(left) == 1 and list(left) == list(right):
                    self._check_power(left, order=2)
                return _PRODUCTS[node.operator](left, right)
            case Power():
                base = self._factor(node.base, is_added)
                if len(base) == 1 and node.order > 1:
                    self._check_power(base, node.order)
                return base.to_order(node.order)

    def _sum(self, node: Sum, is_added: bool) -> TermSet:
        total = TermSet()
        added: list[TermSet] = []  # Joined only when needed, or a long sum would cost its square.
        for is_plus, part in node.parts:
            terms = self.terms(part, is_added == is_plus)
            if is_plus:
                added.append(terms)
                continue
            total, added = total.plus(*added), []
            self._check_removal(terms, total)
            total = total.minus(terms)
        return total.plus(*added)

    def _factor(self, node: Node, is_added: bool) -> TermSet:
        """R would drop the whole product if one side were empty."""
        terms = self.terms(node, is_added)
        if not terms:
            cause = "a product has a side with no terms, such as a 0 or 1"
            raise unreadable(self._formula.text, cause)
        return terms

    def _check_removal(self, removed: TermSet, present: TermSet) -> None:
        if not removed or any(term in present for term in removed):
            return
        are_plain = all(len(term) == 1 and not term[0].is_code for term in removed)
        if self._formula.has_dot and are_plain:  # Such as a label, which the dot had left out.
            return
        names = listing(quoted(term_name(term)) for term in removed)
        message = (
            f"The formula removes {names}, which it had not added, so that has no effect. "
            "To subtract values, write I(a - b)."
        )
        self.notices.append(warning("formula", message))

    def _check_power(self, base: TermSet, order: int) -> None:
        (term,) = base
        name = term_name(term)
        factors = "*".join(map(_as_typed, term))
        inside = factors if len(term) == 1 else f"({factors})"
        message = (
            f"In a formula, as in R, {quoted(name)} crossed with itself is just {quoted(name)}. "
            f"For its power, write I({inside}^{order})."
        )
        self.notices.append(warning("formula", message))


def _as_typed(operand: Operand) -> str:
    is_bare = operand.is_code or operand.text.replace(".", "_").isidentifier()
    return operand.text if is_bare else f"`{operand.text}`"
