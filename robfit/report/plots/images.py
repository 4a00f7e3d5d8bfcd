"""A result's figure as the bytes of a file."""

import io
import logging
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from robfit.analysis.bootstrap.result import BootstrapResult
from robfit.analysis.check_result import ModelCheck
from robfit.analysis.comparison import Comparison
from robfit.analysis.diagnosis import Diagnosis
from robfit.analysis.fit_result import FitResult
from robfit.analysis.grouped import GroupedResult
from robfit.analysis.mixture import MixtureResult
from robfit.analysis.predict.prediction import Prediction
from robfit.analysis.result import Result
from robfit.analysis.simulation.result import Simulation
from robfit.messages import Notice, quoted, warning
from robfit.report.plots import figures, style
from robfit.report.plots.check_panels import check_figure
from robfit.report.plots.fonts import Fallback, fallback_for
from robfit.report.plots.labels import settle

_FIGURES: dict[type[Result], Callable[[Any], Figure]] = {
    FitResult: figures.fit_figure,
    ModelCheck: check_figure,
    Diagnosis: figures.diagnosis_figure,
    BootstrapResult: figures.bootstrap_figure,
    GroupedResult: figures.grouped_figure,
    Comparison: figures.comparison_figure,
    MixtureResult: figures.mixture_figure,
    Prediction: figures.prediction_figure,
    Simulation: figures.simulation_figure,
}
# Without dates, the same result gives the same bytes.
_METADATA = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_DOTS_PER_INCH = 120
_SHOWN_LETTERS = 8


def figure_of(result: Result) -> Figure:
    return _finished(_FIGURES[type(result)](result))


def _finished(figure: Figure) -> Figure:
    figure.set_dpi(_DOTS_PER_INCH)
    for axes in figure.axes:
        style.plain_log_ticks(axes)
    settle(figure)
    return figure


class Image(NamedTuple):
    content: bytes
    notices: tuple[Notice, ...]


def image(result: Result, file_format: str) -> Image:
    return rendered(partial(_FIGURES[type(result)], result), file_format)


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
    return Image(buffer.getvalue(), _about_letters(fallback.missing))


def _about_letters(missing: str) -> tuple[Notice, ...]:
    if not missing:
        return ()
    message = (
        f"No installed font has the letters {quoted(missing, _SHOWN_LETTERS)}, so the plot shows "
        "boxes for them. Install one, such as Noto Sans, or draw an .svg file."
    )
    return (warning("missing_letters", message),)
