"""What a simulation study is: the data that it makes, and the settings that it varies."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.random import Generator

from robfit.core.arrays import Bools, Floats
from robfit.options.kinds import Choice, Kind, Number

Cell = Mapping[str, Any]  # One value for each of a study's settings.

DIRECTIONS = Choice(("x", "y", "xy"))
_MOST_ROWS = 1e8


@dataclass(frozen=True, slots=True, eq=False)
class Draw:
    """One replicate's data."""

    predictors: Floats
    target: Floats
    _: KW_ONLY
    planted: Bools | None = None  # The outliers, if the study counts how many are found.
    intercept: bool = True
    weights: Floats | None = None
    continuous: Bools | None = None


@dataclass(frozen=True, slots=True)
class Setting:
    kind: Kind  # Of the values that the user may ask for.
    values: tuple[Any, ...]  # Those that are run unless they do.


def row_counts(*values: int, least: int = 6) -> Setting:
    return Setting(Number(at_least=least, at_most=_MOST_ROWS, whole=True), values)


def outlier_shares(*values: float) -> Setting:
    return Setting(Number(at_least=0, below=1), values)


def _nothing_more(cell: Cell) -> Cell:
    return {}


@dataclass(frozen=True, slots=True, kw_only=True)
class Study:
    name: str
    settings: Mapping[str, Setting]
    methods: str  # The defaults, as is the next.
    reps: int
    truth: Callable[[Cell], Floats]  # (p,), or (lines, p) for a mixture.
    draw: Callable[[Cell, Floats, Generator], Draw]
    terms: tuple[str, ...] = ()  # By default Intercept, x1, x2 and so on.
    derived: Callable[[Cell], Cell] = _nothing_more  # Settings that follow from the others.
    # Those settings that say how many outliers there are. A plot has them along one axis.
    contamination_settings: tuple[str, ...] = ("contamination",)
    proportions: Callable[[Cell], list[float]] | None = None  # Of a mixture's lines.
    uses_own_data: bool = False

    @property
    def is_mixture(self) -> bool:
        return self.proportions is not None


def outlier_count(n: int, share: float) -> int:
    """Rounded to the nearest, and halves up."""
    return int(share * n + 0.5)


def some_rows(cell: Cell, rng: Generator) -> Bools:
    """Mark the cell's share of its rows, at random."""
    return rng.permutation(int(cell["n"])) < outlier_count(cell["n"], cell["contamination"])
