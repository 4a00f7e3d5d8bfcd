"""A model's terms, R's algebra on them, and R's rule for coding their factors."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from robfit.design.formulas.expressions import Expression
from robfit.messages import Notice, RobfitError, quoted, warning

_MAX_TERMS = 20_000  # A short formula such as a*b*c*... could otherwise fill memory.
_MAX_PRODUCTS = 500_000  # Before those that repeat are merged.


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
        """Whether the formula makes it a factor, with C() or factor()."""
        return self.is_code and Expression(self.text).is_category

    @property
    def baseline(self) -> str | None:
        return Expression(self.text).baseline if self.is_code else None

    @property
    def is_comparison(self) -> bool:
        return self.is_code and Expression(self.text).is_comparison

    @property
    def inputs(self) -> dict[str, str]:
        """The columns that it reads, under keys that keep C(x) apart from the number x."""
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
            if len(self._terms) > _MAX_TERMS:
                raise too_many_terms()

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
        """Return a:b, the product of each term with each of the other's."""
        if len(self) * len(other) > _MAX_PRODUCTS:
            raise too_many_terms()
        return TermSet(left + right for left in self for right in other)

    def crossed(self, other: "TermSet") -> "TermSet":
        """Return a*b, which is a + b + a:b."""
        return self.plus(other, self.interacted(other))

    def within(self, other: "TermSet") -> "TermSet":
        """Return a %in% b, the product of each term with all the other's operands."""
        return self.interacted(other.as_one_term())

    def nesting(self, other: "TermSet") -> "TermSet":
        """Return a/b, which is a + b %in% a."""
        return self.plus(self.as_one_term().interacted(other))

    def to_order(self, order: int) -> "TermSet":
        """Return (a + b)^order: the terms and their interactions up to that order."""
        terms = self
        for _ in range(min(order, len(self)) - 1):
            terms = self.interacted(terms)
        return terms

    def as_one_term(self) -> "TermSet":
        return TermSet([chain(*self)] if self._terms else [])


def too_many_terms() -> RobfitError:
    return RobfitError("The formula expands to too many terms. Use fewer interactions.")


_Margin = frozenset[Operand]  # A term without one of its operands.


@dataclass(frozen=True, slots=True)
class Coding:
    """The (term, factor) pairs in which the factor drops its first level, and any warnings."""

    baselines: frozenset[tuple[Term, Operand]]
    notices: tuple[Notice, ...]


def code_factors(terms: Sequence[Term], factors: Collection[Operand], intercept: bool) -> Coding:
    """Decide in which terms each factor drops its first level, by R's rule of marginality.

    A factor drops it where the model already has what its dummies sum to. The dummies of g sum to
    the intercept, and those of x:g sum to x. R also counts x as present if it is only part of an
    earlier term, such as x:a.
    """
    spanned: set[_Margin] = {frozenset()} if intercept else set()
    baselines, notices = set(), []
    has_met_factor = False
    for position, term in enumerate(terms):
        for operand in term:
            if operand not in factors and not operand.is_comparison:
                continue
            margin = frozenset(term) - {operand}
            containing_terms = []
            # Without an intercept, the first factor keeps all its levels.
            if margin and margin not in spanned and (intercept or has_met_factor):
                containing_terms = [
                    earlier for earlier in terms[:position] if margin <= set(earlier)
                ]
            has_baseline = margin in spanned or bool(containing_terms)
            if operand not in factors:
                if not has_baseline:
                    notices.append(_one_sided_warning(term, operand))
                continue
            if has_baseline:
                baselines.add((term, operand))
            if containing_terms and not any(
                set(earlier) - margin <= set(factors) for earlier in containing_terms
            ):
                notices.append(_omitted_level_warning(term, operand))
            spanned.add(margin)
            has_met_factor = True
        spanned.add(frozenset(term))
    return Coding(frozenset(baselines), tuple(notices))


def _margin_name(term: Term, operand: Operand) -> str:
    return term_name(tuple(other for other in term if other != operand)) or "the intercept"


def _omitted_level_warning(term: Term, factor: Operand) -> Notice:
    return warning(
        "formula",
        f"As in R, {quoted(term_name(term))} has no column for the first level of "
        f"{quoted(factor.text)}, whose effect is thus held at 0.",
        f"Add {_margin_name(term, factor)} to the formula to free it.",
    )


def _one_sided_warning(term: Term, comparison: Operand) -> Notice:
    return warning(
        "formula",
        f"{quoted(comparison.text)} is 1 or 0, so {quoted(term_name(term))} has no effect where it "
        "is false; R would fit one.",
        f"Add {_margin_name(term, comparison)} to get R's model.",
    )
