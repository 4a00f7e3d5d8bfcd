"""Rows as points: thinned when there are many, kept on the scale, and labelled."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from robfit.core.arrays import Bools, Floats, Ints, sampled_rows
from robfit.report.plots import style
from robfit.report.plots.labels import ROW_LABEL

MOST_LABEL_CANDIDATES = 40
_MOST_POINTS = 2500
_MANY_ROWS = 1000
_LARGE_MARKER = 16  # An area, in square points; so is the next.
_SMALL_MARKER = 5

_OFF_SCALE = 100  # Times the bulk's range.
_BULK_QUANTILES = [0.02, 0.98]
_BULK_SAMPLE = 10_000
_EDGE_MARGIN = 0.25  # Values off the scale are drawn this share of the range beyond it.

_LABEL_LETTERS = 20


def marker_size(n: int) -> int:
    return _LARGE_MARKER if n < _MANY_ROWS else _SMALL_MARKER


def thinned(rows: Bools, *coordinates: Floats) -> Ints:
    """A random few thousand of the marked rows, and their extremes in each coordinate."""
    places = np.flatnonzero(rows)
    if len(places) <= _MOST_POINTS:
        return places
    extremes = []
    for values in coordinates:
        extremes += [places[np.argmin(values[places])], places[np.argmax(values[places])]]
    sample = np.random.default_rng(0).choice(places, _MOST_POINTS, replace=False)
    return np.union1d(sample, np.array(extremes, int))


def left_to_right(rows: Bools, x: Floats) -> Ints:
    """The marked rows, thinned, in the order for drawing a line through them."""
    places = thinned(rows, x)
    return places[np.argsort(x[places])]


def on_scale(values: Floats, bulk: Bools, reach: float = _OFF_SCALE) -> Floats:
    """Fill values are drawn at the edge, so that they do not squash all else into a dot."""
    known = values[bulk & np.isfinite(values)]
    if not len(known):
        return values
    low, high = np.quantile(known[sampled_rows(len(known), _BULK_SAMPLE)], _BULK_QUANTILES)
    far = np.abs(values - (low + high) / 2) > reach * (high - low)
    if high == low or not far.any():
        return values
    low, high = np.nanmin(values[~far]), np.nanmax(values[~far])
    margin = (high - low) * _EDGE_MARGIN
    return np.where(far, values.clip(low - margin, high + margin), values)


def draw_points(
    axes: Axes,
    x: Floats,
    y: Floats,
    flagged: Bools,
    reach: float = _OFF_SCALE,
    label: str = "outlier",
) -> tuple[Floats, Floats]:
    """Draw ordinary and flagged rows; return where they were drawn."""
    shown_x, shown_y = on_scale(x, ~flagged), on_scale(y, ~flagged, reach)
    known = np.isfinite(x) & np.isfinite(y)
    moved = known & ((shown_x != x) | (shown_y != y))
    size = marker_size(len(x))

    def scatter(rows: Bools, name: str | None, **look: Any) -> None:
        count = int(rows.sum())
        places = thinned(rows, x, y)
        if len(places) < count:
            name = f"{name or 'other'}: {len(places):,} of {count:,} shown"
        if count:
            axes.scatter(shown_x[places], shown_y[places], s=size, label=name, **look)

    in_place = known & ~moved
    stroke = size**0.5 / 3  # A third of the marker's width.
    scatter(in_place & ~flagged, None, c=style.GREY, alpha=0.6, linewidths=0)
    scatter(in_place & flagged, label, c=style.VERMILION, marker="x", linewidths=stroke)
    scatter(moved, "off the scale", c="black", marker="^")
    if moved.any():
        style.legend(axes)
    return shown_x, shown_y


def name_points(axes: Axes, x: Floats, y: Floats, names: dict[int, str]) -> None:
    """Label these rows, in order of importance. They show once `settle` finds them room."""
    for row, name in names.items():
        if np.isfinite([x[row], y[row]]).all():
            axes.annotate(
                style.short(name, _LABEL_LETTERS),
                (x[row], y[row]),
                (0, 0),
                textcoords="offset points",
                size=style.SMALL_FONT,
                gid=ROW_LABEL,
                visible=False,
            )
