"""Warn of a column in new data that seems to have another unit than it had in a model's fit."""

from collections.abc import Mapping
from statistics import NormalDist

import numpy as np

from robfit.cells.units import find_change
from robfit.core.arrays import sampled_rows
from robfit.core.scales import NORMAL_MAD
from robfit.data.categories import Categories, Values
from robfit.messages import Notice, warning
from robfit.model.saved import SavedModel
from robfit.model.transform import IDENTITY

_LEVEL = 1e-4  # Of each column's test.
_COMPARED_ROWS = 10_000
_NORMAL_SCORES = np.array([NormalDist().inv_cdf((rank + 0.5) / 50) for rank in range(50)])


def unit_warnings(saved: SavedModel, cells: Mapping[str, Values]) -> dict[str, Notice]:
    """Compare each numeric column with its fitted quantiles, and return the warnings by name.

    Only a large factor counts, since new rows may well lie in another part of a column's range.
    """
    warnings = {}
    for key, quantiles in _fitted_quantiles(saved).items():
        values = cells.get(key)
        if values is None or isinstance(values, Categories):
            continue
        sample = values[sampled_rows(len(values), _COMPARED_ROWS)]
        change = find_change(sample, quantiles, round(saved.model.df), _LEVEL)
        if change is not None and change.conversion is not None and not change.conversion.units:
            name = saved.read_settings.true_names.get(key, key)
            finding = change.unit_sentence(name, "the fitted data")
            warnings[name] = warning("unit", finding, "Convert it, or fit the model again.")
    return warnings


def _fitted_quantiles(saved: SavedModel) -> dict[str, list[float]]:
    """Return them by the columns' keys. An older model gives only those of a normal variable."""
    if saved.usual is not None:
        columns = (saved.usual.target, *saved.usual.predictors)
        return {
            one.key: sorted(
                one.quantiles or one.values(_NORMAL_SCORES).clip(one.low, one.high).tolist()
            )
            for one in columns
            if one.quantiles or not (one.spikes or one.shifts or one.zero_share)
        }
    recipe, scaling = saved.recipe, saved.model.predictor.scaling
    names = [column.name for column in recipe.columns]
    moments = dict(zip(names, zip(scaling.centres, scaling.spreads, strict=True), strict=True))
    if (
        getattr(saved.model.response, "transform", None) == IDENTITY
        and saved.weights_column is None
    ):
        moments[recipe.target.name] = scaling.y_centre, scaling.y_spread
    return {
        name: (centre + spread / NORMAL_MAD * _NORMAL_SCORES).tolist()
        for name, (centre, spread) in moments.items()
        if centre and recipe.kinds.get(name) == "number"
    }
