"""The kinds of value that an option can take, and how each is checked.

The shell gives every value as text, and Python gives it as it is. Both come through here.
"""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, get_args

from robfit.messages import RobfitError, choose, flag, listing, quoted

Names = str | int | float | Iterable[object]


class Kind(ABC):
    repeats: ClassVar[bool] = False  # Whether its flag may be given several times.

    @abstractmethod
    def check(self, name: str, value: object) -> Any:
        """Return the value in its one internal form, or raise an error that names the option."""

    @abstractmethod
    def describe(self) -> str:
        """Describe what is allowed, in words that follow "must be"."""

    def refusal(self, name: str, value: object) -> RobfitError:
        return RobfitError(f"{flag(name)} must be {self.describe()}, not {_shown(value)}.")


def _shown(value: object) -> str:
    if value is None or isinstance(value, str | numbers.Real):
        return quoted(value)
    return f"a {type(value).__name__}"


@dataclass(frozen=True, kw_only=True)
class Number(Kind):
    """A number with one lower bound, and at most one upper bound."""

    at_least: float = -math.inf
    above: float = -math.inf
    at_most: float = math.inf
    below: float = math.inf
    whole: bool = False

    def check(self, name: str, value: object) -> Any:
        number = self.parse(value)
        if number is None:
            raise self.refusal(name, value)
        return number

    def parse(self, value: object) -> float | None:
        """Return the number, or None unless the value is an allowed one or text that spells it."""
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
            return None
        try:
            number = float(value)
        except (ValueError, OverflowError):
            return None
        if not (self.at_least <= number <= self.at_most and self.above < number < self.below):
            return None
        if not self.whole:
            return number
        if not number.is_integer():
            return None
        # A large seed would lose digits on its way through a float.
        return int(value) if isinstance(value, numbers.Integral) else int(number)

    def describe(self) -> str:
        bounds = {
            "of at least": self.at_least,
            "above": self.above,
            "at most": self.at_most,
            "below": self.below,
        }
        limits = [f"{words} {at:,.10g}" for words, at in bounds.items() if math.isfinite(at)]
        noun = "a whole number" if self.whole else "a number"
        return f"{noun} {' and '.join(limits)}"


PROBABILITY = Number(above=0, below=1)
PERCENTAGE = Number(at_least=0, at_most=100)
COUNT = Number(at_least=1, whole=True)


@dataclass(frozen=True)
class WordOrNumber(Kind):
    """A number, or a word that leaves the choice to robfit and becomes None."""

    word: str
    number: Number

    def check(self, name: str, value: object) -> float | None:
        if str(value).strip().lower() == self.word:
            return None
        number = self.number.parse(value)
        if number is None:
            raise self.refusal(name, value)
        return number

    def describe(self) -> str:
        return f"{self.word} or {self.number.describe()}"


@dataclass(frozen=True)
class Choice(Kind):
    choices: tuple[str, ...]

    def check(self, name: str, value: object) -> str:
        return choose(flag(name), value, self.choices)

    def describe(self) -> str:
        return listing(self.choices, last="or")


def one_of(literal: object) -> Choice:
    """Return the choice among the values of a `Literal` type."""
    return Choice(get_args(literal))


class Switch(Kind):
    """On or off. Text is refused, since Python takes "false" for true."""

    def check(self, name: str, value: object) -> bool:
        # NumPy's booleans and the numbers 0 and 1 are equal to these too.
        if not (isinstance(value, Hashable) and value in {True, False}):
            raise self.refusal(name, value)
        return bool(value)

    def describe(self) -> str:
        return "True or False"


class MethodSwitch(Switch):
    """A method's switch may be text, since lists of methods write it so: `lts:raw=no`."""

    def check(self, name: str, value: object) -> bool:
        word = choose(f"{flag(name)} value", value, ("true", "false", "yes", "no", "1", "0"))
        return word in ("true", "yes", "1")


class Text(Kind):
    def check(self, name: str, value: object) -> str:
        if not isinstance(value, str):
            raise self.refusal(name, value)
        return value

    def describe(self) -> str:
        return "text"


class FileName(Text):
    """A path, which is passed on exactly as the shell gave it, whatever its encoding."""


class Name(Kind):
    """A column or a sheet. A DataFrame's may be any value that can be a key."""

    def check(self, name: str, value: object) -> str:
        if not isinstance(value, Hashable):
            raise self.refusal(name, value)
        return str(value)

    def describe(self) -> str:
        return "a name or a position"


class Items(Kind):
    """One item or several. Commas are left in, since a column's name may hold one."""

    repeats = True

    def check(self, name: str, value: object) -> tuple[str, ...]:
        if callable(value) or isinstance(value, bytes | bytearray):
            raise self.refusal(name, value)
        if isinstance(value, str) or not isinstance(value, Iterable):
            return (str(value),)
        return tuple(str(item) for item in value)

    def describe(self) -> str:
        return "one item, a list, or text with commas between items"


class Markers(Items):
    """Values that hold for all columns: of a mapping by column, only the keys would be read."""

    def check(self, name: str, value: object) -> tuple[str, ...]:
        if isinstance(value, Mapping):
            raise self.refusal(name, value)
        return super().check(name, value)


class Pairs(Items):
    """Items such as name=value, for which Python may give a mapping."""

    def check(self, name: str, value: object) -> tuple[str, ...]:
        if isinstance(value, Mapping):
            return tuple(f"{key}={item}" for key, item in value.items())
        return super().check(name, value)


class Function(Kind):
    """A Python function, for which there is no flag."""

    def check(self, name: str, value: object) -> object:
        if not callable(value):
            raise self.refusal(name, value)
        return value

    def describe(self) -> str:
        return "a function"
