"""The residuals as plots of the checks show them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robfit.checks.checkup import Checkup
from robfit.checks.sample import CheckSample, Feature
from robfit.core.arrays import Bools, Floats, Ints
from robfit.data.categories import Categories

_MAX_VIEWS = 6
_MAX_GROUPS = 4
_MAX_BINS = 12
_ROWS_PER_BIN = 15


@dataclass(frozen=True, slots=True, eq=False)
class ResidualView:
    """The axis of one plot of the residuals, and the rows that it shows."""

    title: str
    name: str  # The label of the axis.
    places: Ints  # The rows' indices among the fitted rows.
    values: Floats  # Their positions on the axis, which for a factor are the codes of its levels.
    levels: tuple[str, ...]
    groups: dict[str, Bools]  # Each group gets its own trend. A single group is named "".


class Band(NamedTuple):
    """The median position of each bin, and the three quartiles of its residuals."""

    centres: Floats
    lows: Floats
    medians: Floats
    highs: Floats


def residual_views(checkup: Checkup) -> list[ResidualView]:
    """Return the residuals against the fitted values, and against each predictor at fault."""
    regression = checkup.regression
    sample = CheckSample.of_fit(regression)
    places, every = sample.places, {"": np.ones(sample.n, bool)}
    faults: dict[tuple[int, ...], list[str]] = {(): []}
    for one in checkup.misfits:
        if one.check != "serial":
            faults.setdefault(one.features, []).append(one.check.replace("_", " "))
    views = []
    for features, names in faults.items():
        title = ", ".join(names).capitalize() or "Residuals"
        if not features:
            name = f"fitted {regression.design.modelled}"
            views.append(ResidualView(title, name, places, regression.fitted[places], (), every))
            continue
        along, *other = sorted(
            (sample.features[j] for j in features), key=lambda f: f.amounts is None
        )
        levels = along.values.levels if isinstance(along.values, Categories) else ()
        groups = _groups(other[0]) if other else every
        views.append(ResidualView(title, along.name, places, _positions(along), levels, groups))
    if any(one.check == "serial" for one in checkup.misfits):
        rows = regression.design.row_numbers[places].astype(float)
        views.append(ResidualView("Serial", "row", places, rows, (), every))
    return views[:_MAX_VIEWS]


def bands(values: Floats, residuals: Floats) -> Band:
    """Return the residuals' quartiles in bins of about equal size. Tied values share a bin."""
    is_known = ~np.isnan(residuals)
    values, residuals = values[is_known], residuals[is_known]
    if not len(values):
        return Band(*np.empty((4, 0)))
    count = int(np.clip(len(values) // _ROWS_PER_BIN, 1, _MAX_BINS))
    edges = np.unique(values)
    if len(edges) > _MAX_BINS:
        edges = np.quantile(values, np.arange(count) / count)
    bins = np.searchsorted(edges, values, "right")
    quartiles = [
        (np.median(values[bins == one]), *np.quantile(residuals[bins == one], [0.25, 0.5, 0.75]))
        for one in np.unique(bins)
    ]
    return Band(*np.transpose(quartiles))


def _positions(feature: Feature) -> Floats:
    values = feature.values
    return values.codes.astype(float) if isinstance(values, Categories) else values


def _groups(feature: Feature) -> dict[str, Bools]:
    """Split the rows by a factor's largest levels, or at a number's median."""
    values = feature.values
    if isinstance(values, Categories):
        largest = np.argsort(-np.bincount(values.codes), kind="stable")[:_MAX_GROUPS]
        return {f"{feature.name} {values.levels[code]}": values.codes == code for code in largest}
    is_high = values > np.median(values)
    if not is_high.any():
        is_high = values == values.max()
    return {f"low {feature.name}": ~is_high, f"high {feature.name}": is_high}
