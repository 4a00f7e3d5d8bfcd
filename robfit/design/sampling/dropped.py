"""The rows that were left out, in a form that adds up over blocks."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from robfit.core.arrays import Ints
from robfit.messages import MOST_NAMED_ROWS, Notice, listing, plural, quoted, rows_phrase, warning

_MOST_NAMED_COLUMNS = 5


@dataclass(frozen=True, slots=True)
class Dropped:
    offered: int
    count: int = 0
    first: tuple[int, ...] = ()  # Their numbers.
    by_column: Counter[str] = field(default_factory=Counter)  # Of those dropped for gaps.

    @classmethod
    def of(
        cls, offered: int, numbers: Ints, by_column: Mapping[str, int] | None = None
    ) -> "Dropped":
        first = tuple(numbers[:MOST_NAMED_ROWS].tolist())
        return cls(offered, len(numbers), first, Counter(by_column))

    def __add__(self, later: "Dropped") -> "Dropped":
        return Dropped(
            self.offered + later.offered,
            self.count + later.count,
            (self.first + later.first)[:MOST_NAMED_ROWS],
            self.by_column + later.by_column,
        )

    def about_gaps(self, fate: str = "Dropped") -> list[Notice]:
        if not self.count:
            return []
        gaps = self.by_column.most_common()
        names = [quoted(name) + (f" ({count:,})" if len(gaps) > 1 else "") for name, count in gaps]
        message = (
            f"{fate} {self.count:,} of {plural(self.offered, 'row')} with missing values in "
            f"{listing(names, _MOST_NAMED_COLUMNS)}: {self._rows}."
        )
        return [warning("missing_rows", message)]

    def about_weights(self) -> list[Notice]:
        if not self.count:
            return []
        message = f"Dropped {plural(self.count, 'row')} with zero weight: {self._rows}."
        return [warning("zero_weights", message)]

    @property
    def _rows(self) -> str:
        return rows_phrase(self.first, count=self.count)
