"""The colours, panels, legends and ticks that all plots share. Sizes are in inches."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from robfit.messages import printable

# Okabe and Ito's palette stays distinct under colour blindness; markers differ too.
BLUE = "#0072B2"
ORANGE = "#E69F00"
VERMILION = "#D55E00"
SKY = "#56B4E9"
GREY = "#7f7f7f"
_COLOURS = (BLUE, ORANGE, "#009E73", VERMILION, "#CC79A7", SKY)
_MARKERS = "os^DvP<>"
_LINE_STYLES = ("-", "--", ":", "-.")

SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # Dollar signs in names are text.
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.hashsalt": "robfit",
    "svg.fonttype": "none",
}
SMALL_FONT = 8
MAX_PANELS = 12
ROW_LABEL = "row-label"  # The id of the annotations that name rows.
_SINGLE_PANEL = (7, 4.6)
_TITLE_HEIGHT = 0.3
_TITLE_LETTERS_PER_INCH = 11
_LEGEND_LETTERS = 58  # About this many letters fit across a panel.
_HANDLE_LETTERS = 6  # The width of a legend's symbol and its padding, in letters.
_ELLIPSIS = "..."
_TARGET_LETTERS = 28  # Leaves room to say that it is adjusted.
_NARROW_LOG_AXIS = 20  # An axis that spans a smaller factor may have only one major tick.


def colour(series: int) -> str:
    return _COLOURS[series % len(_COLOURS)]


def marker(series: int) -> str:
    return _MARKERS[series % len(_MARKERS)]


def line_style(series: int) -> str:
    """Return a series' line style, which changes each time the colours run out."""
    return _LINE_STYLES[series // len(_COLOURS) % len(_LINE_STYLES)]


def short(text: object, limit: int = 40) -> str:
    shown = printable(str(text))
    return shown if len(shown) <= limit else shown[: limit - len(_ELLIPSIS)] + _ELLIPSIS


def target_label(target: str, *, is_adjusted: bool) -> str:
    name = short(target, _TARGET_LETTERS)
    return f"{name}, adjusted for the rest" if is_adjusted else name


def panels(
    title: str, count: int, size: tuple[float, float] = (4.6, 3.4)
) -> tuple[Figure, list[Axes]]:
    """Make a figure with `count` panels of this size, or with as many as stay readable."""
    shown = min(count, MAX_PANELS)
    columns = 2 if shown == 4 else min(shown, 3)
    rows = math.ceil(shown / columns)
    width, height = size[0] * columns, size[1] * rows + _TITLE_HEIGHT
    if shown == 1:
        width, height = _SINGLE_PANEL
    figure = Figure((width, height), layout="constrained")
    remark = f" (first {shown} of {count} panels)" if shown < count else ""
    max_title_length = int(_TITLE_LETTERS_PER_INCH * width) - len(remark)
    figure.suptitle(short(title, max_title_length) + remark, fontweight="bold")
    return figure, [figure.add_subplot(rows, columns, position + 1) for position in range(shown)]


def single_panel(size: tuple[float, float]) -> tuple[Figure, Axes]:
    figure = Figure(size, layout="constrained")
    return figure, figure.add_subplot()


def legend(axes: Axes, handles: Sequence[Artist] | None = None) -> None:
    """Put a legend above the panel, where it covers no point. By default it lists every label."""
    handles = axes.get_legend_handles_labels()[0] if handles is None else handles
    if handles:
        longest = max(len(str(handle.get_label())) for handle in handles)
        axes.legend(
            handles=handles,
            fontsize=SMALL_FONT,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=max(_LEGEND_LETTERS // (longest + _HANDLE_LETTERS), 1),
            frameon=False,
            borderaxespad=0,
            columnspacing=1,
            handlelength=1.5,
            handletextpad=0.4,
        )


def plain_log_ticks(axes: Axes) -> None:
    """Label logarithmic axes in plain text. The default labels need math text, which is off."""
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "linear":
            continue
        low, high = sorted(axis.get_view_interval())
        is_narrow = axis.get_scale() == "log" and high < _NARROW_LOG_AXIS * low
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(FuncFormatter(_label_minor_tick) if is_narrow else NullFormatter())


def _label_minor_tick(value: float, _position: int) -> str:
    first_digit = f"{value:e}"[0]
    return f"{value:g}" if first_digit in "2357" else ""
