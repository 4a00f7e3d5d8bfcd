"""Factor levels and other mostly-zero columns, whose coefficients rest on few rows."""

from dataclasses import dataclass, field

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints
from robfit.core.scaling import Scaling, probe


@dataclass(frozen=True, slots=True, eq=False)
class FactorLevel:
    """Rows whose fitted values can move while all others stay."""

    rows: Ints
    direction: Floats  # (p,): the change of working coefficients that moves them.
    columns: tuple[int, ...]  # Its predictor; for a baseline, those of the factor's other levels.
    is_baseline: bool = False


@dataclass(slots=True, eq=False)
class _Dummies:
    """Consecutive columns of 0 and 1 that never share a row, as those of one factor do."""

    covered: Bools
    columns: list[int] = field(default_factory=list)


def find_levels(predictors: Floats, scaling: Scaling) -> tuple[FactorLevel, ...]:
    """Read the levels off the columns, so that dummies that the user made count too."""
    n, k = predictors.shape
    levels = []
    factors: list[_Dummies] = []
    for j in _sparse_columns(predictors):
        rows = np.flatnonzero(predictors[:, j])
        change = np.zeros(scaling.first_slope + k)
        change[scaling.first_slope + j] = 1
        levels.append(FactorLevel(rows, scaling.direction(change), (j,)))
        is_dummy = (predictors[rows, j] == 1).all()
        if scaling.intercept and is_dummy:
            if not factors or factors[-1].covered[rows].any():
                factors.append(_Dummies(np.zeros(n, bool)))
            factors[-1].columns.append(j)
            factors[-1].covered[rows] = True
    levels += [_baseline(dummies, scaling) for dummies in factors]
    return tuple(level for level in levels if len(level.rows))


def _sparse_columns(predictors: Floats) -> list[int]:
    """Those that are zero in half the rows or more, or hold only 0 and 1."""
    probed = probe(predictors)
    is_zero = probed == 0
    mostly_zero = is_zero.mean(axis=0) >= 0.5
    binary = (is_zero | (probed == 1)).all(axis=0)
    columns: list[int] = np.flatnonzero(mostly_zero | binary).tolist()
    return columns


def _baseline(dummies: _Dummies, scaling: Scaling) -> FactorLevel:
    """It has no column: it moves when the intercept rises and the other levels fall as much."""
    change = np.zeros(1 + len(scaling.centres))
    change[0] = 1
    change[np.add(dummies.columns, 1)] = -1
    rows = np.flatnonzero(~dummies.covered)
    return FactorLevel(rows, scaling.direction(change), tuple(dummies.columns), is_baseline=True)
