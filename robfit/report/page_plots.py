"""The plots of a report, each with a line on how to read it."""

import base64
import importlib.util
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from robfit.analysis.comparison import Comparison
from robfit.analysis.diagnosis import Diagnosis
from robfit.messages import Notice, warning
from robfit.report.plots.library import load_matplotlib

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NO_PLOTS = warning(
    "no_plots",
    "The page has no plots, because matplotlib is missing. It comes with the robfit[plot] extra.",
)


class Plot(NamedTuple):
    source: str  # A data address.
    caption: str


class PagePlots:
    """By the section that shows them."""

    def __init__(self, diagnosis: Diagnosis, comparison: Comparison) -> None:
        self.of_checks: list[Plot] = []
        self.of_rows: list[Plot] = []
        self.of_fit: list[Plot] = []
        self.of_methods: list[Plot] = []
        self.notices: tuple[Notice, ...] = ()
        if importlib.util.find_spec("matplotlib") is None:
            self.notices = (_NO_PLOTS,)
        else:
            self._draw_all(diagnosis, comparison)

    def _draw_all(self, diagnosis: Diagnosis, comparison: Comparison) -> None:
        load_matplotlib("A report's plot")
        from robfit.report.plots import figures, fit_panels

        def panel(draw: figures.Panel, caption: str) -> Plot:
            return self._plot(partial(figures.panel_figure, draw, diagnosis), caption)

        self.of_checks = [
            panel(fit_panels.residuals, "A sound model leaves a level band of even width."),
            panel(fit_panels.normal_quantiles, "Rows with normal errors lie along the blue line."),
        ]
        self.of_rows = [
            panel(fit_panels.outlier_map, "High or low: off the line. Right: odd predictors."),
            panel(fit_panels.influence, "The higher a row, the more it could move a line."),
        ]
        self.of_fit = [panel(fit_panels.line, "The solid line is the fit; crosses are flagged.")]
        caption = "Methods agree where their bars overlap. Squares are least squares."
        self.of_methods = [self._plot(partial(figures.comparison_figure, comparison), caption)]

    def _plot(self, draw: Callable[[], "Figure"], caption: str) -> Plot:
        from robfit.report.plots.images import rendered

        drawn = rendered(draw, "png")
        self.notices = self.notices or drawn.notices  # All have the same names in them.
        return Plot(f"data:image/png;base64,{base64.b64encode(drawn.content).decode()}", caption)
