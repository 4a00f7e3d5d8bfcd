"""A readable document, independent of where it will be shown."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Heading:
    text: str


@dataclass(frozen=True, slots=True)
class Paragraph:
    text: str
    faint: bool = False


@dataclass(frozen=True, slots=True)
class GridColumn:
    heading: str
    cells: Sequence[str]
    numeric: bool = True  # Other cells may be the user's text, and must be escaped.
    may_shorten: bool = False
    marked: frozenset[int] = frozenset()  # The places of cells that a page highlights.


@dataclass(frozen=True, slots=True)
class Grid:
    """The first column names the rows, and repeats if the grid must be split."""

    columns: Sequence[GridColumn]


@dataclass(frozen=True, slots=True)
class Item:
    mark: str
    text: str


@dataclass(frozen=True, slots=True)
class Checklist:
    items: Sequence[Item]


@dataclass(frozen=True, slots=True)
class CommandLine:
    """It is never wrapped, so that it can be pasted."""

    text: str


Block = Heading | Paragraph | Grid | Checklist | CommandLine
