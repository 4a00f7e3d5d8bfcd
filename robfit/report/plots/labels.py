"""Place legends and the rows' labels once the layout is known, so that nothing covers another."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.text import Annotation
from matplotlib.ticker import AutoLocator
from matplotlib.transforms import Bbox

ROW_LABEL = "row-label"
_MOST_LABELS = 8
_OFFSET = 4  # In points, as are the next two.
_CLEARANCE = 2
_TITLE_GAP = 4
_POINTS_PER_INCH = 72
_SIDES = ((1, 1), (-1, 1), (1, -1), (-1, -1))  # Across and up, the best first.
_SHORT = (0.1, 1000)  # Ticks between these sizes have short labels.
_MOST_LONG_TICKS = 5
_OVERHANG = 0.04  # As a share of the panel.


def settle(figure: Figure) -> None:
    FigureCanvasAgg(figure)
    for axes in figure.axes:
        _title_above_legend(axes, figure.dpi)
        _thin_long_ticks(axes)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for axes in figure.axes:
        _spread_labels(axes, figure.dpi)


def _title_above_legend(axes: Axes, dpi: float) -> None:
    legend = axes.get_legend()
    if legend is not None:
        height = legend.get_window_extent().height * _POINTS_PER_INCH / dpi
        axes.set_title(axes.get_title("left"), loc="left", pad=height + _TITLE_GAP)


def _thin_long_ticks(axes: Axes) -> None:
    """The default count takes each label to be three letters long."""
    largest = max(map(abs, axes.get_xlim()))
    if (
        isinstance(axes.xaxis.get_major_locator(), AutoLocator)
        and not _SHORT[0] < largest < _SHORT[1]
    ):
        axes.locator_params(axis="x", nbins=_MOST_LONG_TICKS)


def _spread_labels(axes: Axes, dpi: float) -> None:
    """In order of importance. One that finds no room is left out."""
    labels = [
        one for one in axes.texts if isinstance(one, Annotation) and one.get_gid() == ROW_LABEL
    ]
    drawn = [one.get_offsets() for one in axes.collections if isinstance(one, PathCollection)]
    if not labels or not drawn:
        return
    points = axes.transData.transform(np.vstack([np.asarray(one) for one in drawn]))
    panel = axes.get_window_extent()
    right = min(panel.x1 + _OVERHANG * panel.width, axes.figure.bbox.x1)
    room = Bbox.from_extents(panel.x0, panel.y0, right, panel.y1)
    taken: list[Bbox] = []
    for label in labels:
        label.set_visible(True)
        for across, up in _SIDES if len(taken) < _MOST_LABELS else ():
            label.set(
                position=(across * _OFFSET, up * _OFFSET / 2),
                horizontalalignment="left" if across > 0 else "right",
                verticalalignment="bottom" if up > 0 else "top",
            )
            box = label.get_window_extent()
            padded = box.padded(_CLEARANCE * dpi / _POINTS_PER_INCH)
            is_inside = room.contains(box.x0, box.y0) and room.contains(box.x1, box.y1)
            if is_inside and not padded.count_overlaps(taken) and not padded.count_contains(points):
                taken.append(box)
                break
        else:
            label.remove()
