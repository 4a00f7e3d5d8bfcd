"""Residuals against the fitted values, and against the predictors that failed a check."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from robfit.analysis.check_result import ModelCheck
from robfit.analysis.checks.views import ResidualView, bands, residual_views
from robfit.report.plots import fit_panels, points, style

_PANEL = (4.4, 3.4)
_LEGEND_COLUMNS = 4
_LEVEL_LETTERS = 12
_CROWDED_LEVELS = 5
_MOST_TICKS = 5
_JITTER = 0.25


def check_figure(result: ModelCheck) -> Figure:
    views = residual_views(result.checkup)
    has_rival = result.checkup.rival is not None
    figure, panels = style.panels(result.title, len(views) + has_rival, _PANEL)
    for axes, view in zip(panels, views, strict=False):
        draw_residuals(axes, view, result)
    if has_rival:
        fit_panels.line(panels[-1], result)
    _shared_legend(figure, panels[: len(views)])
    return figure


def draw_residuals(axes: Axes, view: ResidualView, result: ModelCheck) -> None:
    regression, places = result.regression, view.places
    residuals = fit_panels.residual_axis(axes, regression)[places]
    x = view.values
    if view.levels:
        x = x + np.random.default_rng(0).uniform(-_JITTER, _JITTER, len(x))
        names = [style.short(level, _LEVEL_LETTERS) for level in view.levels]
        slant: dict[str, Any] = (
            {"rotation": 45, "ha": "right"} if len(names) > _CROWDED_LEVELS else {}
        )
        axes.set_xticks(range(len(names)), names, **slant)
    else:
        axes.locator_params(axis="x", nbins=_MOST_TICKS)
    points.draw_points(axes, x, residuals, regression.outliers[places], label="flagged")
    axes.axhline(0, color="black", linewidth=0.7)
    for series, (name, rows) in enumerate(view.groups.items()):
        band = bands(view.values[rows], residuals[rows])
        colour = style.colour(series)
        axes.plot(band.centres, band.medians, color=colour, label=style.short(name) or "median")
        label = None if name else "middle half"
        axes.fill_between(
            band.centres, band.lows, band.highs, color=colour, alpha=0.2, lw=0, label=label
        )
    axes.set(title=style.short(view.title), xlabel=style.short(view.name))
    if len(view.groups) > 1:
        lines = [line for line in axes.get_lines() if not str(line.get_label()).startswith("_")]
        style.legend(axes, lines)


def _shared_legend(figure: Figure, panels: Sequence[Axes]) -> None:
    """The first panel is never split into groups."""
    handles, labels = panels[0].get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=_LEGEND_COLUMNS)
