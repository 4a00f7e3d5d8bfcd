"""Parse a formula by R's rules of precedence, and expand it into terms.

formulaic and patsy read `%in%`, `(x - 1)` and a column called `1` differently from R, and drop
terms silently. So robfit parses the few operators itself.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from robfit.design.formulas.backticks import backticks_advice, with_likely_names_quoted
from robfit.design.formulas.expressions import Expression, Token, TokenKind, tokenize
from robfit.design.formulas.terms import Operand, Term, TermSet, term_name, too_many_terms
from robfit.messages import Notice, RobfitError, listing, quoted, warning

_OPERATORS = (("*", "/"), ("%in%",), (":",))  # The loosest first.
_POWERS = ("^", "**")
_CLOSERS = {"(": ")", "{": "}"}
# These limits are far beyond any real model. They bound the parser's time and recursion.
_MAX_ORDER = 100
_MAX_BRACKET_DEPTH = 20
_MAX_PRODUCTS_IN_A_ROW = 30


@dataclass(frozen=True, slots=True)
class Dot:
    """The `.` that stands for every other usable column."""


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


def _syntax_error(text: str, cause: str) -> RobfitError:
    return RobfitError(
        f'Cannot read the formula {quoted(text)}: {cause}. An example: "y ~ log(x) + a*g".'
    )


class _Parser:
    """A recursive-descent parser. Call `target`, and then `right_side`."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = tokenize(text)
        self._position = 0
        self._depth = 0
        self.leaves: list[Operand | Dot] = []

    def target(self) -> Operand | None:
        """Parse the left side, where operators are ordinary arithmetic."""
        tilde = next((j for j, token in enumerate(self._tokens) if token.text == "~"), None)
        if tilde is None:
            return None
        self._position = tilde + 1
        left = self._tokens[:tilde]
        while left and (left[0].text, left[-1].text) == ("(", ")"):
            left = left[1:-1]
        if tilde == 0:
            return None
        if len(left) == 1 and left[0].is_name:
            return Operand(left[0].name)
        code = self._text[: self._tokens[tilde].start].strip()
        is_in_braces = code.startswith("{") and code.endswith("}")
        return _code_operand(code[1:-1] if is_in_braces else code)

    def right_side(self) -> Node:
        tree = self._sum()
        if self._next.kind is not TokenKind.END:
            raise self._unexpected()
        return tree

    @property
    def _next(self) -> Token:
        return self._tokens[self._position]

    def _take(self) -> Token:
        token = self._next
        if token.kind is TokenKind.END:
            raise self._unexpected()
        self._position += 1
        return token

    def _unexpected(self) -> RobfitError:
        token = self._next
        if token.kind is TokenKind.END:
            return _syntax_error(self._text, "it ends too soon")
        if token.text in ("|", "~"):
            return _syntax_error(self._text, "it has more than one part")
        if token.kind is TokenKind.SIGN:
            rules = "arithmetic goes inside I(), and a name with signs in backticks"
            cause = f"{quoted(token.text)} is out of place ({rules})"
        else:
            cause = f"{quoted(token.text)} is out of place (a name with spaces needs backticks)"
        return _syntax_error(self._text, cause)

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
        for _ in range(_MAX_PRODUCTS_IN_A_ROW):
            if self._next.text not in _OPERATORS[level]:
                return node
            node = Product(self._take().text, node, self._product(level + 1))
        raise too_many_terms()

    def _power(self) -> Node:
        base = self._atom()
        if self._next.text not in _POWERS:
            return base
        self._take()
        order = self._take().text
        if not (order.isascii() and order.isdecimal() and 1 <= float(order) <= _MAX_ORDER):
            cause = "a power of terms must be a small whole number (arithmetic goes inside I())"
            raise _syntax_error(self._text, cause)
        return Power(base, int(order))

    def _atom(self) -> Node:
        token = self._next
        if token.text == "(":
            return self._bracketed()
        if token.kind is TokenKind.NUMBER:
            if token.text not in ("0", "1"):
                cause = f"the number {token.text} is not a term (arithmetic goes inside I())"
                raise _syntax_error(self._text, cause)
            return InterceptSwitch(self._take().text == "1")
        leaf = self._leaf()
        self.leaves.append(leaf)
        return leaf

    def _leaf(self) -> Operand | Dot:
        token = self._next
        if token.text == "{":
            return _code_operand(self._text[token.start + 1 : self._skip_brackets().start])
        if not token.is_name:
            raise self._unexpected()
        self._take()
        if self._next.text == "(" and token.kind is TokenKind.NAME:
            return _code_operand(self._text[token.start : self._skip_brackets().start + 1])
        return Dot() if token.text == "." else Operand(token.name)

    def _bracketed(self) -> Node:
        self._take()
        self._depth += 1
        if self._depth > _MAX_BRACKET_DEPTH:
            raise _syntax_error(self._text, "its brackets are nested too deeply")
        inner = self._sum()
        if self._next.text != ")":
            raise self._unexpected()
        self._take()
        self._depth -= 1
        return inner

    def _skip_brackets(self) -> Token:
        """Skip from the next opening bracket to the one that closes it, and return the latter."""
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


def _code_operand(text: str) -> Operand:
    """Check a piece of code, before anything is evaluated, and return it as an operand."""
    return Operand(Expression(text).text, is_code=True)


_MAX_CHARACTERS = 20_000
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
    if len(text) > _MAX_CHARACTERS:
        raise RobfitError("The formula is too long. Use '.' for the other columns.")
    try:
        return _parsed(text)
    except RobfitError as error:
        rewritten = with_likely_names_quoted(text)
        if not _can_parse(rewritten):
            raise
        raise RobfitError(f"{error.wording} {backticks_advice(rewritten)}") from None


def _can_parse(text: str) -> bool:
    try:
        _parsed(text)
    except RobfitError:
        return False
    return True


def _parsed(text: str) -> Formula:
    parser = _Parser(text)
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
    """Expand a formula into its terms.

    `spelled` gives an operand the table's spelling of its name. `others` are the columns that a dot
    stands for.
    """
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
        """Expand a node. As in R, the last 0 or 1 sets the intercept, wherever it stands."""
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
                left, right = (
                    self._side_of_product(node.left, is_added),
                    self._side_of_product(node.right, is_added),
                )
                if len(left) == 1 and list(left) == list(right):
                    self._warn_of_power(left, order=2)
                return _PRODUCTS[node.operator](left, right)
            case Power():
                base = self._side_of_product(node.base, is_added)
                if len(base) == 1 and node.order > 1:
                    self._warn_of_power(base, node.order)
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
            self._warn_if_nothing_removed(terms, total)
            total = total.minus(terms)
        return total.plus(*added)

    def _side_of_product(self, node: Node, is_added: bool) -> TermSet:
        """Expand one side of a product. An empty side is an error: R would drop the product."""
        terms = self.terms(node, is_added)
        if not terms:
            cause = "a product has a side with no terms, such as a 0 or 1"
            raise _syntax_error(self._formula.text, cause)
        return terms

    def _warn_if_nothing_removed(self, removed: TermSet, present: TermSet) -> None:
        if not removed or any(term in present for term in removed):
            return
        are_plain = all(len(term) == 1 and not term[0].is_code for term in removed)
        if self._formula.has_dot and are_plain:  # Such as a label, which the dot had left out.
            return
        names = listing(quoted(term_name(term)) for term in removed)
        message = f"The formula removes {names}, which it had not added, so that has no effect."
        self.notices.append(warning("formula", message, "To subtract values, write I(a - b)."))

    def _warn_of_power(self, base: TermSet, order: int) -> None:
        (term,) = base
        name = term_name(term)
        factors = "*".join(map(_as_typed, term))
        inside = factors if len(term) == 1 else f"({factors})"
        message = (
            f"In a formula, as in R, {quoted(name)} crossed with itself is just {quoted(name)}."
        )
        advice = f"For its power, write I({inside}^{order})."
        self.notices.append(warning("formula", message, advice))


def _as_typed(operand: Operand) -> str:
    is_bare = operand.is_code or operand.text.replace(".", "_").isidentifier()
    return operand.text if is_bare else f"`{operand.text}`"
