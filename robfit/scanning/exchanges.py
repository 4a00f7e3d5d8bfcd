"""Find two columns of a new table that have each other's values, as a wrong header would give."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from robfit.cells.units import Comparison
from robfit.scanning.baseline import Baseline
from robfit.scanning.reading import TypedRows
from robfit.scanning.summary import level_counts

_NEAR = 0.2  # In the Kolmogorov-Smirnov distance, and in the share of zeros.
_KNOWN_LEVELS = 0.9  # As a share of the rows.
_MAX_COLUMNS = 20  # If more have changed, some pair would match by chance.


def exchanged_pairs(
    baseline: Baseline, rows: TypedRows, changed: Sequence[str]
) -> Iterator[tuple[str, str]]:
    """Yield the pairs of `changed` columns in which each is like the baseline's other."""
    paired: set[str] = set()
    for first, second in combinations(changed if len(changed) <= _MAX_COLUMNS else [], 2):
        is_free = paired.isdisjoint({first, second})
        if (
            is_free
            and _is_like(baseline, rows, first, second)
            and _is_like(baseline, rows, second, first)
        ):
            paired |= {first, second}
            yield first, second


def _is_like(baseline: Baseline, rows: TypedRows, name: str, other: str) -> bool:
    """Return whether the new values of a column could be those of the baseline's `other`."""
    usual, values = baseline.numbers.usual.get(other), rows.numbers(name)
    if usual is None:
        counts, known = level_counts(rows.levels(name)), baseline.columns[other].levels
        in_known_levels = sum(count for level, count in counts.items() if level in known)
        return in_known_levels > _KNOWN_LEVELS * sum(counts.values())
    values = values[~np.isnan(values)]
    nonzero = np.sort(values[values != 0])
    if not (len(nonzero) and usual.quantiles):
        return False
    distance = Comparison.of(nonzero, usual.quantiles, baseline.n).distance
    return bool(distance < _NEAR and abs(np.mean(values == 0) - usual.zero_share) < _NEAR)
