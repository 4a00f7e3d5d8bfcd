"""Finish a figure's layout, find fonts for its text, and save it as the bytes of a file."""

import io
import logging
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Annotation, Text
from matplotlib.ticker import AutoLocator
from matplotlib.transforms import Bbox

from robfit.messages import Notice, quoted, warning
from robfit.report.plots import figures, style
from robfit.report.plots.cell_map import scan_figure
from robfit.report.plots.panels import check_figure
from robfit.results.bootstrap import BootstrapResult
from robfit.results.check import ModelCheck
from robfit.results.comparison import Comparison
from robfit.results.diagnosis import Diagnosis
from robfit.results.fit import FitResult
from robfit.results.grouped import GroupedResult
from robfit.results.mixture import MixtureResult
from robfit.results.prediction import Prediction
from robfit.results.result import Result
from robfit.results.scan import Scan
from robfit.results.simulation import Simulation

_FIGURES: dict[type[Result], Callable[[Any], Figure]] = {
    FitResult: figures.fit_figure,
    ModelCheck: check_figure,
    Diagnosis: figures.diagnosis_figure,
    BootstrapResult: figures.bootstrap_figure,
    GroupedResult: figures.grouped_figure,
    Comparison: figures.comparison_figure,
    MixtureResult: figures.mixture_figure,
    Prediction: figures.prediction_figure,
    Scan: scan_figure,
    Simulation: figures.simulation_figure,
}
# Without dates, the same result gives the same bytes.
_METADATA = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_DOTS_PER_INCH = 120
_SHOWN_LETTERS = 8


def figure_of(result: Result) -> Figure:
    return _FIGURES[type(result)](result)


def _finished(figure: Figure) -> Figure:
    figure.set_dpi(_DOTS_PER_INCH)
    for axes in figure.axes:
        style.plain_log_ticks(axes)
    finish_layout(figure)
    return figure


class Image(NamedTuple):
    content: bytes
    notices: tuple[Notice, ...]


def image(result: Result, file_format: str) -> Image:
    return rendered(partial(figure_of, result), file_format)


def rendered(draw: Callable[[], Figure], file_format: str) -> Image:
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    buffer = io.BytesIO()
    with (
        matplotlib.rc_context(style.SETTINGS),
        warnings.catch_warnings(),
        np.errstate(all="ignore"),
    ):
        warnings.simplefilter("ignore")
        figure = _finished(draw())
        # An SVG file holds text, for which its viewer finds the fonts.
        fallback = Fallback([], "") if file_format == "svg" else fallback_for(figure)
        if fallback.families:
            matplotlib.rcParams["font.family"] = [
                *matplotlib.rcParams["font.family"],
                *fallback.families,
            ]
            figure = _finished(draw())
        metadata = _METADATA[file_format]
        figure.savefig(buffer, format=file_format, dpi=_DOTS_PER_INCH, metadata=metadata)
    return Image(buffer.getvalue(), _missing_letters_warning(fallback.missing))


def _missing_letters_warning(missing: str) -> tuple[Notice, ...]:
    if not missing:
        return ()
    message = (
        f"No installed font has the letters {quoted(missing, _SHOWN_LETTERS)}, so the plot shows "
        "boxes for them."
    )
    advice = "Install one, such as Noto Sans, or draw an .svg file."
    return (warning("missing_letters", message, advice),)


_MAX_LABELS = 8
_OFFSET = 4  # The distance from a point to its label. This and the next two are in points.
_CLEARANCE = 2
_TITLE_GAP = 4
_POINTS_PER_INCH = 72
# Directions (right, up) from the point, best first.
_LABEL_POSITIONS = ((1, 1), (-1, 1), (1, -1), (-1, -1))
_SHORT_TICK_RANGE = (0.1, 1000)  # Ticks between these sizes have short labels.
_MAX_LONG_TICKS = 5
_OVERHANG = 0.04  # A label may stick out to the right by this share of the panel's width.


def finish_layout(figure: Figure) -> None:
    """Fix the layout, and then place the row labels so that they cover nothing."""
    FigureCanvasAgg(figure)
    for axes in figure.axes:
        _title_above_legend(axes, figure.dpi)
        _thin_long_ticks(axes)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for axes in figure.axes:
        _place_labels(axes, figure.dpi)


def _title_above_legend(axes: Axes, dpi: float) -> None:
    legend = axes.get_legend()
    if legend is not None:
        height = legend.get_window_extent().height * _POINTS_PER_INCH / dpi
        axes.set_title(axes.get_title("left"), loc="left", pad=height + _TITLE_GAP)


def _thin_long_ticks(axes: Axes) -> None:
    """Use fewer ticks where their labels are long. matplotlib assumes three letters for each."""
    largest = max(map(abs, axes.get_xlim()))
    if (
        isinstance(axes.xaxis.get_major_locator(), AutoLocator)
        and not _SHORT_TICK_RANGE[0] < largest < _SHORT_TICK_RANGE[1]
    ):
        axes.locator_params(axis="x", nbins=_MAX_LONG_TICKS)


def _place_labels(axes: Axes, dpi: float) -> None:
    """Put each row label in the first free position, in order of importance, or remove it."""
    labels = [
        artist
        for artist in axes.texts
        if isinstance(artist, Annotation) and artist.get_gid() == style.ROW_LABEL
    ]
    drawn = [
        artist.get_offsets() for artist in axes.collections if isinstance(artist, PathCollection)
    ]
    if not labels or not drawn:
        return
    points = axes.transData.transform(np.vstack([np.asarray(artist) for artist in drawn]))
    panel = axes.get_window_extent()
    right = min(panel.x1 + _OVERHANG * panel.width, axes.figure.bbox.x1)
    allowed_area = Bbox.from_extents(panel.x0, panel.y0, right, panel.y1)
    taken: list[Bbox] = []
    for label in labels:
        label.set_visible(True)
        for across, up in _LABEL_POSITIONS if len(taken) < _MAX_LABELS else ():
            label.set(
                position=(across * _OFFSET, up * _OFFSET / 2),
                horizontalalignment="left" if across > 0 else "right",
                verticalalignment="bottom" if up > 0 else "top",
            )
            box = label.get_window_extent()
            padded = box.padded(_CLEARANCE * dpi / _POINTS_PER_INCH)
            is_inside = allowed_area.contains(box.x0, box.y0) and allowed_area.contains(
                box.x1, box.y1
            )
            if is_inside and not padded.count_overlaps(taken) and not padded.count_contains(points):
                taken.append(box)
                break
        else:
            label.remove()


_PLACEHOLDER_FONT = "Last Resort"  # This font draws every letter, but only as a box.


class Fallback(NamedTuple):
    """Fonts for the letters that matplotlib's own font lacks, such as Japanese ones."""

    families: list[str]
    missing: str  # The letters that no installed font has.


def fallback_for(figure: Figure) -> Fallback:
    letters = {letter for text in figure.findobj(Text) for letter in text.get_text()}
    missing = {letter for letter in letters if not letter.isascii()}
    missing -= _letters_in(font_manager.findfont(font_manager.FontProperties()), missing)
    families = []
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.fname):
        if not missing:
            break
        if font.style == "normal" and not font.name.startswith(_PLACEHOLDER_FONT):
            found = _letters_in(font.fname, missing)
            if found:
                families.append(font.name)
                missing -= found
    return Fallback(families, "".join(sorted(missing)))


def _letters_in(path: str, letters: set[str]) -> set[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # It was removed after matplotlib had listed it.
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}
