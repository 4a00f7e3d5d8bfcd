"""A cell that is probably wrong, and the sentence that says so."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robfit.cells.slips import FACTORS, SWAPPED, cause_of
from robfit.cells.usual_values import UsualValues
from robfit.messages import listing

_DIGITS = 3  # A likely value has the decimals that give the column's spread so many digits.
_MAX_NAMED_SOURCES = 3
LIKELY_CANDIDATE = 0.15  # A cell with this chance of being the wrong one is named as a candidate.


class Suspect(NamedTuple):
    """A cell that is probably wrong, with its likely value and a slip that could explain it."""

    place: int  # Its row's index among those that were searched.
    column: str
    value: float
    expected: float
    slip: str | None
    partner: str | None  # The other column of a swap.

    def sentence(self, row: str, *, is_flagged: bool) -> str:
        """Word the finding. `row` names its row, as in "row 6"."""
        lead = capitalized(row) + (":" if is_flagged else " is not flagged, but")
        return f"{lead} {self.clause()}."

    def clause(self, sources: Sequence[str] = (), *, is_exact: bool = False) -> str:
        """Word it without its row. `sources` are the columns that gave the likely value."""
        expected = ("" if is_exact else "about ") + shown_value(self.expected)
        fitting = f"{expected} would fit"
        if sources:
            verb = "suggests" if len(sources) == 1 else "suggest"
            fitting = f"{listing(sources[:_MAX_NAMED_SOURCES])} {verb} {expected}"
        return f"{self.column} is {shown_value(self.value)} where {fitting}{self.perhaps()}"

    def perhaps(self) -> str:
        """Offer the slip as a possibility, to end a sentence. It is empty if there is no slip."""
        if self.slip is None:
            return ""
        cause = f"a swap with {self.partner}" if self.slip == SWAPPED else cause_of(self.slip)
        return f"; perhaps {cause}"


class Candidates(NamedTuple):
    """The cells of a row of which one seems wrong, when the evidence does not tell which."""

    place: int
    columns: tuple[str, ...]

    def sentence(self, row: str) -> str:
        names = listing(self.columns, last="or")
        return f"{capitalized(row)}: {names} may be wrong, but the data do not tell which."


def likely_value(column: UsualValues, expected: float, slip: str | None) -> float:
    """Round a predicted value as the column's others are. One that undoes a slip is exact."""
    if slip not in (*FACTORS, SWAPPED) and np.isfinite(expected):
        expected = max(expected, 0.0) if column.low >= 0 else expected  # A line may overshoot.
        spread = 1 / np.exp(column.log_slopes(np.array(expected)))
        decimals = _DIGITS - 1 - int(np.floor(np.log10(spread)))
        if column.decimals is not None:
            decimals = min(decimals, column.decimals)
        expected = round(expected, decimals)
    return float(shown_value(expected))


def shown_value(value: float) -> str:
    return f"{value:z.12g}"


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]
