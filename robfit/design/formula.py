"""Model formulas, parsed by formulaic."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from robfit.design.expressions import Expression
from robfit.messages import RobfitError, quoted

_MOST_CHARACTERS = 20_000
_MOST_EXPANDED_TERMS = 20_000
_LONGEST_CAUSE = 150
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_NOT_A_COLUMN = "\0"  # No formula can name it.
# A power's base and exponent are capped so that the bound cannot overflow.
_LARGEST_BASE = 1e6
_LARGEST_EXPONENT = 40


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
        """Whether the formula makes it one, with C()."""
        return self.is_code and Expression(self.text).is_category

    @property
    def inputs(self) -> dict[str, str]:
        """The columns, each under a key that keeps C(x) apart from the number x."""
        if self.is_category:
            return {f"C({name})": name for name in self.columns}
        return {name: name for name in self.columns}


Term = tuple[Operand, ...]


@dataclass(frozen=True, slots=True)
class Formula:
    target: Operand | None
    terms: tuple[Term, ...]
    intercept: bool
    columns: tuple[str, ...]  # All that it names.


def parse_formula(text: str, others: Sequence[str] = ()) -> Formula:
    """`others` are the columns that a dot stands for."""
    left, right = _parsed_sides(text, others)
    if left is not None and (len(left) != 1 or len(left[0]) != 1):
        raise RobfitError("A formula needs one target left of '~'. Wrap arithmetic in I().")
    targets = _terms(left or [])
    terms = _terms(right)
    # Asking for the columns checks every expression before any is evaluated.
    named = (name for term in (*targets, *terms) for operand in term for name in operand.columns)
    return Formula(
        target=targets[0][0] if targets else None,
        terms=terms,
        intercept=any(map(_is_intercept, right)),
        columns=tuple(dict.fromkeys(named)),
    )


def has_dot(text: str) -> bool:
    return parse_formula(text, [_NOT_A_COLUMN]) != parse_formula(text)


_Side = list[list[Any]]  # formulaic's factors, term by term.


def _parsed_sides(text: str, others: Sequence[str]) -> tuple[_Side | None, _Side]:
    import formulaic

    # R's users write powers with a caret, which Python would take for another operator.
    code = re.sub(r"`[^`]*`|\^", lambda found: "**" if found[0] == "^" else found[0], text)
    if len(code) > _MOST_CHARACTERS or _most_terms(code, len(others)) > _MOST_EXPANDED_TERMS:
        raise RobfitError("The formula expands to too many terms. Use fewer interactions.")
    try:
        context = {"__formulaic_variables_available__": list(others)}
        parsed = formulaic.Formula.from_spec(code, context=context)
        right = [list(term.factors) for term in getattr(parsed, "rhs", parsed)]
        if not hasattr(parsed, "lhs"):
            return None, right
        return [list(term.factors) for term in parsed.lhs], right
    except (AttributeError, TypeError) as error:  # A side is several formulas, as in a | b.
        raise _unreadable(text, "it has more than one part") from error
    except Exception as error:  # The parser raises many types, and evaluates nothing.
        first_line = _COLOUR_CODE.sub("", str(error)).partition("\n")[0]
        raise _unreadable(text, first_line.rstrip(".")[:_LONGEST_CAUSE]) from error


def _unreadable(text: str, cause: str) -> RobfitError:
    return RobfitError(
        f'Cannot read the formula {quoted(text)}: {cause}. An example: "y ~ log(x) + a*g".'
    )


def _is_intercept(factors: list[Any]) -> bool:
    return [factor.expr for factor in factors] == ["1"]


def _terms(side: _Side) -> tuple[Term, ...]:
    def operand(factor: Any) -> Operand:
        return Operand(factor.expr, is_code=factor.eval_method.name != "LOOKUP")

    return tuple(tuple(map(operand, factors)) for factors in side if not _is_intercept(factors))


@dataclass(slots=True)
class _Bracket:
    """Counts of the terms inside one open bracket. A product a*b has (a + 1)(b + 1) - 1."""

    finished: float = 0.0  # Those before the last plus or minus.
    product: float = 1.0  # Over the current product's earlier operands.
    operand: float = 0.0  # Those of its latest operand.

    @property
    def total(self) -> float:
        return self.finished + self.product * (self.operand + 1) - 1


def _most_terms(code: str, terms_in_dot: int) -> float:
    """A bound on the terms that products and powers expand to, without expanding them."""
    code = re.sub(r"`[^`]*`", "x", code)
    # What stands in braces or in a function's brackets is arithmetic, and makes no terms.
    code = re.sub(r"\{[^{}]*\}", "", code)
    code = re.sub(r"(?<=[\w.])\([^()]*\)", "", code)
    brackets = [_Bracket()]
    for token in re.findall(r"\*\*\s*\d+|[\w.]+|\S", code):
        inner = brackets[-1]
        if token == "(":
            brackets.append(_Bracket())
        elif token == ")" and len(brackets) > 1:
            brackets.pop()
            brackets[-1].operand = inner.total
        elif token.startswith("**"):
            base = max(min(inner.operand, _LARGEST_BASE), 2.0)
            inner.operand = base ** min(float(token.removeprefix("**")), _LARGEST_EXPONENT)
        elif token in ("*", "/", ":"):
            inner.product *= inner.operand if token == ":" else inner.operand + 1
            inner.operand = 0.0
        elif token in ("+", "-", "~"):
            brackets[-1] = _Bracket(finished=inner.total)
        else:
            inner.operand = terms_in_dot if token == "." else 1
    return sum(bracket.total + 1 for bracket in brackets)
