"""New data, read as the fitted data were, and the model's columns in it."""

import re

from robfit.data.table import Table
from robfit.design.habits import Habits
from robfit.messages import Notice, flag, flags, list_flag, listing, note, quoted, warning
from robfit.options.reading import ReadOptions

_GIVEN_NAME = re.compile(r"column\d+")  # As robfit calls a column without a heading.


class NewTable:
    """`options` are those that the user gave; the table was read with the habits too."""

    def __init__(self, table: Table, options: ReadOptions, habits: Habits) -> None:
        self._options = options
        self._habits = habits
        self._by_position: dict[str, str] = {}
        self.table = table

    def true_name(self, name: str) -> str:
        return self._habits.true_names.get(name, name)

    def place(self, name: str) -> int | None:
        """Only a column that had no heading is taken by its position."""
        name = self.true_name(name)
        place = self.table.find_by_name(name)
        unnamed = self._habits.unnamed
        had_no_heading = _GIVEN_NAME.fullmatch(name) and (unnamed is None or name in unnamed)
        if place is None and had_no_heading:
            place = self.table.match(name)
            if place is not None:
                self._by_position[name] = self.table.names[place]
        return place

    def notices(self) -> list[Notice]:
        """Ask for them once all the places have been found."""
        return [*self.table.notices, *self._remembered(), *self._positions()]

    def _remembered(self) -> list[Notice]:
        habits, options, used = self._habits, self._options, self.table.options
        settings = []
        if markers := [marker for marker in habits.na if marker in used.na - options.na]:
            settings.append(list_flag("na", markers))
        if habits.decimal == "," and options.decimal is None and self.table.decimal == ",":
            settings.append(flag("decimal", ","))
        if not settings:
            return []
        return [
            note("read_as_fitted", f"As in the fit, the data were read with {flags(*settings)}.")
        ]

    def _positions(self) -> list[Notice]:
        if not self._by_position:
            return []
        pairs = (f"{quoted(found)} for {name}" for name, found in self._by_position.items())
        message = (
            "The fitted data had no headings, so columns were taken by position: "
            f"{listing(pairs)}. Check that their order is the same."
        )
        return [warning("no_header", message)]
