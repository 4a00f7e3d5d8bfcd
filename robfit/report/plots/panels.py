"""Draw single panels: a fitted line, its residuals and its influence measures.

Rows are drawn as points. Many rows are thinned, and extreme values are moved to the edge.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from robfit.checks.residual_views import ResidualView, bands, residual_views
from robfit.core.arrays import Bools, Floats, Ints, sampled_rows
from robfit.diagnostics.slices import line_slice, normal_scores
from robfit.model.regression import Regression
from robfit.report.plots import style
from robfit.results.check import ModelCheck
from robfit.results.fit import FitResult

_LINEAR_RANGE = 30  # Residuals beyond this get a logarithmic axis...
_LINEAR_PART = 10  # ...which is still linear up to here.
_MARGINS_IN_RANGE = 12  # The margin above and below the rows is the range divided by this.
_INFLUENCE_REACH = 1e5  # Real outliers have thousands of times a typical row's influence.
_MAX_STEMS = 500  # More stems would merge into a solid area.
_CUTOFF_LINE: dict[str, Any] = {"color": "black", "linewidth": 0.7, "linestyle": ":"}


def draw_fitted_line(axes: Axes, result: FitResult) -> None:
    """Plot the target against one predictor, with the fit and its rival or least squares."""
    regression = result.regression
    rival = result.rival_line
    view = line_slice(regression, None if rival is None else rival.regression.fit.coef)
    x, (fitted, other) = view.axis.values, view.lines
    shown_x, shown_y = draw_points(
        axes, x, view.target, regression.outliers, label=_flag_label(result)
    )
    along = rows_in_x_order(shown_x == x, x)
    axes.plot(x[along], fitted[along], color=style.BLUE, label=result.method)
    if rival is not None or not regression.method.is_least_squares:
        label = "least squares" if rival is None else "rival"
        axes.plot(x[along], other[along], "--", color=style.ORANGE, label=label)
    low, high = float(shown_y.min()), float(shown_y.max())
    if high > low:  # The points set the range, even if a line runs far outside it.
        margin = (high - low) / _MARGINS_IN_RANGE
        axes.set_ylim(low - margin, high + margin)
    y_label = style.target_label(regression.design.modelled, is_adjusted=view.is_adjusted)
    axes.set(title="Fitted line", xlabel=style.short(view.axis.name), ylabel=y_label)
    label_points(axes, shown_x, shown_y, _outlier_labels(regression))
    style.legend(axes)


def draw_residuals(axes: Axes, result: FitResult) -> None:
    regression = result.regression
    values = set_up_residual_axis(axes, regression)
    x, y = draw_points(
        axes, regression.fitted, values, regression.outliers, label=_flag_label(result)
    )
    _draw_cutoffs(axes, regression)
    axes.set(title="Residuals", xlabel="fitted value")
    label_points(axes, x, y, _outlier_labels(regression))


def draw_qq_plot(axes: Axes, result: FitResult) -> None:
    """Plot the studentized residuals against their normal scores."""
    regression = result.regression
    values = set_up_residual_axis(axes, regression)
    expected = normal_scores(values)
    x, y = draw_points(axes, expected, values, regression.outliers, label=_flag_label(result))
    # The diagonal needs many points, since it bends on a logarithmic axis.
    diagonal = np.linspace(np.nanmin(expected), np.nanmax(expected))
    heights = np.zeros_like(diagonal) if regression.is_exact else diagonal
    axes.plot(diagonal, heights, color=style.BLUE, linewidth=1)
    axes.set(title="Normal Q-Q plot", xlabel="normal quantile")
    label_points(axes, x, y, _outlier_labels(regression))


def draw_outlier_map(axes: Axes, result: FitResult) -> None:
    """Plot the residuals against the predictors' robust distances, or else their leverages."""
    regression, cutoff = result.regression, result.diagnostics.distance_cutoff
    measure = "leverage" if cutoff is None else "robust_distance"
    distances = result.diagnostics.every_copy[measure].to_numpy()
    x, y = draw_points(
        axes,
        distances,
        set_up_residual_axis(axes, regression),
        regression.outliers,
        label=_flag_label(result),
    )
    _draw_cutoffs(axes, regression)
    importance = _zero_unless_outlier(regression, np.abs(y))
    if cutoff is not None:
        axes.axvline(cutoff, **_CUTOFF_LINE)
        importance = np.maximum(importance, np.where(distances > cutoff, x, 0))
    axes.set(title="Outlier map", xlabel=f"{measure.replace('_', ' ')} of the predictors")
    label_points(axes, x, y, _labels_by_importance(regression, importance))
    style.legend(axes)


def draw_influence(axes: Axes, result: FitResult) -> None:
    """Plot Cook's distance by row. An exact fit has none, so it shows the leverages."""
    regression = result.regression
    if regression.is_exact:
        measure, label = "leverage", "leverage"
    else:
        measure, label = "cooks_distance", "Cook's distance"
    values = result.diagnostics.every_copy[measure].to_numpy()
    row_numbers = regression.design.row_numbers.astype(float)
    x, y = draw_points(
        axes, row_numbers, values, regression.outliers, _INFLUENCE_REACH, label=_flag_label(result)
    )
    if len(x) < _MAX_STEMS:
        axes.vlines(x, 0, y, color=style.GREY, linewidth=0.5, zorder=0)
    axes.locator_params(axis="x", integer=True)
    axes.set(title="Influence by row", xlabel="row", ylabel=label)
    label_points(
        axes, x, y, _labels_by_importance(regression, _zero_unless_outlier(regression, values))
    )


def set_up_residual_axis(axes: Axes, regression: Regression) -> Floats:
    """Label and scale the vertical axis for residuals, and return the residuals to plot."""
    if regression.is_exact:
        axes.set_ylabel("residual")
        return regression.residuals
    axes.set_ylabel("studentized residual")
    shown = clip_extremes(regression.studentized, ~regression.outliers)
    if np.nanmax(np.abs(shown), initial=0) > _LINEAR_RANGE:
        axes.set_yscale("symlog", linthresh=_LINEAR_PART)
    return regression.studentized


def _flag_label(result: FitResult) -> str:
    return "flagged" if result.doubts_its_flags else "outlier"


def _draw_cutoffs(axes: Axes, regression: Regression) -> None:
    cutoff = regression.cutoff
    for height in [0] if cutoff is None else [-cutoff, cutoff]:
        axes.axhline(height, **_CUTOFF_LINE)


def _zero_unless_outlier(regression: Regression, values: Floats) -> Floats:
    return np.where(regression.outliers, np.nan_to_num(values), 0.0)


def _outlier_labels(regression: Regression) -> dict[int, str]:
    return _labels_by_importance(
        regression, _zero_unless_outlier(regression, np.abs(regression.fit.deviations))
    )


def _labels_by_importance(regression: Regression, importance: Floats) -> dict[int, str]:
    """Return the label or number of each row with positive importance, most important first."""
    design = regression.design
    positions = np.flatnonzero((importance > 0) & design.first_copies)
    positions = positions[np.argsort(-importance[positions], kind="stable")[:MAX_LABEL_CANDIDATES]]
    labels = design.row_labels.of(design.rows[positions])
    return {
        int(position): label or str(design.rows[position] + 1)
        for position, label in zip(positions, labels, strict=True)
    }


_CHECK_PANEL = (4.4, 3.4)  # In inches.
_LEGEND_COLUMNS = 4
_LEVEL_LETTERS = 12
_CROWDED_LEVELS = 5  # With more levels than this, their names are slanted.
_MAX_TICKS = 5
_JITTER = 0.25  # Points are spread this far to either side of their level.


def check_figure(result: ModelCheck) -> Figure:
    """Plot the residuals against the fitted values and each predictor that failed a check."""
    views = residual_views(result.checkup)
    has_rival = result.checkup.rival is not None
    figure, panels = style.panels(result.title, len(views) + has_rival, _CHECK_PANEL)
    for axes, view in zip(panels, views, strict=False):
        draw_residual_bands(axes, view, result)
    if has_rival:
        draw_fitted_line(panels[-1], result)
    _shared_legend(figure, panels[: len(views)])
    return figure


def draw_residual_bands(axes: Axes, view: ResidualView, result: ModelCheck) -> None:
    """Plot the residuals against one variable, with their binned medians and quartiles."""
    regression, positions = result.regression, view.places
    residuals = set_up_residual_axis(axes, regression)[positions]
    x = view.values
    if view.levels:
        x = x + np.random.default_rng(0).uniform(-_JITTER, _JITTER, len(x))
        names = [style.short(level, _LEVEL_LETTERS) for level in view.levels]
        slant: dict[str, Any] = (
            {"rotation": 45, "ha": "right"} if len(names) > _CROWDED_LEVELS else {}
        )
        axes.set_xticks(range(len(names)), names, **slant)
    else:
        axes.locator_params(axis="x", nbins=_MAX_TICKS)
    draw_points(axes, x, residuals, regression.outliers[positions], label="flagged")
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
    """Give the figure the first panel's legend, since that panel is never split into groups."""
    handles, labels = panels[0].get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=_LEGEND_COLUMNS)


MAX_LABEL_CANDIDATES = 40  # More than are shown, since many find no room.
_MAX_POINTS = 2500  # Of each kind. More would only slow the drawing and swell the file.
_MANY_ROWS = 1000
_LARGE_MARKER = 16  # Marker sizes are areas, in square points.
_SMALL_MARKER = 5

_DEFAULT_REACH = 100  # A value this many bulk ranges from the bulk's centre is off the scale.
_BULK_QUANTILES = [0.02, 0.98]
_BULK_SAMPLE = 10_000  # This many rows are enough to find the bulk's range.
_EDGE_MARGIN = 0.25  # Values off the scale are drawn this share of the range beyond it.

_LABEL_LETTERS = 20


def marker_size(n: int) -> int:
    return _LARGE_MARKER if n < _MANY_ROWS else _SMALL_MARKER


def thin_rows(rows: Bools, *coordinates: Floats) -> Ints:
    """Return the marked rows, or a random sample of them plus the extremes in each coordinate."""
    positions = np.flatnonzero(rows)
    if len(positions) <= _MAX_POINTS:
        return positions
    extremes = []
    for values in coordinates:
        extremes += [
            positions[np.argmin(values[positions])],
            positions[np.argmax(values[positions])],
        ]
    sample = np.random.default_rng(0).choice(positions, _MAX_POINTS, replace=False)
    return np.union1d(sample, np.array(extremes, int))


def rows_in_x_order(rows: Bools, x: Floats) -> Ints:
    """Return the marked rows, thinned and sorted by x, for drawing a line through them."""
    positions = thin_rows(rows, x)
    return positions[np.argsort(x[positions])]


def clip_extremes(values: Floats, bulk: Bools, reach: float = _DEFAULT_REACH) -> Floats:
    """Move values far outside the bulk to the edge, so that they do not squash the rest."""
    known = values[bulk & np.isfinite(values)]
    if not len(known):
        return values
    low, high = np.quantile(known[sampled_rows(len(known), _BULK_SAMPLE)], _BULK_QUANTILES)
    far = np.abs(values - (low + high) / 2) > reach * (high - low)
    if high == low or not far.any():
        return values
    low, high = np.nanmin(values[~far]), np.nanmax(values[~far])
    margin = (high - low) * _EDGE_MARGIN
    return np.where(far, values.clip(low - margin, high + margin), values)


def draw_points(
    axes: Axes,
    x: Floats,
    y: Floats,
    flagged: Bools,
    reach: float = _DEFAULT_REACH,
    label: str = "outlier",
) -> tuple[Floats, Floats]:
    """Draw the ordinary and the flagged rows, and return the coordinates that were used."""
    shown_x, shown_y = clip_extremes(x, ~flagged), clip_extremes(y, ~flagged, reach)
    known = np.isfinite(x) & np.isfinite(y)
    moved = known & ((shown_x != x) | (shown_y != y))
    size = marker_size(len(x))

    def scatter(rows: Bools, name: str | None, **appearance: Any) -> None:
        count = int(rows.sum())
        positions = thin_rows(rows, x, y)
        if len(positions) < count:
            name = f"{name or 'other'}: {len(positions):,} of {count:,} shown"
        if count:
            axes.scatter(shown_x[positions], shown_y[positions], s=size, label=name, **appearance)

    in_place = known & ~moved
    stroke = size**0.5 / 3  # A third of the marker's width.
    scatter(in_place & ~flagged, None, c=style.GREY, alpha=0.6, linewidths=0)
    scatter(in_place & flagged, label, c=style.VERMILION, marker="x", linewidths=stroke)
    scatter(moved, "off the scale", c="black", marker="^")
    if moved.any():
        style.legend(axes)
    return shown_x, shown_y


def label_points(axes: Axes, x: Floats, y: Floats, names: dict[int, str]) -> None:
    """Add hidden labels, most important first. `finish_layout` shows those that find room."""
    for row, name in names.items():
        if np.isfinite([x[row], y[row]]).all():
            axes.annotate(
                style.short(name, _LABEL_LETTERS),
                (x[row], y[row]),
                (0, 0),
                textcoords="offset points",
                size=style.SMALL_FONT,
                gid=style.ROW_LABEL,
                visible=False,
            )
