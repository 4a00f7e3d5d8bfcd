"""A map of a scan: the table's columns against its rows, with a mark on each suspicious cell."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from robfit.report.plots import style
from robfit.results.scan import Scan

_MAX_COLUMNS = 40
_WIDTH = 7.5  # In inches, as are the next two.
_MARGINS = 1.7
_HEIGHT_PER_COLUMN = 0.24
_NAME_LETTERS = 28
_BAND_OPACITY = 0.25
_ROW_MARGIN = 0.02  # As a share of the rows.


def scan_figure(scan: Scan) -> Figure:
    names = _shown_columns(scan)
    figure, axes = style.single_panel((_WIDTH, _MARGINS + _HEIGHT_PER_COLUMN * len(names)))
    figure.suptitle(scan.title, fontweight="bold")
    heights = {name: height for height, name in enumerate(names)}
    _draw_bands(axes, scan, heights)
    appearances = (
        (
            False,
            "runner-up, no alarm",
            {"marker": "o", "facecolors": "none", "edgecolors": style.GREY},
        ),
        (True, "suspicious cell", {"marker": "x", "c": style.VERMILION}),
    )
    for is_alarm, label, appearance in appearances:
        cells = [one for one in scan.found.cells if one.alarm == is_alarm and one.column in heights]
        if cells:
            rows, columns = [one.row for one in cells], [heights[one.column] for one in cells]
            axes.scatter(rows, columns, label=label, zorder=3, **appearance)  # type: ignore[arg-type]
    margin = max(_ROW_MARGIN * scan.n, 0.5)
    axes.set(xlabel="row", xlim=(1 - margin, scan.n + margin), ylim=(len(names) - 0.5, -0.5))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.set_yticks(np.arange(len(names)), [style.short(name, _NAME_LETTERS) for name in names])
    axes.grid(axis="y", color="#e6e6e6")
    if len(names) < len(scan.found.names):
        axes.set_ylabel(f"{len(names)} of {len(scan.found.names):,} columns")
    style.legend(axes)
    return figure


def _shown_columns(scan: Scan) -> list[str]:
    """Return the columns in their order. Of too many, those with the worst findings are kept."""
    found = [(one.column, one.alarm) for one in scan.found.columns if one.column is not None]
    found += [(one.column, one.alarm) for one in scan.found.cells]
    worst_first = [name for name, _ in sorted(found, key=lambda pair: not pair[1])]
    kept = list(dict.fromkeys([*worst_first, *scan.found.names]))[:_MAX_COLUMNS]
    return [name for name in dict.fromkeys([*scan.found.names, *worst_first]) if name in kept]


def _draw_bands(axes: Axes, scan: Scan, heights: dict[str, int]) -> None:
    """Shade each column that has a finding of its own, and write the kinds on it."""
    labels = {True: "column alarm", False: "column note"}
    for name, height in heights.items():
        if findings := [one for one in scan.found.columns if one.column == name]:
            is_alarm = any(one.alarm for one in findings)
            colour = style.VERMILION if is_alarm else style.SKY
            axes.axhspan(
                height - 0.45,
                height + 0.45,
                color=colour,
                alpha=_BAND_OPACITY,
                linewidth=0,
                label=labels.pop(is_alarm, None),
            )
            kinds = ", ".join(dict.fromkeys(one.kind for one in findings))
            axes.text(
                1.01,
                height,
                kinds,
                transform=axes.get_yaxis_transform(),
                va="center",
                fontsize=style.SMALL_FONT,
            )
