"""What the user can say about reading a table."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, Literal

from typing_extensions import TypedDict

from robfit.messages import RobfitError, flag, listing, quoted
from robfit.options.declaration import Keywords, Option, checked, options_of
from robfit.options.kinds import COUNT, Markers, Name, Names, Number, Switch, Text, one_of

GapPolicy = Literal["drop", "error"]
DateOrder = Literal["dmy", "mdy"]

MAX_UNPACKED_BYTES = 2_000_000_000
_DELIMITER_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
    "space": " ",
    "spaces": " ",
    "whitespace": " ",
}
_DECIMAL_NAMES = {"point": ".", "dot": ".", "comma": ","}
_NUMBER_OR_BLANK = re.compile(r"([-+]?\.?\d[\d.]*(e[-+]?\d+)?)?")


class _Delimiter(Text):
    def check(self, name: str, value: object) -> str:
        text = super().check(name, value)
        delimiter = _DELIMITER_NAMES.get(text.lower(), text)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise self.refusal(name, value)
        return delimiter

    def describe(self) -> str:
        return "a character, tab or space"


class _DecimalMark(Text):
    def check(self, name: str, value: object) -> str:
        text = super().check(name, value)
        mark = _DECIMAL_NAMES.get(text.lower(), text)
        if mark not in (".", ","):
            raise self.refusal(name, value)
        return mark

    def describe(self) -> str:
        return "'.' or ','"


class ReadingKeywords(TypedDict, total=False):
    delimiter: Annotated[str | None, Option(_Delimiter(), metavar="CHAR")]
    """The separator, or tab or space."""
    decimal: Annotated[str | None, Option(_DecimalMark(), metavar="CHAR")]
    """The decimal mark: a point or a comma."""
    encoding: Annotated[str | None, Option(Text(), metavar="NAME")]
    """The file's encoding, such as cp1252."""
    skip_rows: Annotated[
        int | None, Option(Number(at_least=0, at_most=1e12, whole=True), metavar="N")
    ]
    """How many lines stand above the table."""
    has_header: Annotated[bool, Option(Switch(), default=False)]
    """The table's first row is its header, even if it looks like data."""
    no_header: Annotated[bool, Option(Switch(), default=False)]
    """There is no header: call the columns column1, column2 and so on."""
    na: Annotated[Names | None, Option(Markers(), default=(), metavar="A,B")]
    """More values that mean missing."""
    not_na: Annotated[Names | None, Option(Markers(), default=(), metavar="A,B")]
    """Levels that only look missing, such as NA for Namibia."""
    zero: Annotated[Names | None, Option(Markers(), default=(), metavar="A,B")]
    """Marks that mean 0 among numbers, such as a dash."""
    missing: Annotated[GapPolicy, Option(one_of(GapPolicy), default="drop", metavar="NAME")]
    """What to do about rows with gaps."""
    sheet: Annotated[str | int | None, Option(Name(), metavar="NAME")]
    """A workbook's sheet, by name or number."""
    table: Annotated[str | int | None, Option(Name(), metavar="NAME")]
    """Which table of a file or database, by name or number."""
    date_order: Annotated[DateOrder | None, Option(one_of(DateOrder), metavar="NAME")]
    """How to read 01/02/2024."""
    keep_totals: Annotated[bool, Option(Switch(), default=False)]
    """The last row is data, not totals."""
    max_columns: Annotated[int, Option(COUNT, default=2_000, metavar="N")]
    """The most columns that the model may have."""
    max_line_bytes: Annotated[int, Option(COUNT, default=10_000_000, metavar="N")]
    """The longest line to read."""
    max_bytes: Annotated[int | None, Option(COUNT, metavar="N")]
    """The most bytes to read. Unless set, 2 GB for compressed files and pipes."""


@dataclass(frozen=True, slots=True)
class Usual:
    """What to assume where a table does not show otherwise. A saved model supplies it."""

    decimal: str | None = None
    date_order: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    table: str | None = None


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """`ReadingKeywords`, checked."""

    delimiter: str | None
    decimal: str | None
    encoding: str | None
    skip_rows: int | None
    has_header: bool
    no_header: bool
    na: frozenset[str]  # In lower case.
    not_na: frozenset[str]  # Likewise.
    zero: frozenset[str]  # Likewise.
    missing: GapPolicy
    sheet: str | None
    table: str | None
    date_order: DateOrder | None
    keep_totals: bool
    max_columns: int
    max_line_bytes: int
    max_bytes: int | None
    usual: Usual = field(default_factory=Usual)

    @classmethod
    def of(cls, keywords: Keywords) -> "ReadOptions":
        values = checked(ReadingKeywords, keywords)
        values["na"] = _markers(values["na"], values["decimal"])
        values["not_na"] = _markers(values["not_na"], None)
        values["zero"] = _markers(values["zero"], None)
        if values["has_header"] and values["no_header"]:
            raise RobfitError(f"Give {flag('has_header')} or {flag('no_header')}, not both.")
        for other in ("not_na", "zero"):
            if both := values["na"] & values[other]:
                raise RobfitError(
                    f"{quoted(min(both))} is in both {flag('na')} and {flag(other)}. "
                    "Keep it in one."
                )
        if refused := [mark for mark in values["zero"] if _NUMBER_OR_BLANK.fullmatch(mark)]:
            raise RobfitError(
                f"{flag('zero')} takes marks such as a dash, not a number or a blank like "
                f"{quoted(min(refused))}. Change those cells in the file."
            )
        return cls(**values)

    @property
    def marks(self) -> frozenset[str]:
        """The user's marks that may stand among numbers, for a missing value or for 0."""
        return self.na | self.zero

    def refuse(self, reason: str, names: Iterable[str] | None = None) -> None:
        """Raise an error if any of these options, by default all, was given."""
        refuse_changes(self, _defaults(), names or options_of(ReadingKeywords), reason)


@cache
def _defaults() -> ReadOptions:
    return ReadOptions.of({})


def _markers(items: tuple[str, ...], decimal: str | None) -> frozenset[str]:
    """An item with commas counts whole, and as a list too unless the comma marks decimals."""
    markers = list(items)
    if decimal != ",":
        markers += [part for item in items for part in item.split(",")]
    return frozenset(marker.strip().casefold() for marker in markers)


def refuse_changes(options: object, defaults: object, names: Iterable[str], reason: str) -> None:
    changed = [flag(name) for name in names if getattr(options, name) != getattr(defaults, name)]
    if changed:
        raise RobfitError(f"{listing(changed)} cannot be used {reason}.")
