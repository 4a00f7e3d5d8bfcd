"""Build the figure for each kind of result."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from robfit.checks.residual_views import residual_views
from robfit.core.arrays import Floats
from robfit.diagnostics.slices import Slice, axis_count, mixture_slices
from robfit.report.plots import style
from robfit.report.plots.panels import (
    MAX_LABEL_CANDIDATES,
    clip_extremes,
    draw_fitted_line,
    draw_influence,
    draw_outlier_map,
    draw_points,
    draw_qq_plot,
    draw_residual_bands,
    draw_residuals,
    label_points,
    marker_size,
    rows_in_x_order,
    thin_rows,
)
from robfit.report.views.simulation import setting_title
from robfit.results.bootstrap import BootstrapResult
from robfit.results.check import ModelCheck
from robfit.results.comparison import Comparison
from robfit.results.diagnosis import Diagnosis
from robfit.results.fit import FitResult
from robfit.results.grouped import GroupedResult
from robfit.results.mixture import MixtureResult
from robfit.results.prediction import Prediction
from robfit.results.simulation import Simulation

Panel = Callable[[Axes, FitResult], None]

# The sizes of panels, in inches.
_FIT_PANEL = (4.2, 3.6)
_HISTOGRAM_PANEL = (4.4, 2.8)
_SETTING_PANEL = (3.8, 2.9)
_TERM_PANEL_WIDTH = 4.2
_HEIGHT_PER_METHOD = 0.24

_METHOD_LETTERS = 24
_BINS = 40
_MIN_HISTOGRAM_MARGIN = 1e-9  # As a share of the values, so that the bins can be told apart.
_LEGEND_COLUMNS = 4


def fit_figure(result: FitResult) -> Figure:
    figure, (left, middle, right) = style.panels(result.title, 3, _FIT_PANEL)
    draw_fitted_line(left, result)
    draw_residuals(middle, result)
    draw_qq_plot(right, result)
    return figure


def diagnosis_figure(result: Diagnosis) -> Figure:
    chosen = [draw_fitted_line, draw_outlier_map, draw_qq_plot, draw_influence]
    figure, panels = style.panels(result.title, len(chosen))
    for axes, draw in zip(panels, chosen, strict=True):
        draw(axes, result)
    return figure


def panel_figure(draw: Panel, result: FitResult) -> Figure:
    figure, axes = style.single_panel(_FIT_PANEL)
    draw(axes, result)
    return figure


def grouped_figure(result: GroupedResult) -> Figure:
    figure, panels = style.panels(result.title, len(result.groups))
    for axes, (level, group) in zip(panels, result.groups.items(), strict=False):
        if isinstance(group, ModelCheck):
            draw_residual_bands(axes, residual_views(group.checkup)[0], group)
        elif isinstance(group, Diagnosis):
            draw_outlier_map(axes, group)
        else:
            draw_fitted_line(axes, group)
        axes.set_title(style.short(f"{result.by} = {level}"))
    return figure


def comparison_figure(result: Comparison) -> Figure:
    by_term = result.terms.groupby("term", sort=False)
    title = f"Coefficients of {result.design.modelled}, with {result.level * 100:g}% intervals"
    size = _TERM_PANEL_WIDTH, 1 + _HEIGHT_PER_METHOD * len(result.fits)
    figure, panels = style.panels(title, by_term.ngroups, size)
    methods = [fit.regression.method for fit in result.fits.values()]
    is_least_squares = np.array([method.is_least_squares for method in methods])
    heights = np.arange(len(methods))
    for axes, (term, rows) in zip(panels, by_term, strict=False):
        for chosen, colour, marker in (
            (is_least_squares, style.ORANGE, "s"),
            (~is_least_squares, style.BLUE, "o"),
        ):
            shown = rows[chosen]
            axes.hlines(heights[chosen], shown["conf_low"], shown["conf_high"], colour)
            axes.plot(shown["estimate"], heights[chosen], marker, color=colour, markersize=5)
        axes.set_yticks(heights, [style.short(label, _METHOD_LETTERS) for label in result.fits])
        axes.set(title=style.short(term), ylim=(len(methods) - 0.5, -0.5))
    return figure


def bootstrap_figure(result: BootstrapResult) -> Figure:
    terms = result.terms
    figure, panels = style.panels(result.title, len(terms), _HISTOGRAM_PANEL)
    for j, axes in enumerate(panels):
        _draw_replicates(axes, terms.iloc[j], result.resamples.used[:, j], result.regression.level)
    style.legend(panels[0])
    return figure


def _draw_replicates(axes: Axes, term: "pd.Series[float]", values: Floats, level: float) -> None:
    """Draw a histogram of one term's replicates, over twice the width of its interval."""
    has_interval = not np.isnan(term["conf_low"])
    ends = (term["conf_low"], term["conf_high"]) if has_interval else (values.min(), values.max())
    marked = *ends, term["estimate"]
    low, high = min(marked), max(marked)
    margin = max((high - low) / 2, _MIN_HISTOGRAM_MARGIN * abs(high)) or 1.0
    low, high = low - margin, high + margin
    axes.hist(values, _BINS, range=(low, high), color=style.SKY)
    axes.axvline(term["estimate"], color="black", label="estimate")
    if has_interval:
        label = f"{level * 100:g}% interval"
        axes.axvline(term["conf_low"], color=style.VERMILION, linestyle="--", label=label)
        axes.axvline(term["conf_high"], color=style.VERMILION, linestyle="--")
    axes.set(title=style.short(term["term"]), ylabel="resamples")
    beyond = np.count_nonzero((values < low) | (values > high))
    if beyond:
        axes.set_xlabel(f"{beyond:,} more lie further out")


def mixture_figure(result: MixtureResult) -> Figure:
    figure, panels = style.panels(result.title, axis_count(result.design))
    slices = mixture_slices(result.design, result.fit, most=len(panels))
    for axes, view in zip(panels, slices, strict=True):
        _draw_components(axes, view, result)
    style.legend(panels[0])
    return figure


def _draw_components(axes: Axes, view: Slice, result: MixtureResult) -> None:
    fit, x, y = result.fit, view.axis.values, view.target
    shown_x, shown_y = clip_extremes(x, ~fit.outliers), clip_extremes(y, ~fit.outliers)
    along = rows_in_x_order(shown_x == x, x)
    size = marker_size(len(x))
    for component, heights in enumerate(view.lines):
        colour, marker = style.colour(component), style.marker(component)
        rows = thin_rows((fit.assignments == component) & ~fit.outliers)
        label = f"component {component + 1} ({fit.proportions[component]:.0%})"
        axes.scatter(shown_x[rows], shown_y[rows], size, colour, marker=marker, lw=0, label=label)
        axes.plot(x[along], heights[along], color=colour)
    rows = thin_rows(fit.outliers, x, y)
    if len(rows):
        axes.scatter(shown_x[rows], shown_y[rows], size, "black", marker="x", lw=1, label="outlier")
    y_label = style.target_label(result.design.modelled, is_adjusted=view.is_adjusted)
    axes.set(xlabel=style.short(view.axis.name), ylabel=y_label)


def simulation_figure(result: Simulation) -> Figure:
    by_setting = result.coefficient_rows(result.table).groupby(result.other_settings, sort=False)
    figure, panels = style.panels(result.title, by_setting.ngroups, _SETTING_PANEL)
    for axes, (values, rows) in zip(panels, by_setting, strict=False):
        for series, (method, of_method) in enumerate(rows.groupby("method", sort=False)):
            errors = result.summed_errors(of_method)
            axes.errorbar(
                100 * errors.index,
                errors["mse"],
                errors["mse_se"],
                color=style.colour(series),
                marker=style.marker(series),
                linestyle=style.line_style(series),
                markersize=4,
                linewidth=1.2,
                label=str(method),
            )
        if (rows["mse"] > 0).any():
            axes.set_yscale("log")
        title = setting_title(result.other_settings, values)
        axes.set(title=title, xlabel="contamination (%)", ylabel="summed squared error")
    handles, labels = panels[0].get_legend_handles_labels()
    columns = min(len(labels), _LEGEND_COLUMNS)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns)
    return figure


def prediction_figure(result: Prediction) -> Figure:
    """Plot the target against its prediction or, without a target, the predictions by row."""
    figure, (axes,) = style.panels(result.title, 1)
    table, target = result.held.table, style.short(result.saved.recipe.target.name)
    fitted = table["fitted"].to_numpy()
    if result.held.has_target:
        x, y, x_label = fitted, fitted + table["residual"].to_numpy(), f"predicted {target}"
    else:
        x, y, x_label = table["row"].to_numpy(float), fitted, "row"
    shown_x, shown_y = draw_points(axes, x, y, result.held.outliers)
    along = rows_in_x_order(np.isfinite(fitted) & (shown_x == x), x)
    lows, highs = table["pred_low"].to_numpy()[along], table["pred_high"].to_numpy()[along]
    label = f"{result.level * 100:g}% prediction interval"
    axes.vlines(x[along], lows, highs, color=style.SKY, linewidth=1, zorder=0, label=label)
    if result.held.has_target:
        axes.plot(x[along], x[along], color=style.BLUE)
    axes.set(xlabel=x_label, ylabel=target)
    flagged = np.flatnonzero(result.held.outliers)[:MAX_LABEL_CANDIDATES].tolist()
    names = {row: table["label"][row] or str(row + 1) for row in flagged}
    label_points(axes, shown_x, shown_y, names)
    style.legend(axes)
    return figure
