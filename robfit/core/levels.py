"""Factor levels and other mostly-zero columns, whose coefficients rest on few rows.

The search must sample and move such levels with care, and the solver must keep one level with no
curvature from making the whole Hessian singular.
"""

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
    """A set of rows whose fitted values can move while all the others stay."""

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
    """Find the levels from the columns' values, so that the user's own dummies count too."""
    if isinstance(predictors, AbsorbingMatrix):
        return _levels_beside_absorbed(predictors, scaling)
    levels = []  # Their directions are in the user's units until the end.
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
    """Yield the columns that are zero in half the rows or more, or hold only 0 and 1."""
    if isinstance(predictors, FactorMatrix):
        for column in _sparse_columns(predictors.dense):
            yield column._replace(place=int(predictors.dense_places[column.place]))
        for factor, places in zip(predictors.factors, predictors.level_places, strict=True):
            for levels, rows in factor.by_size:
                own = zip(places[levels].tolist(), rows, strict=True)
                yield from (
                    _SparseColumn(j, level_rows, True) for j, level_rows in own if j != NO_COLUMN
                )
        return
    sampled = row_sample(predictors)
    is_zero = sampled == 0
    mostly_zero = is_zero.mean(axis=0) >= 0.5
    binary = (is_zero | (sampled == 1)).all(axis=0)
    for j in np.flatnonzero(mostly_zero | binary).tolist():
        rows = np.flatnonzero(predictors[:, j])
        yield _SparseColumn(j, rows, bool((predictors[rows, j] == 1).all()))


def _baseline(dummies: _Dummies, scaling: Scaling) -> FactorLevel:
    """Build the baseline level, which moves when the intercept rises and the dummies fall."""
    change = np.zeros(scaling.width)
    change[0] = 1
    change[np.add(dummies.columns, 1)] = -1
    rows = np.flatnonzero(~dummies.covered)
    return FactorLevel(rows, change, tuple(dummies.columns), is_baseline=True)


def _levels_beside_absorbed(
    predictors: AbsorbingMatrix, scaling: Scaling
) -> tuple[FactorLevel, ...]:
    """Find the dense columns' levels, with the first absorbed factor as the intercept."""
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


_MIN_CURVATURE = 0.2  # A level's sum of psi' is kept above this share of its sum of weights.


def curvatures(x: Matrix, slopes: Floats, weights: Floats) -> Floats:
    """Return the Hessian's row weights: psi', moved towards the IRLS weights in flat levels.

    This treats absorbed levels. Among thousands of small ones, some always have no curvature, and
    would rule out every Newton step.
    """
    if not isinstance(x, AbsorbingMatrix):
        return slopes
    for factor in x.factors:
        newton, irls = (factor.sums(x.scale_rows(x.scale_rows(v))) for v in (slopes, weights))
        slopes = slopes + _blend_shares(newton, irls)[factor.codes] * (weights - slopes)
    return slopes


def without_flat_levels(
    x: Matrix, levels: Iterable[FactorLevel], slopes: Floats, weights: Floats
) -> Floats:
    """Apply `curvatures` to reported levels too; two rows astride the line can flatten one."""
    slopes = curvatures(x, slopes, weights).copy()
    for level in levels:
        rows = level.rows
        squares = np.square(rows_of(x, rows) @ level.direction)
        blend = _blend_shares(np.array(squares @ slopes[rows]), np.array(squares @ weights[rows]))
        slopes[rows] += blend * (weights[rows] - slopes[rows])
    return slopes


def _blend_shares(newton: Floats, irls: Floats) -> Floats:
    """Return how far each level's curvature must move from Newton's towards that of IRLS."""
    lack = _MIN_CURVATURE * irls - newton
    blends: Floats = np.divide(lack, irls - newton, out=np.zeros_like(newton), where=lack > 0)
    return blends
