"""Levels of a factor that new rows have and the fitted rows did not, so their effect is unknown."""

from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Bools, Ints
from robfit.data.categories import NO_LEVEL, Categories
from robfit.data.table import Table
from robfit.design.recipe import InputValues, Variable
from robfit.messages import Notice, RobfitError, flag, listing, quoted, rows_phrase, warning


@dataclass(frozen=True, slots=True, eq=False)
class NewLevels:
    column: str
    fitted: tuple[str, ...]
    new: list[str]  # In the order in which they first occur.
    is_new: Bools  # For each of the rows that were looked at.
    rows: Ints  # The places of those rows in the table.

    @classmethod
    def of(cls, variable: Variable, inputs: InputValues) -> "NewLevels | None":
        """Return the variable's new levels in these rows, or None if it has none."""
        if variable.levels is None:
            return None
        (key,) = variable.operand.inputs
        given, matched = inputs.cells[key], variable.evaluate(inputs.cells)
        assert isinstance(given, Categories) and isinstance(matched, Categories)
        is_new = matched.codes == NO_LEVEL
        if not is_new.any():
            return None
        codes, firsts = np.unique(given.codes[is_new], return_index=True)
        new = [given.levels[code] for code in codes[np.argsort(firsts)]]
        return cls(variable.operand.columns[0], variable.levels, new, is_new, inputs.rows[is_new])

    def error(self, table: Table) -> RobfitError:
        return RobfitError(
            f"Column {quoted(self.column)}, {table.describe_row(int(self.rows[0]))}: level "
            f"{quoted(self.new[0])} was not in the fitted data, which had "
            f"{listing(map(quoted, self.fitted))}.{self._misspellings()} Refit with such rows, or "
            f"leave them without a prediction with {flag('new_levels', 'skip')}."
        )

    def warning(self, table: Table) -> Notice:
        finding = (
            f"No prediction for {rows_phrase(table.numbering.numbers(self.rows))}: the fitted data "
            f"had no {listing(map(quoted, self.new), last='or')} in {quoted(self.column)}."
        )
        return warning("new_levels", finding + self._misspellings())

    def _misspellings(self) -> str:
        """Name the new levels that differ from fitted ones only in case or spacing."""
        by_letters = {_letters(level): level for level in self.fitted}
        pairs = [
            f"{quoted(level)} differs from {quoted(by_letters[_letters(level)])}"
            for level in self.new
            if _letters(level) in by_letters
        ]
        return f" Note that {listing(pairs)} only in case or spacing." if pairs else ""


def _letters(level: str) -> str:
    return "".join(level.casefold().split())
