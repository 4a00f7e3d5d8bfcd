"""Factor levels and other mostly-zero columns, whose coefficients rest on few rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints
from robfit.core.factors import NO_COLUMN, AbsorbingMatrix, FactorMatrix
from robfit.core.model_matrix import Matrix, rows_of
from robfit.core.scales import row_sample
from robfit.core.scaling import Scaling


@dataclass(frozen=True, slots=True, eq=False)
class FactorLevel:
    """Rows whose fitted values can move while all others stay."""

    rows: Ints
    direction: Floats  # The change of working coefficients that moves them.
    columns: tuple[int, ...]  # Its predictor; for a baseline, those of the factor's other levels.
    is_baseline: bool = False


class _SparseColumn(NamedTuple):
    place: int
    rows: Ints  # Where it is not 0.
    is_dummy: bool


@dataclass(slots=True, eq=False)
class _Dummies:
    """Consecutive columns of 0 and 1 that never share a row, as those of one factor do."""

    covered: Bools
    columns: list[int] = field(default_factory=list)


def find_levels(predictors: Matrix, scaling: Scaling) -> tuple[FactorLevel, ...]:
    """Read the levels off the columns, so that dummies that the user made count too."""
    if isinstance(predictors, AbsorbingMatrix):
        return _beside_absorbed(predictors, scaling)
    levels = []  # At first with the change of the user's coefficients as their direction.
    factors: list[_Dummies] = []
    for j, rows, is_dummy in sorted(_sparse_columns(predictors), key=lambda one: one.place):
        change = np.zeros(scaling.width)
        change[scaling.first_slope + j] = 1
        levels.append(FactorLevel(rows, change, (j,)))
        if scaling.intercept and is_dummy:
            if not factors or factors[-1].covered[rows].any():
                factors.append(_Dummies(np.zeros(len(predictors), bool)))
            factors[-1].columns.append(j)
            factors[-1].covered[rows] = True
    levels += [_baseline(dummies, scaling) for dummies in factors]
    levels = [level for level in levels if len(level.rows)]
    if not levels:
        return ()
    directions = scaling.direction(np.array([level.direction for level in levels]))
    return tuple(replace(one, direction=own) for one, own in zip(levels, directions, strict=True))


def _sparse_columns(predictors: Matrix) -> Iterator[_SparseColumn]:
    """Those that are zero in half the rows or more, or hold only 0 and 1."""
    if isinstance(predictors, FactorMatrix):
        for column in _sparse_columns(predictors.dense):
            yield column._replace(place=int(predictors.dense_places[column.place]))
        for factor, places in zip(predictors.factors, predictors.level_places, strict=True):
            for levels, rows in factor.by_size:
                own = zip(places[levels].tolist(), rows, strict=True)
                yield from (_SparseColumn(j, its, True) for j, its in own if j != NO_COLUMN)
        return
    probed = row_sample(predictors)
    is_zero = probed == 0
    mostly_zero = is_zero.mean(axis=0) >= 0.5
    binary = (is_zero | (probed == 1)).all(axis=0)
    for j in np.flatnonzero(mostly_zero | binary).tolist():
        rows = np.flatnonzero(predictors[:, j])
        yield _SparseColumn(j, rows, bool((predictors[rows, j] == 1).all()))


def _baseline(dummies: _Dummies, scaling: Scaling) -> FactorLevel:
    """It has no column: it moves when the intercept rises and the other levels fall as much."""
    change = np.zeros(scaling.width)
    change[0] = 1
    change[np.add(dummies.columns, 1)] = -1
    rows = np.flatnonzero(~dummies.covered)
    return FactorLevel(rows, change, tuple(dummies.columns), is_baseline=True)


def _beside_absorbed(predictors: AbsorbingMatrix, scaling: Scaling) -> tuple[FactorLevel, ...]:
    """Those of the dense columns. The first absorbed factor's effects stand in for an intercept."""
    mixing = None
    if scaling.mixing is not None:
        mixing = np.eye(1 + scaling.width)
        mixing[1:, 1:] = scaling.mixing
    levels = []
    for level in find_levels(predictors.dense, replace(scaling, intercept=True, mixing=mixing)):
        direction = np.zeros(predictors.width)
        direction[predictors.level_places[0]] = level.direction[0]
        direction[predictors.dense_places] = level.direction[1:]
        levels.append(replace(level, direction=direction))
    return tuple(levels)


_LEAST_CURVATURE = 0.2  # Of a level, as a share of its weight.


def curvatures(x: Matrix, slopes: Floats, weights: Floats) -> Floats:
    """The rows' weights in a Newton step: their slopes, but no absorbed level may be flat.

    Among thousands of small levels some always are, and would rule out every such step.
    """
    if not isinstance(x, AbsorbingMatrix):
        return slopes
    for factor in x.factors:
        own, safe = (factor.sums(x.scale_rows(x.scale_rows(v))) for v in (slopes, weights))
        slopes = slopes + _blends(own, safe)[factor.codes] * (weights - slopes)
    return slopes


def without_flat_levels(
    x: Matrix, levels: Iterable[FactorLevel], slopes: Floats, weights: Floats
) -> Floats:
    """The same for levels that are reported. Two rows either side of the line can make one flat."""
    slopes = curvatures(x, slopes, weights).copy()
    for level in levels:
        rows = level.rows
        squares = np.square(rows_of(x, rows) @ level.direction)
        blend = _blends(np.array(squares @ slopes[rows]), np.array(squares @ weights[rows]))
        slopes[rows] += blend * (weights[rows] - slopes[rows])
    return slopes


def _blends(own: Floats, safe: Floats) -> Floats:
    """How far each level's curvature must go from its own towards that of its weights."""
    lack = _LEAST_CURVATURE * safe - own
    blends: Floats = np.divide(lack, safe - own, out=np.zeros_like(own), where=lack > 0)
    return blends
