"""Panels about one fitted line."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from robfit.analysis.diagnostics.slices import line_slice, normal_scores
from robfit.analysis.fit_result import FitResult
from robfit.analysis.regression import Regression
from robfit.core.arrays import Floats
from robfit.report.plots import style
from robfit.report.plots.points import (
    MOST_LABEL_CANDIDATES,
    draw_points,
    left_to_right,
    name_points,
    on_scale,
)

_LINEAR_RANGE = 30  # Residuals beyond this get a logarithmic axis...
_LINEAR_PART = 10  # ...which is still linear up to here.
_MARGINS_IN_RANGE = 12
_INFLUENCE_REACH = 1e5  # Real outliers have thousands of times a typical row's influence.
_MOST_STEMS = 500
_CUTOFF_LINE: dict[str, Any] = {"color": "black", "linewidth": 0.7, "linestyle": ":"}


def line(axes: Axes, result: FitResult) -> None:
    regression = result.regression
    rival = result.rival_line
    view = line_slice(regression, None if rival is None else rival.regression.fit.coef)
    x, (fitted, other) = view.axis.values, view.lines
    shown_x, shown_y = draw_points(axes, x, view.target, regression.outliers, label=_mark(result))
    along = left_to_right(shown_x == x, x)
    axes.plot(x[along], fitted[along], color=style.BLUE, label=result.method)
    if rival is not None or not regression.method.is_least_squares:
        label = "least squares" if rival is None else "rival"
        axes.plot(x[along], other[along], "--", color=style.ORANGE, label=label)
    low, high = float(shown_y.min()), float(shown_y.max())
    if high > low:  # The rows set the range, however far off a line may run.
        margin = (high - low) / _MARGINS_IN_RANGE
        axes.set_ylim(low - margin, high + margin)
    y_label = style.target_label(regression.design.modelled, is_adjusted=view.is_adjusted)
    axes.set(title="Fitted line", xlabel=style.short(view.axis.name), ylabel=y_label)
    name_points(axes, shown_x, shown_y, _worst_rows(regression))
    style.legend(axes)


def residuals(axes: Axes, result: FitResult) -> None:
    regression = result.regression
    values = residual_axis(axes, regression)
    x, y = draw_points(axes, regression.fitted, values, regression.outliers, label=_mark(result))
    _draw_cutoffs(axes, regression)
    axes.set(title="Residuals", xlabel="fitted value")
    name_points(axes, x, y, _worst_rows(regression))


def normal_quantiles(axes: Axes, result: FitResult) -> None:
    regression = result.regression
    values = residual_axis(axes, regression)
    expected = normal_scores(values)
    x, y = draw_points(axes, expected, values, regression.outliers, label=_mark(result))
    # Many points, since the line bends on a logarithmic axis.
    diagonal = np.linspace(np.nanmin(expected), np.nanmax(expected))
    heights = np.zeros_like(diagonal) if regression.is_exact else diagonal
    axes.plot(diagonal, heights, color=style.BLUE, linewidth=1)
    axes.set(title="Normal Q-Q plot", xlabel="normal quantile")
    name_points(axes, x, y, _worst_rows(regression))


def outlier_map(axes: Axes, result: FitResult) -> None:
    regression, cutoff = result.regression, result.diagnostics.distance_cutoff
    measure = "leverage" if cutoff is None else "robust_distance"
    distances = result.diagnostics.every_copy[measure].to_numpy()
    x, y = draw_points(
        axes, distances, residual_axis(axes, regression), regression.outliers, label=_mark(result)
    )
    _draw_cutoffs(axes, regression)
    importance = _on_outliers(regression, np.abs(y))
    if cutoff is not None:
        axes.axvline(cutoff, **_CUTOFF_LINE)
        importance = np.maximum(importance, np.where(distances > cutoff, x, 0))
    axes.set(title="Outlier map", xlabel=f"{measure.replace('_', ' ')} of the predictors")
    name_points(axes, x, y, _names(regression, importance))
    style.legend(axes)


def influence(axes: Axes, result: FitResult) -> None:
    regression = result.regression
    if regression.is_exact:
        measure, label = "leverage", "leverage"
    else:
        measure, label = "cooks_distance", "Cook's distance"
    values = result.diagnostics.every_copy[measure].to_numpy()
    row_numbers = regression.design.row_numbers.astype(float)
    x, y = draw_points(
        axes, row_numbers, values, regression.outliers, _INFLUENCE_REACH, label=_mark(result)
    )
    if len(x) < _MOST_STEMS:
        axes.vlines(x, 0, y, color=style.GREY, linewidth=0.5, zorder=0)
    axes.locator_params(axis="x", integer=True)
    axes.set(title="Influence by row", xlabel="row", ylabel=label)
    name_points(axes, x, y, _names(regression, _on_outliers(regression, values)))


def residual_axis(axes: Axes, regression: Regression) -> Floats:
    """Set up the vertical axis, and return the values for it."""
    if regression.is_exact:
        axes.set_ylabel("residual")
        return regression.residuals
    axes.set_ylabel("studentized residual")
    shown = on_scale(regression.studentized, ~regression.outliers)
    if np.nanmax(np.abs(shown), initial=0) > _LINEAR_RANGE:
        axes.set_yscale("symlog", linthresh=_LINEAR_PART)
    return regression.studentized


def _mark(result: FitResult) -> str:
    return "flagged" if result.doubts_its_flags else "outlier"


def _draw_cutoffs(axes: Axes, regression: Regression) -> None:
    cutoff = regression.cutoff
    for height in [0] if cutoff is None else [-cutoff, cutoff]:
        axes.axhline(height, **_CUTOFF_LINE)


def _on_outliers(regression: Regression, values: Floats) -> Floats:
    return np.where(regression.outliers, np.nan_to_num(values), 0.0)


def _worst_rows(regression: Regression) -> dict[int, str]:
    return _names(regression, _on_outliers(regression, np.abs(regression.fit.deviations)))


def _names(regression: Regression, importance: Floats) -> dict[int, str]:
    """The labels or numbers of the rows that have any importance, the greatest first."""
    design = regression.design
    places = np.flatnonzero((importance > 0) & design.first_copies)
    places = places[np.argsort(-importance[places], kind="stable")[:MOST_LABEL_CANDIDATES]]
    labels = design.row_labels.of(design.rows[places])
    return {
        int(place): label or str(design.rows[place] + 1)
        for place, label in zip(places, labels, strict=True)
    }
