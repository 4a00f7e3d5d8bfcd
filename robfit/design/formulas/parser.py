"""The right side of a formula as a tree, by R's rules of precedence.

formulaic and patsy read `%in%`, `(x - 1)` and a column called `1` in other ways than R does, and
say nothing of a term that they drop. So robfit reads the few operators itself.
"""

from dataclasses import dataclass

from robfit.design.formulas.expressions import Expression
from robfit.design.formulas.terms import Operand
from robfit.design.formulas.tokens import Token, TokenKind, tokens_of
from robfit.messages import RobfitError, quoted

_OPERATORS = (("*", "/"), ("%in%",), (":",))  # The loosest first.
_POWERS = ("^", "**")
_CLOSERS = {"(": ")", "{": "}"}
_HIGHEST_ORDER = 100
_DEEPEST_BRACKET = 20
_MOST_PRODUCTS_IN_A_ROW = 30


@dataclass(frozen=True, slots=True)
class Dot:
    """Every other usable column."""


@dataclass(frozen=True, slots=True)
class InterceptSwitch:
    is_on: bool


@dataclass(frozen=True, slots=True)
class Sum:
    parts: tuple[tuple[bool, "Node"], ...]  # Whether each is added, or else removed.


@dataclass(frozen=True, slots=True)
class Product:
    operator: str
    left: "Node"
    right: "Node"


@dataclass(frozen=True, slots=True)
class Power:
    base: "Node"
    order: int


Node = Operand | Dot | InterceptSwitch | Sum | Product | Power


def unreadable(text: str, cause: str) -> RobfitError:
    return RobfitError(
        f'Cannot read the formula {quoted(text)}: {cause}. An example: "y ~ log(x) + a*g".'
    )


class Parser:
    """Reads the whole formula: `target`, then `right_side`."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = tokens_of(text)
        self._place = 0
        self._depth = 0
        self.leaves: list[Operand | Dot] = []

    def target(self) -> Operand | None:
        """Left of the tilde, operators are arithmetic."""
        tilde = next((j for j, token in enumerate(self._tokens) if token.text == "~"), None)
        if tilde is None:
            return None
        self._place = tilde + 1
        left = self._tokens[:tilde]
        while left and (left[0].text, left[-1].text) == ("(", ")"):
            left = left[1:-1]
        if tilde == 0:
            return None
        if len(left) == 1 and left[0].is_name:
            return Operand(left[0].name)
        code = self._text[: self._tokens[tilde].start].strip()
        is_in_braces = code.startswith("{") and code.endswith("}")
        return _code(code[1:-1] if is_in_braces else code)

    def right_side(self) -> Node:
        tree = self._sum()
        if self._next.kind is not TokenKind.END:
            raise self._unexpected()
        return tree

    @property
    def _next(self) -> Token:
        return self._tokens[self._place]

    def _take(self) -> Token:
        token = self._next
        if token.kind is TokenKind.END:
            raise self._unexpected()
        self._place += 1
        return token

    def _unexpected(self) -> RobfitError:
        token = self._next
        if token.kind is TokenKind.END:
            return unreadable(self._text, "it ends too soon")
        if token.text in ("|", "~"):
            return unreadable(self._text, "it has more than one part")
        if token.kind is TokenKind.SIGN:
            cause = f"{quoted(token.text)} is out of place (arithmetic goes inside I())"
        else:
            cause = f"{quoted(token.text)} is out of place (a name with spaces needs backquotes)"
        return unreadable(self._text, cause)

    def _sum(self) -> Sum:
        parts: list[tuple[bool, Node]] = []
        while not parts or self._next.text in ("+", "-"):
            is_added = True
            while self._next.text in ("+", "-"):
                if self._take().text == "-":
                    is_added = not is_added
            parts.append((is_added, self._product(0)))
        return Sum(tuple(parts))

    def _product(self, level: int) -> Node:
        if level == len(_OPERATORS):
            return self._power()
        node = self._product(level + 1)
        for _ in range(_MOST_PRODUCTS_IN_A_ROW):
            if self._next.text not in _OPERATORS[level]:
                return node
            node = Product(self._take().text, node, self._product(level + 1))
        raise RobfitError("The formula expands to too many terms. Use fewer interactions.")

    def _power(self) -> Node:
        base = self._atom()
        if self._next.text not in _POWERS:
            return base
        self._take()
        order = self._take().text
        if not (order.isascii() and order.isdecimal() and 1 <= float(order) <= _HIGHEST_ORDER):
            cause = "a power of terms must be a small whole number (arithmetic goes inside I())"
            raise unreadable(self._text, cause)
        return Power(base, int(order))

    def _atom(self) -> Node:
        token = self._next
        if token.text == "(":
            return self._bracketed()
        if token.kind is TokenKind.NUMBER:
            if token.text not in ("0", "1"):
                cause = f"the number {token.text} is no term (arithmetic goes inside I())"
                raise unreadable(self._text, cause)
            return InterceptSwitch(self._take().text == "1")
        leaf = self._leaf()
        self.leaves.append(leaf)
        return leaf

    def _leaf(self) -> Operand | Dot:
        token = self._next
        if token.text == "{":
            return _code(self._text[token.start + 1 : self._closer().start])
        if not token.is_name:
            raise self._unexpected()
        self._take()
        if self._next.text == "(" and token.kind is TokenKind.NAME:
            return _code(self._text[token.start : self._closer().start + 1])
        return Dot() if token.text == "." else Operand(token.name)

    def _bracketed(self) -> Node:
        self._take()
        self._depth += 1
        if self._depth > _DEEPEST_BRACKET:
            raise unreadable(self._text, "its brackets are nested too deeply")
        inner = self._sum()
        if self._next.text != ")":
            raise self._unexpected()
        self._take()
        self._depth -= 1
        return inner

    def _closer(self) -> Token:
        """Pass the bracket that is next, and all up to the one that closes it."""
        opener = self._take().text
        depth = 1
        while True:
            token = self._take()
            if token.text == opener:
                depth += 1
            elif token.text == _CLOSERS[opener]:
                depth -= 1
            if depth == 0:
                return token


def _code(text: str) -> Operand:
    """Making the expression checks it, before anything is evaluated."""
    return Operand(Expression(text).text, is_code=True)
