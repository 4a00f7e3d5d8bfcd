"""Which columns cost a model its rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Bools

_MOST_OF_THE_USABLE = 0.75  # Of the rows that the requested columns leave, if those are few.


@dataclass(frozen=True, slots=True)
class Culprits:
    names: list[str]  # The emptiest first.
    rows_without: int  # How many complete rows there are without them.


def by_gaps(gaps: Mapping[str, Bools]) -> dict[str, int]:
    """Each column's number of gaps, the emptiest first."""
    counts = {name: int(np.count_nonzero(gap)) for name, gap in gaps.items()}
    return dict(sorted(counts.items(), key=lambda item: -item[1]))


def culprits(gaps: Mapping[str, Bools], optional: Mapping[str, int], coefficients: int) -> Culprits:
    """Give up the emptiest optional columns, until most rows remain and are enough to fit.

    `optional` has the number of coefficients that each such column brings, out of `coefficients`.
    """
    n = len(next(iter(gaps.values())))
    usable = np.ones(n, bool)
    for name in gaps.keys() - optional.keys():
        usable &= ~gaps[name]
    costly = {name: gaps[name][usable] for name in gaps if name in optional}
    gaps_by_row = np.sum(list(costly.values()), axis=0)
    most_rows = min(n / 2, _MOST_OF_THE_USABLE * np.count_nonzero(usable))
    names: list[str] = []
    complete = 0
    for name, count in by_gaps(costly).items():
        if count == 0:
            break
        names.append(name)
        gaps_by_row -= costly[name]
        coefficients -= optional[name]
        complete = int(np.count_nonzero(gaps_by_row == 0))
        if complete > max(most_rows, coefficients):
            break
    return Culprits(names, complete)
