"""Declared ranges for options, checked the same way from the shell and from Python."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

from robfit.messages import RobfitError, choose, flag, quoted


@dataclass(frozen=True, slots=True)
class Number:
    """A number between two bounds; `ends` says which of them are allowed."""

    default: float | None
    low: float
    high: float = math.inf
    ends: str = "[]"
    whole: bool = False

    def check(self, name: str, value: object) -> Any:
        try:
            is_number = isinstance(value, str | numbers.Real) and not isinstance(value, bool)
            number = float(value) if is_number else math.nan  # type: ignore[arg-type]
        except (ValueError, OverflowError):
            number = math.nan
        above = number > self.low or (number == self.low and self.ends[0] == "[")
        below = number < self.high or (number == self.high and self.ends[1] == "]")
        if not (above and below and math.isfinite(number)) or (self.whole and number % 1):
            raise RobfitError(f"{flag(name)} must be {self.describe()}, not {quoted(value)}.")
        if self.whole:
            return int(value) if isinstance(value, numbers.Integral) else int(number)
        return number

    def describe(self) -> str:
        text = f"a {'whole ' * self.whole}number "
        text += f"{'of at least' if self.ends[0] == '[' else 'above'} {self.low:,.10g}"
        if self.high < math.inf:
            text += f" and {'at most' if self.ends[1] == ']' else 'below'} {self.high:,.10g}"
        return text


@dataclass(frozen=True, slots=True)
class Choice:
    default: str
    choices: tuple[str, ...]

    def check(self, name: str, value: object) -> Any:
        return choose(flag(name), value, self.choices)


@dataclass(frozen=True, slots=True)
class Switch:
    default: bool = False

    def check(self, name: str, value: object) -> Any:
        word = choose(f"{flag(name)} value", value, ("true", "false", "yes", "no", "1", "0"))
        return word in ("true", "yes", "1")


Option = Number | Choice | Switch

SEED = Number(0, 0, whole=True)
PROBABILITY = Number(None, 0, 1, "()")
COUNT = Number(None, 1, whole=True)
