"""Model formulas, parsed by formulaic."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from robfit.design.expressions import Expression
from robfit.messages import RobfitError, quoted

_MOST_CHARACTERS = 20_000
_MOST_EXPANDED_TERMS = 20_000


@dataclass(frozen=True, slots=True)
class Operand:
    """A column's name, or code to evaluate."""

    text: str
    is_code: bool = False

    @property
    def columns(self) -> list[str]:
        return Expression(self.text).columns if self.is_code else [self.text]

    @property
    def inputs(self) -> dict[str, str]:
        """The columns, each under a key that keeps C(x) apart from the number x."""
        if self.is_code and Expression(self.text).is_category:
            return {f"C({self.columns[0]})": self.columns[0]}
        return {name: name for name in self.columns}


Term = tuple[Operand, ...]


@dataclass(frozen=True, slots=True)
class Formula:
    target: Operand | None
    terms: tuple[Term, ...]
    intercept: bool

    @property
    def columns(self) -> list[str]:
        factors = [self.target, *(factor for term in self.terms for factor in term)]
        return list(dict.fromkeys(name for f in factors if f is not None for name in f.columns))


def parse_formula(text: str, others: Sequence[str] = ()) -> Formula:
    """`others` are the columns that a dot stands for."""
    import formulaic

    # R's users write powers with a caret, which Python would take for another operator.
    code = re.sub(r"`[^`]*`|\^", lambda found: "**" if found[0] == "^" else found[0], text)
    if len(code) > _MOST_CHARACTERS or _most_terms(code, len(others)) > _MOST_EXPANDED_TERMS:
        raise RobfitError("The formula expands to too many terms. Use fewer interactions.")
    try:
        context = {"__formulaic_variables_available__": list(others)}
        parsed = formulaic.Formula.from_spec(code, context=context)
        left, right = getattr(parsed, "lhs", None), getattr(parsed, "rhs", parsed)
        sides = [[list(term.factors) for term in side] for side in (left or [], right)]
    except Exception as error:  # The parser raises many types, and evaluates nothing.
        cause = re.sub(r"\x1b\[[\d;]*m", "", str(error)).partition("\n")[0].rstrip(".")[:150]
        if isinstance(error, AttributeError | TypeError):
            cause = "it has more than one part"
        raise RobfitError(
            f'Cannot read the formula {quoted(text)}: {cause}. An example: "y ~ log(x) + a*g".'
        ) from error
    if left is not None and [len(term) for term in sides[0]] != [1]:
        raise RobfitError("A formula needs one target left of '~'. Wrap arithmetic in I().")
    intercept = any([factor.expr for factor in term] == ["1"] for term in sides[1])
    targets, terms = (
        [
            tuple(Operand(f.expr, f.eval_method.name != "LOOKUP") for f in term)
            for term in side
            if [factor.expr for factor in term] != ["1"]
        ]
        for side in sides
    )
    formula = Formula(targets[0][0] if targets else None, tuple(terms), intercept)
    _ = formula.columns  # This checks every expression before any is evaluated.
    return formula


def _most_terms(code: str, dot: int) -> float:
    """A bound on the terms that products and powers expand to, without expanding them."""
    code = re.sub(r"`[^`]*`", "x", code)
    for pattern in (r"\{[^{}]*\}", r"(?<=[\w.])\([^()]*\)"):
        code = re.sub(pattern, "", code)
    tokens = re.findall(r"\*\*\s*\d+|[\w.]+|\S", code)
    # For each open bracket: the terms so far, the current product, and its last operand.
    stack = [[0.0, 1.0, 0.0]]
    for token in tokens:
        level = stack[-1]
        if token == "(":
            stack.append([0.0, 1.0, 0.0])
        elif token == ")" and len(stack) > 1:
            done, product, last = stack.pop()
            stack[-1][2] = done + product * (last + 1) - 1
        elif token.startswith("**"):
            level[2] = max(min(level[2], 1e6), 2.0) ** min(float(token[2:]), 40)
        elif token in "*:/":
            level[1:] = level[1] * (level[2] + (token != ":")), 0.0
        elif token in "+-~":
            level[:] = level[0] + level[1] * (level[2] + 1) - 1, 1.0, 0.0
        else:
            level[2] = dot if token == "." else 1
    return sum(done + product * (last + 1) for done, product, last in stack)
