"""What a scan reports: suspicious cells, faults of whole columns, and relations among columns."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from robfit.messages import MAX_LABELLED_ROWS, named_rows

# Scripts rely on these names: add to them, but never rename one.
ColumnFault = Literal[
    "missing",
    "added",
    "type",
    "unit",
    "nulls",
    "constant",
    "new_levels",
    "shift",
    "placeholder",
    "duplicates",
    "row_count",
]
RelationKind = Literal["sum", "product", "determines", "regression"]

# What is wrong with a cell: it is no number or date, a placeholder, a misspelt level, a level that
# breaks a rule, a far date, or a number that does not fit.
CellFault = Literal["unreadable", "placeholder", "spelling", "level", "date", "number"]


MIN_LISTED_CELLS = 20  # Runners-up follow the alarms, up to this number of cells.
MAX_LISTED_CELLS = 10_000  # Of one fault in one column. Any more make a fault of the column.


class Cell(NamedTuple):
    """A suspicious cell. Its score is the log of how much likelier its value is if it is wrong."""

    row: int
    label: str | None
    column: str
    value: float | str
    expected: float | str | None
    slip: str | None
    score: float
    alarm: bool
    message: str
    fault: CellFault


class ColumnFinding(NamedTuple):
    column: str | None  # None if it is about the whole table.
    kind: ColumnFault
    alarm: bool
    message: str  # Any option in it is still in both spellings.


class Relation(NamedTuple):
    kind: RelationKind
    columns: tuple[str, ...]
    message: str


def percent(share: float) -> str:
    """Format a share, without rounding it to none or to all."""
    text = f"{share:.0%}"
    if text == "0%" and share > 0:
        return "under 1%"
    return "over 99%" if text == "100%" and share < 1 else text


def most_suspicious(cells: Iterable[Cell], count: int | None = None) -> list[Cell]:
    """Sort the cells, with alarms first and ties in the order of the rows."""
    return sorted(cells, key=lambda cell: (not cell.alarm, -cell.score, cell.row))[:count]


@dataclass(frozen=True, slots=True)
class Alarms:
    """The alarms of one fault in one column. They add up over blocks, in bounded memory."""

    count: int
    cells: list[Cell]  # The most suspicious of them.

    @classmethod
    def of(cls, count: int, cells: list[Cell]) -> "Alarms":
        is_short = len(cells) <= MAX_LISTED_CELLS
        return cls(count, cells if is_short else most_suspicious(cells, MAX_LISTED_CELLS))

    def __add__(self, later: "Alarms") -> "Alarms":
        return Alarms.of(self.count + later.count, self.cells + later.cells)

    def rows(self) -> str:
        """Name the first few rows, and count the others."""
        return named_rows(
            sorted(cell.row for cell in self.cells), most=MAX_LABELLED_ROWS, count=self.count
        )


@dataclass(frozen=True, slots=True)
class RunnersUp:
    """The most suspicious of the cells that are no alarm. They add up over blocks."""

    cells: list[Cell]

    @classmethod
    def of(cls, cells: Iterable[Cell]) -> "RunnersUp":
        return cls(most_suspicious(cells, MIN_LISTED_CELLS))

    def __add__(self, later: "RunnersUp") -> "RunnersUp":
        return RunnersUp.of(self.cells + later.cells)
