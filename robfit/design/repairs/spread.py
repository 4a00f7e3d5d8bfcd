"""How the size of the errors varies from row to row. Its log is a sum of simple shapes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Floats
from robfit.data.categories import NO_LEVEL, Categories, Values
from robfit.data.columns import InputKind
from robfit.design.recipe import level_codes
from robfit.options.model import FITTED

_NINEFOLD = 1.25  # Added to a place from -1 to 1, it makes a line that grows ninefold.
_MOST_LOG_SPREAD = 7.0  # About a thousandfold. Tied rows would otherwise get all the weight.

# Each takes a row's place between the ends of a range, from -1 to 1.
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "straight": np.positive,
    "rising": lambda place: np.log(_NINEFOLD + place),
    "falling": lambda place: np.log(_NINEFOLD - place),
    "bowed": np.square,
}


@dataclass(frozen=True, slots=True)
class SpreadByLevel:
    column: str
    levels: tuple[str, ...]
    kind: InputKind = "category"

    @property
    def width(self) -> int:
        return len(self.levels)

    def columns(self, values: Values) -> Floats:
        """NaN for a level that the fit did not see."""
        assert isinstance(values, Categories)
        codes = level_codes(values, self.levels)[:, None]
        return np.where(codes == NO_LEVEL, np.nan, codes == np.arange(self.width))


@dataclass(frozen=True, slots=True)
class SpreadByAmount:
    """It is level beyond `low` and `high`, so that a far row cannot buy itself a wide margin."""

    column: str | None  # None for the fitted value.
    low: float
    high: float
    is_logged: bool  # Places between the ends are measured on a log scale.
    shapes: tuple[str, ...]
    kind: InputKind = "number"

    @property
    def width(self) -> int:
        return len(self.shapes)

    def columns(self, values: Values) -> Floats:
        assert not isinstance(values, Categories)
        amounts, ends = values.clip(self.low, self.high), np.array([self.low, self.high])
        if self.is_logged:
            amounts, ends = np.log(amounts), np.log(ends)
        places = 2 * (amounts - ends[0]) / (ends[1] - ends[0]) - 1
        return np.column_stack([SHAPES[shape](places) for shape in self.shapes])


SpreadTerm = SpreadByLevel | SpreadByAmount


@dataclass(frozen=True, slots=True, eq=False)
class Spread:
    terms: tuple[SpreadTerm, ...]
    coef: Floats  # A constant, and then one for each of the terms' columns.
    line: Floats  # The working coefficients of the robust line whose fitted values it follows.
    df: float  # How well it knows a typical row's spread, as if from so many rows.

    @property
    def names(self) -> list[str]:
        return [FITTED if term.column is None else term.column for term in self.terms]

    def of_rows(self, values: Sequence[Values]) -> Floats:
        """Each row's spread over the median row's, from the values of each term."""
        logs = spread_columns(self.terms, values) @ self.coef
        spreads: Floats = np.exp(logs.clip(-_MOST_LOG_SPREAD, _MOST_LOG_SPREAD))
        return spreads


def spread_columns(terms: Sequence[SpreadTerm], values: Sequence[Values]) -> Floats:
    columns = [term.columns(own) for term, own in zip(terms, values, strict=True)]
    return np.column_stack([np.ones(len(columns[0])), *columns])
