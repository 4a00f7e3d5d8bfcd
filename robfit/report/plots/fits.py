"""Panels about one fitted line."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from robfit.analysis.fit_result import FitResult
from robfit.analysis.regression import Regression
from robfit.core.arrays import Floats, median
from robfit.data.columns import Categories
from robfit.design.design import Design
from robfit.report.plots import style

_MOST_NAMED = 40
_LINEAR_RANGE = 30  # Residuals and distances beyond this get a logarithmic axis.


def only_input(design: Design) -> tuple[str, Floats] | None:
    """The one numeric column that all terms are made from, if there is one."""
    keys = {key for variable in design.recipe.variables for key in variable.inputs}
    if len(keys) != 1:
        return None
    column, kind = design.roles.inputs[keys.pop()]
    values = column.read(kind)
    return None if isinstance(values, Categories) else (column.name, values[design.rows])


def _worst(model: Regression, importance: Floats | None = None) -> dict[int, str]:
    sizes = np.abs(model.fit.residuals) * model.outliers if importance is None else importance
    rows = np.flatnonzero(sizes > 0)
    rows = rows[np.argsort(-sizes[rows], kind="stable")[:_MOST_NAMED]]
    labels = model.design.labels()
    return {int(row): labels[row] or str(model.design.rows[row] + 1) for row in rows}


def line(axes: Axes, result: FitResult) -> None:
    """Of several predictors, the one where least squares differs most, the others held still."""
    model, problem = result.model, result.model.problem
    fitted, plain = problem.fitted(model.fit.coef), problem.fitted(problem.least_squares)
    y, y_name = problem.target, style.short(model.design.target, 28)
    name, x = only_input(model.design) or ("row", model.design.rows + 1.0)
    if problem.predictors.size and only_input(model.design) is None:
        slopes = model.coef[problem.intercept :]
        gaps = problem.scaling.coefficients(problem.least_squares)[problem.intercept :] - slopes
        j = int(np.argmax((np.abs(gaps) + 1e-6 * np.abs(slopes)) * problem.scaling.spreads))
        name, x = model.design.terms[j + problem.intercept], problem.predictors[:, j]
        offsets, centre = x - median(x), median(fitted)
        plain = (
            centre + median(plain - fitted - gaps[j] * offsets) + (slopes[j] + gaps[j]) * offsets
        )
        fitted = centre + slopes[j] * offsets
        y, y_name = (
            fitted + model.fit.residuals * problem.row_units,
            f"{y_name}, adjusted for the rest",
        )
    shown_x, shown_y = style.points(axes, x, y, model.outliers)
    along = style.thinned(shown_x == x, x)
    along = along[np.argsort(x[along])]
    low, high = float(shown_y.min()), float(shown_y.max())
    axes.plot(x[along], fitted[along], color=style.BLUE, label=result.method)
    if result.method != "ols":
        axes.plot(x[along], plain[along], "--", color=style.ORANGE, label="least squares")
    if high > low:
        axes.set_ylim(low - (high - low) / 12, high + (high - low) / 12)
    axes.set(title="Fitted line", xlabel=style.short(name), ylabel=y_name)
    style.name_points(axes, shown_x, shown_y, _worst(model))
    style.legend(axes)


def _residual_axis(axes: Axes, model: Regression) -> Floats:
    if not model.fit.scale:
        axes.set_ylabel("residual")
        return model.fit.residuals * model.problem.row_units
    axes.set_ylabel("studentized residual")
    if (
        np.nanmax(np.abs(style.on_scale(model.studentized, ~model.outliers)), initial=0)
        > _LINEAR_RANGE
    ):
        axes.set_yscale("symlog", linthresh=10)
    return model.studentized


def _cutoffs(axes: Axes, model: Regression) -> None:
    for bound in (-model.cutoff, model.cutoff) if model.cutoff else (0,):
        axes.axhline(bound, color="black", linewidth=0.7, linestyle=":")


def residuals(axes: Axes, result: FitResult) -> None:
    model = result.model
    fitted = model.problem.fitted(model.fit.coef)
    x, y = style.points(axes, fitted, _residual_axis(axes, model), model.outliers)
    _cutoffs(axes, model)
    axes.set(title="Residuals", xlabel="fitted value")
    style.name_points(axes, x, y, _worst(model))


def normal_quantiles(axes: Axes, result: FitResult) -> None:
    model = result.model
    values = _residual_axis(axes, model)
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    expected = np.full(len(values), np.nan)
    expected[order] = ndtri((np.arange(len(order)) + 0.5) / len(order))
    x, y = style.points(axes, expected, values, model.outliers)
    diagonal = np.linspace(np.nanmin(expected), np.nanmax(expected), 50)
    axes.plot(diagonal, diagonal * bool(model.fit.scale), color=style.BLUE, linewidth=1)
    axes.set(title="Normal Q-Q plot", xlabel="normal quantile")
    style.name_points(axes, x, y, _worst(model))


def outlier_map(axes: Axes, result: FitResult) -> None:
    model, found = result.model, result.diagnostics
    name = "leverage" if found.distance_cutoff is None else "robust_distance"
    distances = found.rows[name].to_numpy()
    x, y = style.points(axes, distances, _residual_axis(axes, model), model.outliers)
    _cutoffs(axes, model)
    importance = np.nan_to_num(np.abs(y)) * model.outliers
    if found.distance_cutoff is not None:
        axes.axvline(found.distance_cutoff, color="black", linewidth=0.7, linestyle=":")
        importance = np.maximum(importance, x * (distances > found.distance_cutoff))
    axes.set(title="Outlier map", xlabel=f"{name.replace('_', ' ')} of the predictors")
    style.name_points(axes, x, y, _worst(model, importance))
    style.legend(axes)


def influence(axes: Axes, result: FitResult) -> None:
    model = result.model
    name = "cooks_distance" if model.fit.scale else "leverage"
    values = result.diagnostics.rows[name].to_numpy()
    x, y = style.points(axes, model.design.rows + 1.0, values, model.outliers, reach=1e5)
    if len(x) < 500:
        axes.vlines(x, 0, y, color=style.GREY, linewidth=0.5, zorder=0)
    axes.locator_params(axis="x", integer=True)
    label = "Cook's distance" if model.fit.scale else name
    axes.set(title="Influence by row", xlabel="row", ylabel=label)
    style.name_points(axes, x, y, _worst(model, np.nan_to_num(values) * model.outliers))
