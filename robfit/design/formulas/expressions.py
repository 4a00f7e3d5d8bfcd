"""Tokenize a formula, and check and evaluate the arithmetic inside it.

An expression is parsed into a syntax tree, which is checked and then walked. Nothing that the user
wrote is ever executed.
"""

import ast
import copy
import re
from collections.abc import Callable, Iterator, Mapping
from enum import Enum
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from robfit.core.arrays import Floats
from robfit.design.formulas.transforms import (
    AS_CATEGORY,
    ELEMENTWISE,
    FUNCTIONS,
    TRANSFORMS,
    TransformState,
)
from robfit.messages import RobfitError, listing, quoted, suggestion

_LETTER = r"(?:[\w.]|[^\x00-\x7f\s])"  # As in R, a name may hold points.
_TOKEN = re.compile(
    r"(?P<QUOTED>`[^`]+`)"
    rf"|(?P<NUMBER>(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?!{_LETTER}))"
    rf"|(?P<NAME>{_LETTER}+)"
    r"""|(?P<SIGN>\*\*|%in%|[<>=!]=|"[^"]*"|'[^']*'|\S)"""  # Text in quotes counts as one.
)


_BARE_NAME = re.compile(r"(?!(TRUE|FALSE|True|False)$)[^\W\d][\w.]*")


def written_name(name: str) -> str:
    """Write a column's name as a formula takes it, in backticks if it needs them."""
    return name if _BARE_NAME.fullmatch(name) else f"`{name}`"


class TokenKind(Enum):
    QUOTED = "QUOTED"
    NUMBER = "NUMBER"
    NAME = "NAME"
    SIGN = "SIGN"
    END = "END"


class Token(NamedTuple):
    kind: TokenKind
    text: str  # As typed, with any backticks.
    start: int

    @property
    def is_name(self) -> bool:
        return self.kind in (TokenKind.NAME, TokenKind.QUOTED)

    @property
    def name(self) -> str:
        return self.text.strip("`")


def tokenize(text: str) -> list[Token]:
    """Split text into names, numbers and signs, followed by an END token."""
    found = [
        Token(TokenKind(match.lastgroup), match[0], match.start())
        for match in _TOKEN.finditer(text)
    ]
    return [*found, Token(TokenKind.END, "", len(text))]


_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
}
_MAX_NODES = 200  # This bounds the recursion over an expression's syntax tree.
_MAX_BASIS_COLUMNS = 100
_MAX_CONSTANT = 1e300  # A longer whole number would not fit in a float.
_TRIAL_ROWS = 2  # Enough rows to count the columns that a stored transform makes.
_ALIAS = re.compile(r"_name_\d+_")
_CONSTANTS = {"TRUE": "True", "FALSE": "False", "True": "True", "False": "False"}
_CONSTANTS_IN_SETTINGS = {"T": "True", "F": "False", "None": "None"}


class Expression:
    """One checked piece of a formula, such as `log(x + 1)` or `poly(x, 2)`."""

    def __init__(self, code: str) -> None:
        self._releveled = releveled(code)
        self.code = code if self._releveled is None else self._releveled.factor
        self.columns: list[str] = []
        self._names_by_alias: dict[str, Token] = {}
        try:
            self._root = ast.parse(self._as_python(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._error("it is not valid arithmetic") from None
        if len(list(ast.walk(self._root))) > _MAX_NODES:
            raise self._error("it is too long")
        self._check(self._root)
        if not self.columns:
            raise self._error("it names no column")

    @property
    def text(self) -> str:
        """The code with regular spacing, so that equal expressions get the same name."""
        if self._releveled is not None:
            return self._releveled.text
        return _ALIAS.sub(
            lambda alias: self._names_by_alias[alias[0]].text, ast.unparse(self._root)
        )

    @property
    def baseline(self) -> str | None:
        """The baseline level that the expression chooses, if it is a releveled factor."""
        return None if self._releveled is None else self._releveled.level

    @property
    def has_transforms(self) -> bool:
        """Whether it learns something from the rows, as poly() and scale() do."""
        return any(_transform_calls(self._root))

    @property
    def is_call(self) -> bool:
        return isinstance(self._root, ast.Call)

    @property
    def is_category(self) -> bool:
        return isinstance(self._root, ast.Call) and _function_name(self._root) in AS_CATEGORY

    @property
    def is_comparison(self) -> bool:
        node = self._root
        if isinstance(node, ast.Call) and _function_name(node) == "I":
            node = node.args[0]
        return isinstance(node, ast.Compare)

    def evaluate(self, inputs: Mapping[str, Floats], states: list[TransformState]) -> Floats:
        """Return the values as (n,), or as (n, columns) for a basis.

        Each transform reuses its entry in `states`, or appends one if it has none yet.
        """

        def each_state() -> Iterator[TransformState]:
            yield from list(states)
            while True:
                states.append({})
                yield states[-1]

        with np.errstate(all="ignore"):
            values: Floats = self._evaluate_node(self._root, inputs, each_state())
        return values

    def evaluate_argument(
        self, inputs: Mapping[str, Floats], states: list[TransformState]
    ) -> Floats:
        """Return the values that a basis is built from. `states` must be complete already."""
        assert isinstance(self._root, ast.Call)
        values: Floats = self._evaluate_node(self._root.args[0], inputs, iter(states))
        return values

    def width(self, states: list[TransformState]) -> int:
        """Return the number of columns it makes. Raise ValueError if `states` are incomplete."""
        incomplete = ValueError(f"the stored state of {quoted(self.code)} is incomplete")
        trial_states = copy.deepcopy(states)
        width = 1
        for call, state in zip(_transform_calls(self._root), trial_states, strict=True):
            values = self._transform(call, np.ones(_TRIAL_ROWS), state)
            width = values.size // _TRIAL_ROWS
            if width == 0 or not np.isfinite(values).all():
                raise incomplete
        if trial_states != states:  # A transform had something left to learn.
            raise incomplete
        return width

    def _as_python(self) -> str:
        """Rewrite the code as Python, with an alias for each column.

        Python cannot parse names such as `air flow`, a.b or yield.
        """
        words: list[str] = []
        for token, following in pairwise(tokenize(self.code)):
            is_bare = token.kind is TokenKind.NAME
            constants = _CONSTANTS | (_CONSTANTS_IN_SETTINGS if words[-1:] == ["="] else {})
            if token.text == "#":  # Python would drop the rest as a comment.
                raise SyntaxError
            if is_bare and token.text in constants:
                words.append(constants[token.text])
            elif token.text == "as.factor" and following.text == "(":  # Python reserves "as".
                words.append("factor")
            elif token.is_name and not (is_bare and following.text in ("(", "=")):
                words.append(f"_name_{len(self._names_by_alias)}_")
                self._names_by_alias[words[-1]] = token
            else:
                words.append("**" if token.text == "^" else token.text)
        return " ".join(words)

    def _column(self, alias: str) -> str:
        return self._names_by_alias[alias].name

    def _error(self, reason: str) -> RobfitError:
        return RobfitError(f"The formula cannot use {quoted(self.code)}: {reason}.")

    def _check(self, node: ast.expr) -> None:
        match node:
            case ast.Name(id=name) if name in self._names_by_alias:
                self.columns.append(self._column(name))
            case ast.Constant(value=int() | float() as number) if abs(number) < _MAX_CONSTANT:
                pass
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                self._check(operand)
            case (
                ast.BinOp(left=left, op=op, right=right)
                | ast.Compare(left=left, ops=[op], comparators=[right])
            ) if type(op) in _OPERATORS:
                self._check(left)
                self._check(right)
            case ast.Call(args=[first, *_]):
                self._check_call(node)
                self._check(first)
            case _:
                raise self._error(
                    "only column names, numbers, arithmetic and the listed functions are allowed"
                )

    def _check_call(self, node: ast.Call) -> None:
        name = _function_name(node)
        if name not in FUNCTIONS:
            name = _ALIAS.sub("...", name)
            hint = suggestion(name, FUNCTIONS)
            allowed = listing(FUNCTIONS, len(FUNCTIONS))
            raise self._error(f"{quoted(name)} is not allowed.{hint} The functions are {allowed}")
        stands_alone = name in AS_CATEGORY or (name in TRANSFORMS and TRANSFORMS[name].is_basis)
        if stands_alone and node is not self._root:
            raise self._error(f"{name}() cannot stand inside other arithmetic")
        if name in AS_CATEGORY and not isinstance(node.args[0], ast.Name):
            raise self._error(f"{name}() takes a column's name")
        self._settings(node)

    def _settings(self, node: ast.Call) -> dict[str, Any]:
        """Check and return a call's arguments after the first."""
        name = _function_name(node)
        allowed = TRANSFORMS[name].settings if name in TRANSFORMS else ()
        positional = node.args[1:]
        given = dict(zip(allowed, positional, strict=False))
        given |= {str(keyword.arg): keyword.value for keyword in node.keywords}
        has_surplus_or_repeat = len(given) != len(positional) + len(node.keywords)
        if has_surplus_or_repeat or given.keys() - set(allowed):
            raise self._error(f"{name}() takes {listing(['one column', *allowed])}")
        try:
            settings = {key: _literal(value) for key, value in given.items()}
            if isinstance(settings.get("knots"), int | float):
                settings["knots"] = [settings["knots"]]
            if "knots" in settings:
                settings["knots"] = sorted(float(knot) for knot in settings["knots"])
        except (ValueError, TypeError, OverflowError):
            raise self._error(f"the settings of {name}() must be plain numbers") from None
        for key in sorted(settings.keys() & {"degree", "df"}):
            if type(settings[key]) is not int or not 1 <= settings[key] <= _MAX_BASIS_COLUMNS:
                raise self._error(f"{key} must be a whole number from 1 to {_MAX_BASIS_COLUMNS}")
        if "df" in settings and "knots" in settings:
            raise self._error("give df or knots, not both")
        return settings

    def _evaluate_node(
        self, node: ast.expr, inputs: Mapping[str, Floats], states: Iterator[TransformState]
    ) -> Any:
        match node:
            case ast.Name(id=name):
                return inputs[self._column(name)]
            case ast.Constant(value=int() | float() as number):
                return np.float64(number)
            case ast.UnaryOp(op=op, operand=operand):
                return _OPERATORS[type(op)](self._evaluate_node(operand, inputs, states))
            case (
                ast.BinOp(left=left, op=op, right=right)
                | ast.Compare(left=left, ops=[op], comparators=[right])
            ):
                a = self._evaluate_node(left, inputs, states)
                b = self._evaluate_node(right, inputs, states)
                # A comparison would turn an undefined value into a plain 0.
                return np.where(np.isnan(a) | np.isnan(b), np.nan, _OPERATORS[type(op)](a, b))
        assert isinstance(node, ast.Call)
        name = _function_name(node)
        x = self._evaluate_node(node.args[0], inputs, states)
        if name in ELEMENTWISE:
            return ELEMENTWISE[name](x)
        if not np.isfinite(x).all():
            return x  # The caller reports the first row that is not finite.
        try:
            return self._transform(node, x, next(states))
        except ValueError as error:
            raise self._error(str(error).rstrip(".")) from error

    def _transform(self, node: ast.Call, x: Floats, state: TransformState) -> Floats:
        return TRANSFORMS[_function_name(node)].apply(x, state, **self._settings(node))


def _literal(node: ast.expr) -> Any:
    """Evaluate a constant, reading R's c(1, 2) as a list."""
    if isinstance(node, ast.Call) and _function_name(node) == "c" and not node.keywords:
        return [ast.literal_eval(item) for item in node.args]
    return ast.literal_eval(node)


def _function_name(node: ast.Call) -> str:
    name = ast.unparse(node.func)
    without_numpy = name.removeprefix("np.")
    return without_numpy if without_numpy in ELEMENTWISE else name


def _transform_calls(node: ast.AST) -> Iterator[ast.Call]:
    """Yield the calls of transforms, in the order in which they are evaluated."""
    for child in ast.iter_child_nodes(node):
        yield from _transform_calls(child)
    if isinstance(node, ast.Call) and _function_name(node) in TRANSFORMS:
        yield node


_COLUMN = r"(?P<column>`[^`]+`|[^\s(),`]+)"
_TEXT = r"""(?:"(?P<double>[^"]*)"|'(?P<single>[^']*)')"""
_LEVEL = rf"(?:{_TEXT}|(?P<number>-?[0-9.]+))"
_TREATMENT = re.compile(
    rf"C\s*\(\s*{_COLUMN}\s*,\s*Treatment\s*\(\s*(?:reference\s*=\s*)?{_LEVEL}\s*\)\s*\)"
)
# R takes a bare number here for a position among the levels, which is too easily mistaken.
_RELEVEL = re.compile(
    rf"relevel\s*\(\s*(?P<wrapped>(?:as\.)?factor\s*\(\s*)?{_COLUMN}\s*(?(wrapped)\)\s*)"
    rf",\s*(?:ref\s*=\s*)?{_TEXT}\s*\)"
)
_RELEVEL_START = re.compile(r"relevel\s*\(|C\s*\(.*Treatment\s*\(", re.DOTALL)


class Releveled(NamedTuple):
    """A factor with a chosen baseline, as in relevel(g, ref='a') or C(g, Treatment('a'))."""

    factor: str  # The code for the same factor, without its baseline.
    level: str
    text: str  # With regular spacing.


def releveled(code: str) -> Releveled | None:
    """Parse a factor with a chosen baseline. Return None for any other code."""
    code = code.strip()
    found = _TREATMENT.fullmatch(code) or _RELEVEL.fullmatch(code)
    if found is None:
        if _RELEVEL_START.match(code):
            raise RobfitError(
                f"The formula cannot use {quoted(code)}: write relevel(g, ref='level') or "
                "C(g, Treatment('level')), with the level in quotes."
            )
        return None
    spellings = (found.groupdict().get(name) for name in ("double", "single", "number"))
    level = next(text for text in spellings if text is not None)
    column, shown = found["column"], f'"{level}"' if "'" in level else f"'{level}'"
    if found.re is _TREATMENT:
        return Releveled(f"C({column})", level, f"C({column}, Treatment({shown}))")
    return Releveled(f"C({column})", level, f"relevel({column}, ref={shown})")
