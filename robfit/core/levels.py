"""Factor levels and other mostly-zero columns, whose coefficients rest on few rows."""

from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints
from robfit.core.scaling import Scaling, probe


@dataclass(frozen=True, slots=True, eq=False)
class FactorLevel:
    """Rows whose fitted values can move, along `direction`, while all others stay."""

    rows: Ints
    direction: Floats
    columns: tuple[int, ...]  # The predictor; for a baseline, the factor's other levels.
    is_baseline: bool = False


def find_groups(predictors: Floats, scaling: Scaling) -> tuple[FactorLevel, ...]:
    """Read the groups off the columns, so that dummies that the user made count too."""
    n, k = predictors.shape
    few = probe(predictors)
    zeros = (few == 0).mean(axis=0)
    suspects = np.flatnonzero((zeros >= 0.5) | (zeros + (few == 1).mean(axis=0) > 1 - 1e-9))
    groups = []
    factors: list[list[int]] = []
    covers: list[Bools] = []
    for j in suspects.tolist():
        rows = np.flatnonzero(predictors[:, j])
        change = np.zeros(k + scaling.intercept)
        change[j + scaling.intercept] = 1
        groups.append(FactorLevel(rows, scaling.direction(change), (j,)))
        if scaling.intercept and (predictors[rows, j] == 1).all():
            if not factors or covers[-1][rows].any():
                factors.append([])
                covers.append(np.zeros(n, bool))
            factors[-1].append(j)
            covers[-1][rows] = True
    for columns, covered in zip(factors, covers, strict=True):
        change = np.zeros(k + 1)
        change[0], change[np.add(columns, 1)] = 1, -1
        groups.append(
            FactorLevel(np.flatnonzero(~covered), scaling.direction(change), tuple(columns), True)
        )
    return tuple(group for group in groups if len(group.rows))
