"""Warn of a column in new data that seems to have another unit than it had in a model's fit."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from robfit.cells.units import Change, find_change
from robfit.core.arrays import Floats, median, sampled_rows
from robfit.core.scales import NORMAL_MAD
from robfit.data.categories import Categories, Values
from robfit.messages import Notice, warning
from robfit.model.saved import SavedModel
from robfit.model.transform import IDENTITY

_LEVEL = 1e-4  # Of each column's test.
_COMPARED_ROWS = 10_000
_NORMAL_SCORES = np.array([NormalDist().inv_cdf((rank + 0.5) / 50) for rank in range(50)])
_NEARLY_ALL = (0.05, 0.95)  # The quantiles between which nearly all new values lie.


class _FittedColumn(NamedTuple):
    """What a model knows of the values that a column had in the fit."""

    quantiles: list[float]
    size: int  # The number of values that they stand for.
    is_rough: bool = False  # An older model gives only the quantiles of a normal variable.

    def change_in(self, values: Floats) -> Change | None:
        known = values[np.isfinite(values)]
        if self.is_rough and len(known):
            # Many zeros or two clumps are far from normal in any unit, but surround their centre.
            low, high = np.quantile(known, _NEARLY_ALL)
            if low <= median(np.array(self.quantiles)) <= high:
                return None
        return find_change(known, self.quantiles, self.size, _LEVEL)


def unit_warnings(saved: SavedModel, cells: Mapping[str, Values]) -> dict[str, Notice]:
    """Compare each numeric column with its fitted quantiles, and return the warnings by name.

    Only a large factor counts, since new rows may well lie in another part of a column's range.
    """
    warnings = {}
    for key, fitted in _fitted_columns(saved).items():
        values = cells.get(key)
        if values is None or isinstance(values, Categories):
            continue
        change = fitted.change_in(values[sampled_rows(len(values), _COMPARED_ROWS)])
        if change is not None and change.conversion is not None and not change.conversion.units:
            name = saved.read_settings.true_names.get(key, key)
            finding = change.unit_sentence(name, "the fitted data")
            warnings[name] = warning("unit", finding, "Convert it, or fit the model again.")
    return warnings


def _fitted_columns(saved: SavedModel) -> dict[str, _FittedColumn]:
    """Return the columns that can be compared, by their keys."""
    rows = round(saved.model.df)
    if saved.usual is None:
        return {
            name: _FittedColumn((centre + spread * _NORMAL_SCORES).tolist(), rows, is_rough=True)
            for name, (centre, spread) in _centres_and_spreads(saved).items()
        }
    columns = {}
    for one in (saved.usual.target, *saved.usual.predictors):
        if one.quantiles:
            columns[one.key] = _FittedColumn(
                list(one.quantiles), round(rows * (1 - one.zero_share))
            )
        elif not (one.shifts or one.zero_share):
            quantiles = one.values(_NORMAL_SCORES).clip(one.low, one.high).tolist()
            columns[one.key] = _FittedColumn(quantiles, rows, is_rough=True)
    return columns


def _centres_and_spreads(saved: SavedModel) -> dict[str, tuple[float, float]]:
    """Return the median and standard deviation of each column that was fitted as it stands."""
    recipe, scaling = saved.recipe, saved.model.predictor.scaling
    names = [column.name for column in recipe.columns]
    moments = dict(zip(names, zip(scaling.centres, scaling.spreads, strict=True), strict=True))
    if (
        getattr(saved.model.response, "transform", None) == IDENTITY
        and saved.weights_column is None
    ):
        moments[recipe.target.name] = scaling.y_centre, scaling.y_spread
    return {
        name: (centre, spread / NORMAL_MAD)
        for name, (centre, spread) in moments.items()
        if centre and recipe.kinds.get(name) == "number"
    }
