"""The arithmetic inside a formula. It is checked, then walked by hand: nothing is executed."""

import ast
import copy
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from robfit.core.arrays import Floats
from robfit.messages import RobfitError, listing, quoted, suggestion

State = dict[str, Any]
_ELEMENTWISE: dict[str, Callable[[Floats], Floats]] = {
    "I": np.positive,
    "abs": np.abs,
    "cos": np.cos,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "log1p": np.log1p,
    "log2": np.log2,
    "sin": np.sin,
    "sqrt": np.sqrt,
    "tan": np.tan,
}
# Each function's settings, in positional order after the first argument.
_SETTINGS = {"poly": ("degree", "raw"), "bs": ("df", "knots", "degree")}
_WHOLE_TERM = ("C", "poly", "bs")
FUNCTIONS = (*_ELEMENTWISE, "center", "scale", *_WHOLE_TERM)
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
_MOST_NODES = 200
_MOST_BASIS_COLUMNS = 100


class Expression:
    """One checked factor of a formula, such as `log(x + 1)` or `poly(x, 2)`."""

    def __init__(self, code: str) -> None:
        self.code = code
        self._quoted: dict[str, str] = {}
        self.columns: list[str] = []
        try:
            self._root = ast.parse(re.sub(r"`([^`]*)`", self._alias, code), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._refusal("it is not valid arithmetic") from None
        if sum(1 for _ in ast.walk(self._root)) > _MOST_NODES:
            raise self._refusal("it is too long")
        self._check(self._root)
        if not self.columns:
            raise self._refusal("it names no column")

    @property
    def is_category(self) -> bool:
        return isinstance(self._root, ast.Call) and _function_name(self._root) == "C"

    def _alias(self, match: re.Match[str]) -> str:
        alias = f"_quoted_{len(self._quoted)}_"
        self._quoted[alias] = match[1]
        return alias

    def _refusal(self, reason: str) -> RobfitError:
        return RobfitError(f"The formula cannot use {quoted(self.code)}: {reason}.")

    def _check(self, node: ast.expr) -> None:
        match node:
            case ast.Name(id=name):
                self.columns.append(self._quoted.get(name, name))
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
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
                raise self._refusal(
                    "only column names, numbers, arithmetic and the listed functions are allowed"
                )

    def _check_call(self, node: ast.Call) -> None:
        name = _function_name(node)
        if name not in FUNCTIONS:
            hint = suggestion(name, FUNCTIONS)
            raise self._refusal(
                f"{quoted(name)} is not allowed.{hint} The functions are {listing(FUNCTIONS, 99)}"
            )
        if name in _WHOLE_TERM and node is not self._root:
            raise self._refusal(f"{name}() cannot stand inside other arithmetic")
        if name == "C" and not isinstance(node.args[0], ast.Name):
            raise self._refusal("C() takes a column's name")
        self._settings(node)

    def _settings(self, node: ast.Call) -> dict[str, Any]:
        name = _function_name(node)
        allowed = _SETTINGS.get(name, ())
        given = dict(zip(allowed, node.args[1:], strict=False))
        given |= {str(keyword.arg): keyword.value for keyword in node.keywords}
        if len(given) != len(node.args) - 1 + len(node.keywords) or given.keys() - set(allowed):
            raise self._refusal(f"{name}() takes {listing(['one column', *allowed])}")
        try:
            settings = {key: ast.literal_eval(value) for key, value in given.items()}
            if "knots" in settings:
                settings["knots"] = sorted(float(knot) for knot in settings["knots"])
        except (ValueError, TypeError, OverflowError):
            raise self._refusal(f"the settings of {name}() must be plain numbers") from None
        for key in settings.keys() & {"degree", "df"}:
            if type(settings[key]) is not int or not 1 <= settings[key] <= _MOST_BASIS_COLUMNS:
                raise self._refusal(f"{key} must be a whole number from 1 to {_MOST_BASIS_COLUMNS}")
        if {"df", "knots"} <= settings.keys():
            raise self._refusal("give df or knots, not both")
        return settings

    def evaluate(self, inputs: Mapping[str, Floats], states: list[State]) -> Floats:
        """One column of values, or several. Transforms fill `states`, or reuse what is there."""

        def each_state() -> Iterator[State]:
            yield from list(states)
            while True:
                states.append({})
                yield states[-1]

        with np.errstate(all="ignore"):
            values: Floats = self._value(self._root, inputs, each_state())
            return values

    def width(self, states: list[State]) -> int:
        """How many columns it makes with these stored states, which must be complete."""
        trial, width = copy.deepcopy(states), 1
        calls = list(_transform_calls(self._root))
        for call, state in zip(calls, trial, strict=True):
            values = _TRANSFORMS[_function_name(call)](np.ones(2), state, **self._settings(call))
            width = values.size // 2 if np.isfinite(values).all() else 0
            if not width:
                break
        if not width or trial != states:
            raise ValueError(f"the stored state of {quoted(self.code)} is incomplete")
        return width

    def _value(self, node: ast.expr, inputs: Mapping[str, Floats], states: Iterator[State]) -> Any:
        match node:
            case ast.Name(id=name):
                return inputs[self._quoted.get(name, name)]
            case ast.Constant(value=int() | float() as number):
                return np.float64(number)
            case ast.UnaryOp(op=op, operand=operand):
                return _OPERATORS[type(op)](self._value(operand, inputs, states))
            case (
                ast.BinOp(left=left, op=op, right=right)
                | ast.Compare(left=left, ops=[op], comparators=[right])
            ):
                a, b = (self._value(side, inputs, states) for side in (left, right))
                return np.where(np.isnan(a) | np.isnan(b), np.nan, _OPERATORS[type(op)](a, b))
        assert isinstance(node, ast.Call)
        name, x = _function_name(node), self._value(node.args[0], inputs, states)
        if name in _ELEMENTWISE:
            return _ELEMENTWISE[name](x)
        if not np.isfinite(x).all():
            return x  # The caller names the row.
        try:
            return _TRANSFORMS[name](x, next(states), **self._settings(node))
        except ValueError as error:
            raise self._refusal(str(error).rstrip(".")) from error


def _function_name(node: ast.Call) -> str:
    name = ast.unparse(node.func)
    plain = name.removeprefix("np.")
    return plain if plain in _ELEMENTWISE else name


def _transform_calls(node: ast.AST) -> Iterator[ast.Call]:
    """In the order in which they are evaluated."""
    for child in ast.iter_child_nodes(node):
        yield from _transform_calls(child)
    if isinstance(node, ast.Call) and _function_name(node) in _TRANSFORMS:
        yield node


def _center(x: Floats, state: State) -> Floats:
    return x - float(state.setdefault("mean", float(np.mean(x))))


def _scale(x: Floats, state: State) -> Floats:
    if "sd" not in state:
        state["sd"] = float(np.std(x, ddof=1)) if np.size(x) > 1 else 0.0
    return _center(x, state) / (float(state["sd"]) or 1.0)


def _poly(x: Floats, state: State, degree: int = 1, raw: bool = False) -> Floats:
    if raw:
        return x[:, None] ** np.arange(1, degree + 1)
    from formulaic.transforms import poly

    if not state and len(np.unique(x)) <= degree:
        raise ValueError("the degree must be below the number of distinct values")
    theirs = {key: dict(enumerate(values)) for key, values in state.items()}
    basis = np.asarray(poly(x, degree, _state=theirs), float)
    for key in ("alpha", "norms2"):
        state[key] = [float(theirs[key][k]) for k in sorted(theirs[key])]
    return basis


def _bs(
    x: Floats,
    state: State,
    df: int | None = None,
    knots: list[float] | None = None,
    degree: int = 3,
) -> Floats:
    from formulaic.transforms import basis_spline

    if knots and not state and not x.min() < knots[0] <= knots[-1] < x.max():
        raise ValueError("the knots must lie inside the range of the data")
    parts = basis_spline(x, df=df, knots=knots, degree=degree, extrapolation="extend", _state=state)
    return np.column_stack([np.broadcast_to(part, x.shape) for part in parts.values()])


_TRANSFORMS: dict[str, Callable[..., Floats]] = {
    "center": _center,
    "scale": _scale,
    "poly": _poly,
    "bs": _bs,
}
