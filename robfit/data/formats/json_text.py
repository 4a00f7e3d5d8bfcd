"""Parse and write JSON without losing repeated keys, long integers or NaN.

orjson keeps none of those, so this uses Python's own parser. An object is held as a tuple of its
(key, value) pairs, and an array as a list.
"""

import json
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple, TypeGuard

from robfit.messages import RobfitError

Object = tuple[tuple[str, Any], ...]

MAX_DEPTH = 100  # Of objects and arrays inside one another.
_SPACE = re.compile(r"[\s\ufeff]*")  # Files that were joined may each bring a byte-order mark.


class Value(NamedTuple):
    """One of a text's outermost values. JSON Lines has one on each line."""

    content: Any
    line: int
    start: int
    end: int  # Where the next one starts.


def is_object(value: object) -> TypeGuard[Object]:
    """Return whether a parsed value is a JSON object."""
    return isinstance(value, tuple)


def parse_values(text: str, name: str, number: Callable[[str], Any] = float) -> Iterator[Value]:
    """Yield the values that follow one another in a text. `number` converts a fraction."""
    decoder = json.JSONDecoder(object_pairs_hook=tuple, parse_float=number, strict=False)
    line_end = "\n" if "\n" in text else "\r"
    start = _after_space(text, 0)
    line = 1 + text.count(line_end, 0, start)
    while start < len(text):
        try:
            content, end = decoder.raw_decode(text, start)
        except RecursionError:
            raise too_deep_error(name) from None
        except json.JSONDecodeError as error:
            raise _syntax_error(error, name, line) from None
        except ValueError:  # Python converts no integer of thousands of digits.
            raise RobfitError(
                f"{name} has a number too long to read, from line {line}. Fix or remove it."
            ) from None
        end = _after_space(text, end)
        yield Value(content, line, start, end)
        line += text.count(line_end, start, end)
        start = end


def _after_space(text: str, position: int) -> int:
    space = _SPACE.match(text, position)
    assert space is not None
    return space.end()


def _syntax_error(error: json.JSONDecodeError, name: str, first_line: int) -> RobfitError:
    if error.msg.startswith("Unterminated") or not error.doc[error.pos :].strip():
        return RobfitError(
            f"{name} is cut off: the JSON that starts on line {first_line} never ends. "
            "Complete or remove it."
        )
    within = f", in what starts on line {first_line}" if first_line < error.lineno else ""
    return RobfitError(
        f"{name} is not valid JSON at line {error.lineno}, character {error.colno}{within} "
        f"({error.msg}). Fix or remove that line."
    )


def too_deep_error(name: str) -> RobfitError:
    return RobfitError(
        f"{name} is nested deeper than the limit of {MAX_DEPTH} levels. Flatten its records."
    )


def to_json(value: Any, name: str, depth: int = 0) -> str:
    """Write a parsed value as JSON again. `name` is the file's, for an error."""
    if depth > MAX_DEPTH:
        raise too_deep_error(name)
    if isinstance(value, list):
        return "[" + ", ".join(to_json(item, name, depth + 1) for item in value) + "]"
    if is_object(value):
        pairs = (f"{to_json(key, name)}: {to_json(item, name, depth + 1)}" for key, item in value)
        return "{" + ", ".join(pairs) + "}"
    return str(value) if isinstance(value, Decimal) else json.dumps(value, ensure_ascii=False)
