"""Find the rows that repeat an earlier row in every column, more often than chance would."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from robfit.core.arrays import Ints
from robfit.core.sums import Sums
from robfit.data.columns import Column
from robfit.messages import listing, plural
from robfit.scanning.baseline import Baseline
from robfit.scanning.findings import ColumnFinding
from robfit.scanning.relations import rules_of
from robfit.scanning.summary import comparable_cells

_MAX_HASHES = 5_000_000  # In a longer table, a share of the distinct rows is followed.
_HASH_MULTIPLIER = np.uint64(1_000_003)
# Columns are correlated, so the chance of a repeat is taken from only the most varied few.
_VARIED_COLUMNS = 3
_BEYOND_CHANCE = 10  # Repeats are reported if they are so many times what chance would give...
_NO_COINCIDENCE = 1e4  # ...and are an alarm if they are so many times.
# So are those that fill this share of the rows, and are so many times what chance would give.
_LARGE_SHARE, _WHOLESALE = 0.1, 2
_FEW_ROWS = 2


class Duplicates(NamedTuple):
    rows: int
    pairs: list[tuple[int, int]]  # The first repeats' row numbers, each with that of its original.
    is_estimate: bool


@dataclass(frozen=True, eq=False)
class RowHashes(Sums):
    """A 64-bit hash of each row. Those of the blocks are joined only at the end."""

    hashes: tuple[NDArray[np.uint64], ...]
    numbers: tuple[Ints, ...]

    @classmethod
    def of(cls, columns: Sequence[Column], numbers: Ints, n: int) -> "RowHashes":
        """Hash a block of a table of n rows. Equal rows are either all kept or all left out."""
        hashes = np.zeros(len(numbers), np.uint64)
        for column in columns:
            cells = comparable_cells(column)
            hashes = (
                hashes * _HASH_MULTIPLIER
                + pd.util.hash_pandas_object(cells, index=False).to_numpy()
            )
        is_kept = hashes % np.uint64(_thinning(n)) == 0
        return cls((hashes[is_kept],), (numbers[is_kept],))

    def duplicates(self, n: int) -> Duplicates:
        hashes, numbers = np.concatenate(self.hashes), np.concatenate(self.numbers)
        repeats = np.flatnonzero(pd.Series(hashes).duplicated())
        pairs = [
            (int(numbers[place]), int(numbers[np.argmax(hashes == hashes[place])]))
            for place in repeats[:_FEW_ROWS]
        ]
        return Duplicates(len(repeats) * _thinning(n), pairs, _thinning(n) > 1)


def _thinning(n: int) -> int:
    return math.ceil(n / _MAX_HASHES)


def about_duplicates(
    found: Duplicates, n: int, names: Sequence[str], baseline: Baseline
) -> list[ColumnFinding]:
    """Report the repeats in these columns that chance does not explain."""
    if not (found.rows and names):
        return []
    varied, usual_share = _most_varied(names, baseline), baseline.duplicate_share
    by_chance = n * (n - 1) / 2 * math.prod(varied.values())
    is_large = found.rows > max((_LARGE_SHARE + usual_share) * n, _FEW_ROWS)
    is_wholesale = is_large and found.rows > _WHOLESALE * by_chance
    if not (is_wholesale or found.rows > _BEYOND_CHANCE * by_chance):
        return []
    repeats_an_id = any(baseline.columns[name].is_a_key for name in varied)
    is_no_coincidence = repeats_an_id or found.rows > max(_NO_COINCIDENCE * by_chance, 1)
    is_alarm = is_wholesale or (is_no_coincidence and not usual_share)
    return [ColumnFinding(None, "duplicates", is_alarm, _sentence(found))]


def _most_varied(names: Sequence[str], baseline: Baseline) -> dict[str, float]:
    """Choose columns, each with the chance that two rows agree in it if they do in those before."""
    rules = (one for one in rules_of(baseline) if set(one.relation.columns) <= set(names))
    derived = {one.column for one in rules if one.is_exact}
    names = [one for one in names if one not in derived] or names
    varied: dict[str, float] = {}
    for _ in names[:_VARIED_COLUMNS]:
        chances = {one: _tie_chance(one, varied, baseline) for one in names if one not in varied}
        best = min(chances, key=chances.__getitem__)
        varied[best] = chances[best]
    return varied


def _tie_chance(name: str, given: Collection[str], baseline: Baseline) -> float:
    """Return the chance that two cells of a column are equal, in rows that agree in `given`."""
    column, fits = baseline.columns[name], baseline.numbers.regressions.get(name, ())
    # Values that a regression confines to a share of their spread tie so much more often.
    scales = (fit.scale_given(given) for fit in fits if set(fit.sources) & set(given))
    among_values = min(column.repeats.pair_share / min([*scales, 1.0]), 1.0)
    gap_share = column.gaps / column.rows
    return gap_share**2 + (1 - gap_share) ** 2 * among_values


def _sentence(found: Duplicates) -> str:
    examples = listing(f"row {row} repeats row {original}" for row, original in found.pairs)
    if found.rows == len(found.pairs):
        return f"In every column, {examples}."
    rows = ("About " if found.is_estimate else "") + plural(found.rows, "row")
    return f"{rows} repeat an earlier row in every column. For example, {examples}."
