"""A model's terms, and R's algebra of them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from robfit.design.formulas.expressions import Expression
from robfit.messages import RobfitError

_MOST_TERMS = 20_000
_MOST_PRODUCTS = 500_000  # Before those that repeat are merged.


@dataclass(frozen=True, slots=True)
class Operand:
    """A column's name, or code to evaluate. A term is a product of these."""

    text: str
    is_code: bool = False

    @property
    def columns(self) -> list[str]:
        return Expression(self.text).columns if self.is_code else [self.text]

    @property
    def is_category(self) -> bool:
        """Whether the formula makes it one, with C() or factor()."""
        return self.is_code and Expression(self.text).is_category

    @property
    def baseline(self) -> str | None:
        return Expression(self.text).baseline if self.is_code else None

    @property
    def is_comparison(self) -> bool:
        return self.is_code and Expression(self.text).is_comparison

    @property
    def inputs(self) -> dict[str, str]:
        """The columns, each under a key that keeps C(x) apart from the number x."""
        if self.is_category:
            return {f"C({name})": name for name in self.columns}
        return {name: name for name in self.columns}


Term = tuple[Operand, ...]


def term_name(term: Term) -> str:
    return ":".join(operand.text for operand in term)


class TermSet:
    """Terms in the order of their first mention. a:b and b:a are one term, and x:x is x."""

    def __init__(self, terms: Iterable[Iterable[Operand]] = ()) -> None:
        self._terms: dict[frozenset[Operand], Term] = {}
        for operands in terms:
            term = tuple(dict.fromkeys(operands))
            self._terms.setdefault(frozenset(term), term)
            if len(self._terms) > _MOST_TERMS:
                raise _too_many()

    def __iter__(self) -> Iterator[Term]:
        return iter(self._terms.values())

    def __len__(self) -> int:
        return len(self._terms)

    def __contains__(self, term: Term) -> bool:
        return frozenset(term) in self._terms

    def plus(self, *others: "TermSet") -> "TermSet":
        return TermSet(chain(self, *others))

    def minus(self, other: "TermSet") -> "TermSet":
        return TermSet(term for term in self if term not in other)

    def interacted(self, other: "TermSet") -> "TermSet":
        """a:b"""
        if len(self) * len(other) > _MOST_PRODUCTS:
            raise _too_many()
        return TermSet(left + right for left in self for right in other)

    def crossed(self, other: "TermSet") -> "TermSet":
        """a*b"""
        return self.plus(other, self.interacted(other))

    def within(self, other: "TermSet") -> "TermSet":
        """a %in% b"""
        return self.interacted(other.as_one_term())

    def nesting(self, other: "TermSet") -> "TermSet":
        """a/b"""
        return self.plus(self.as_one_term().interacted(other))

    def to_order(self, order: int) -> "TermSet":
        """(a + b)^2"""
        terms = self
        for _ in range(min(order, len(self)) - 1):
            terms = self.interacted(terms)
        return terms

    def as_one_term(self) -> "TermSet":
        return TermSet([chain(*self)] if self._terms else [])


def _too_many() -> RobfitError:
    return RobfitError("The formula expands to too many terms. Use fewer interactions.")
