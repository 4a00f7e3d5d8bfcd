"""What all plots share: colours, thinning and labelled points."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from robfit.core.arrays import Bools, Floats, Ints
from robfit.messages import printable

# Okabe and Ito's palette stays distinct under colour blindness; shapes back it up.
BLUE, ORANGE, VERMILION, SKY = "#0072B2", "#E69F00", "#D55E00", "#56B4E9"
COLOURS = (BLUE, ORANGE, "#009E73", VERMILION, "#CC79A7", SKY)
GREY = "#7f7f7f"
MARKERS = "os^DvP<>"
SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # Dollar signs in names are text.
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.framealpha": 0.85,
    "svg.hashsalt": "robfit",
    "svg.fonttype": "none",
}
MOST_PANELS = 12
_MOST_POINTS = 2500
_MOST_LABELS = 8
_OFF_SCALE = 100  # Times the bulk's range.


def short(text: object, most: int = 40) -> str:
    shown = printable(str(text))
    return shown if len(shown) <= most else shown[: most - 3] + "..."


def panels(
    title: str, count: int, size: tuple[float, float] = (4.6, 3.4)
) -> tuple[Figure, list[Axes]]:
    shown = min(count, MOST_PANELS)
    across = 1 if shown == 1 else 2 if shown in (2, 4) else 3
    down = math.ceil(shown / across)
    width, height = (7, 4.6) if shown == 1 else (size[0] * across, size[1] * down + 0.3)
    figure = Figure((width, height), layout="constrained")
    rest = f" (first {shown} of {count} panels)" if shown < count else ""
    figure.suptitle(short(title, int(11 * width) - len(rest)) + rest, fontweight="bold")
    return figure, [figure.add_subplot(down, across, place + 1) for place in range(shown)]


def thinned(rows: Bools, *coordinates: Floats) -> Ints:
    """A random few thousand of the marked rows, and their extremes."""
    places = np.flatnonzero(rows)
    if len(places) <= _MOST_POINTS:
        return places
    ends = [places[end(values[places])] for values in coordinates for end in (np.argmin, np.argmax)]
    sample = np.random.default_rng(0).choice(places, _MOST_POINTS, replace=False)
    return np.union1d(sample, ends)


def on_scale(values: Floats, bulk: Bools, reach: float = _OFF_SCALE) -> Floats:
    """Fill values are drawn at the edge, so that they do not squash all else into a dot."""
    known = values[bulk & np.isfinite(values)]
    if not len(known):
        return values
    low, high = np.quantile(known[:: len(known) // 10_000 + 1], [0.02, 0.98])
    far = np.abs(values - (low + high) / 2) > reach * (high - low)
    if high == low or not far.any():
        return values
    low, high = np.nanmin(values[~far]), np.nanmax(values[~far])
    return np.where(far, values.clip(low - (high - low) / 4, high + (high - low) / 4), values)


def points(
    axes: Axes, x: Floats, y: Floats, flagged: Bools, reach: float = _OFF_SCALE
) -> tuple[Floats, Floats]:
    """Draw ordinary and flagged rows; return where they were drawn."""
    shown_x, shown_y = on_scale(x, ~flagged), on_scale(y, ~flagged, reach)
    known = np.isfinite(x) & np.isfinite(y)
    moved = known & ((shown_x != x) | (shown_y != y))
    size = 16 if len(x) < 1000 else 5
    for rows, label, style in (
        (~flagged & ~moved, None, {"c": GREY, "alpha": 0.6, "linewidths": 0}),
        (flagged & ~moved, "outlier", {"c": VERMILION, "marker": "x", "linewidths": size**0.5 / 3}),
        (moved, "off the scale", {"c": "black", "marker": "^"}),
    ):
        places = thinned(rows & known, x, y)
        count = int((rows & known).sum())
        if len(places) < count:
            label = f"{label or 'other'}: {len(places):,} of {count:,} shown"
        if count:
            axes.scatter(shown_x[places], shown_y[places], s=size, label=label, **style)
    if moved.any():
        legend(axes)
    return shown_x, shown_y


def name_points(axes: Axes, x: Floats, y: Floats, names: dict[int, str]) -> None:
    """Label these rows, in order of importance, skipping any label that would cover another."""
    axes.autoscale_view()
    taken: list[tuple[float, float, float]] = []
    for row, name in names.items():
        if not np.isfinite([x[row], y[row]]).all() or len(taken) == _MOST_LABELS:
            continue
        across, up = axes.transAxes.inverted().transform(axes.transData.transform((x[row], y[row])))
        text = short(name, 20)
        length = 0.018 * len(text) + 0.02
        for side in (-1, 1) if across > 0.6 else (1, -1):
            left = across - length * (side < 0)
            clear = all(abs(up - v) > 0.05 or left > b or left + length < a for a, b, v in taken)
            if clear and left > 0 and left + length < 1.05:
                taken.append((left, left + length, up))
                align = "left" if side > 0 else "right"
                axes.annotate(
                    text,
                    (x[row], y[row]),
                    (4 * side, 2),
                    textcoords="offset points",
                    ha=align,
                    size=8,
                )
                break


def legend(axes: Axes, place: Any = "best") -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8, loc=place)


def plain_log_ticks(axes: Axes) -> None:
    """The default labels of logarithmic axes are written in mathematics, which is off."""
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() != "linear":
            low, high = sorted(axis.get_view_interval())
            narrow = axis.get_scale() == "log" and high < 20 * low
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(
                FuncFormatter(_some_minor_ticks) if narrow else NullFormatter()
            )


def _some_minor_ticks(value: float, _place: int) -> str:
    return f"{value:g}" if f"{value:e}"[0] in "2357" else ""
