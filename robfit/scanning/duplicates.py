"""Find the rows that repeat an earlier row in every column, more often than chance would."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from robfit.core.arrays import Ints
from robfit.core.sums import Sums
from robfit.data.columns import Column
from robfit.messages import listing, plural
from robfit.scanning.findings import ColumnFinding
from robfit.scanning.summary import ColumnSummary, comparable_cells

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
    found: Duplicates,
    n: int,
    columns: Sequence[ColumnSummary],
    usual_share: float,
    residual_scales: Mapping[str, float] | None = None,
) -> list[ColumnFinding]:
    """Report repeats that chance does not explain.

    `usual_share` is their share in a baseline. `residual_scales` say what share of each numeric
    column's spread is left by its regression on the others.
    """
    varied = sorted(columns, key=lambda column: column.repeats.pair_share)[:_VARIED_COLUMNS]
    by_chance = n * (n - 1) / 2 * _chance_of_a_match(varied, residual_scales or {})
    is_large = found.rows > max((_LARGE_SHARE + usual_share) * n, _FEW_ROWS)
    is_wholesale = is_large and found.rows > _WHOLESALE * by_chance
    if not (varied and (is_wholesale or found.rows > _BEYOND_CHANCE * by_chance)):
        return []
    repeats_an_id = any(column.kind == "identifier" and column.is_unique for column in varied)
    is_no_coincidence = repeats_an_id or found.rows > max(_NO_COINCIDENCE * by_chance, 1)
    is_alarm = is_wholesale or (is_no_coincidence and not usual_share)
    return [ColumnFinding(None, "duplicates", is_alarm, _sentence(found))]


def _chance_of_a_match(columns: Sequence[ColumnSummary], scales: Mapping[str, float]) -> float:
    """Return the chance that two rows agree in all of these columns.

    Once they agree in one, a column that follows from the others has less room to differ.
    """
    alone = [column.repeats.pair_share for column in columns]
    given_the_others = [
        min(share / min(scales.get(column.name, 1.0), 1.0), 1.0)
        for share, column in zip(alone, columns, strict=True)
    ]
    least_gain = min(
        (given / share for given, share in zip(given_the_others, alone, strict=True)), default=1.0
    )
    return math.prod(given_the_others) / least_gain


def _sentence(found: Duplicates) -> str:
    examples = listing(f"row {row} repeats row {original}" for row, original in found.pairs)
    if found.rows == len(found.pairs):
        return f"In every column, {examples}."
    rows = ("About " if found.is_estimate else "") + plural(found.rows, "row")
    return f"{rows} repeat an earlier row in every column. For example, {examples}."
