"""One figure for each kind of result."""

import io
import logging
import warnings
from functools import singledispatch

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from robfit.analysis.bootstrap.result import BootstrapResult
from robfit.analysis.comparison import Comparison
from robfit.analysis.fit_result import Diagnosis, FitResult
from robfit.analysis.grouped import GroupedResult
from robfit.analysis.mixture import MixtureResult
from robfit.analysis.predict.prediction import Prediction
from robfit.analysis.result import Result
from robfit.analysis.simulation.result import Simulation
from robfit.core.arrays import median
from robfit.report.plots import fits, style

# Without dates, the same result gives the same bytes.
_METADATA = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def image(result: Result, kind: str) -> bytes:
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    with (
        matplotlib.rc_context(style.SETTINGS),
        warnings.catch_warnings(),
        np.errstate(all="ignore"),
    ):
        warnings.simplefilter("ignore")  # Such as for letters that the font lacks.
        drawing = figure(result)
        for axes in drawing.axes:
            style.plain_log_ticks(axes)
        buffer = io.BytesIO()
        drawing.savefig(buffer, format=kind, dpi=120, metadata=_METADATA[kind])
    return buffer.getvalue()


@singledispatch
def figure(result: Result) -> Figure:
    raise NotImplementedError(type(result).__name__)


@figure.register
def _fit(result: FitResult) -> Figure:
    drawing, axes = style.panels(result.title, 3, (4.2, 3.6))
    for one, panel in zip(axes, (fits.line, fits.residuals, fits.normal_quantiles), strict=True):
        panel(one, result)
    return drawing


@figure.register
def _diagnosis(result: Diagnosis) -> Figure:
    drawing, axes = style.panels(result.title, 4)
    chosen = (fits.line, fits.outlier_map, fits.normal_quantiles, fits.influence)
    for one, panel in zip(axes, chosen, strict=True):
        panel(one, result)
    return drawing


@figure.register
def _grouped(result: GroupedResult) -> Figure:
    drawing, axes = style.panels(result.title, len(result.groups))
    for one, (level, group) in zip(axes, result.groups.items(), strict=False):
        (fits.outlier_map if isinstance(group, Diagnosis) else fits.line)(one, group)
        one.set_title(style.short(f"{result.by} = {level}"))
    return drawing


@figure.register
def _comparison(result: Comparison) -> Figure:
    by_term = result.terms.groupby("term", sort=False)
    level = next(iter(result.fits.values())).model.level
    title = f"Coefficients of {result.design.target}, with {level * 100:g}% intervals"
    drawing, axes = style.panels(title, by_term.ngroups, (4.2, 1 + 0.24 * len(result.fits)))
    for one, (term, rows) in zip(axes, by_term, strict=False):
        places = np.arange(len(rows))
        for chosen, colour, marker in (
            (rows["method"] == "ols", style.ORANGE, "s"),
            (rows["method"] != "ols", style.BLUE, "o"),
        ):
            one.hlines(places[chosen], rows["conf_low"][chosen], rows["conf_high"][chosen], colour)
            one.plot(rows["estimate"][chosen], places[chosen], marker, color=colour, markersize=5)
        one.set_yticks(places, [style.short(label, 24) for label in rows["method"]])
        one.set(title=style.short(term), ylim=(len(rows) - 0.5, -0.5))
    return drawing


@figure.register
def _bootstrap(result: BootstrapResult) -> Figure:
    terms = result.terms
    drawing, axes = style.panels(result.title, len(terms), (4.4, 2.8))
    for one, (_, term), values in zip(axes, terms.iterrows(), result.used.T, strict=False):
        bounds = [term["conf_low"], term["conf_high"]]
        low, high = min(*bounds, term["estimate"]), max(*bounds, term["estimate"])
        margin = max((high - low) / 2, 1e-9 * abs(high)) or 1.0
        one.hist(values, 40, range=(low - margin, high + margin), color=style.SKY)
        one.axvline(term["estimate"], color="black", label="estimate")
        for bound, label in zip(
            bounds, (f"{result.model.level * 100:g}% interval", None), strict=True
        ):
            one.axvline(bound, color=style.VERMILION, linestyle="--", label=label)
        beyond = int(((values < low - margin) | (values > high + margin)).sum())
        one.set(title=style.short(term["term"]), ylabel="resamples")
        one.set_xlabel(f"{beyond:,} more lie further out" * (beyond > 0))
    style.legend(axes[0])
    return drawing


@figure.register
def _mixture(result: MixtureResult) -> Figure:
    design, fit, problem = result.design, result.fit, result.design.problem
    single = fits.only_input(design)
    names = design.terms[problem.intercept :] or ["row"]
    drawing, axes = style.panels(result.title, 1 if single else len(names))
    lines = np.array([problem.fitted(problem.working(coef)) for coef in fit.coef])
    for j, one in enumerate(axes):
        name, x, y, curves = names[j], design.rows + 1.0, problem.target, lines
        if single:
            name, x = single
        elif problem.predictors.size:
            x, slopes = problem.predictors[:, j], fit.coef[:, j + problem.intercept, None]
            curves = np.array([[median(rest)] for rest in lines - slopes * x]) + slopes * x
            y = curves[fit.labels, np.arange(problem.n)] + fit.residuals
        shown_x, shown_y = style.on_scale(x, ~fit.outliers), style.on_scale(y, ~fit.outliers)
        along = style.thinned(shown_x == x, x)
        along = along[np.argsort(x[along])]
        size = 16 if problem.n < 1000 else 5
        for k, curve in enumerate(curves):
            colour, marker = style.COLOURS[k % len(style.COLOURS)], style.MARKERS[k % 8]
            rows = style.thinned((fit.labels == k) & ~fit.outliers)
            label = f"component {k + 1} ({fit.proportions[k]:.0%})"
            one.scatter(
                shown_x[rows], shown_y[rows], size, colour, marker=marker, lw=0, label=label
            )
            one.plot(x[along], curve[along], color=colour)
        if len(rows := style.thinned(fit.outliers, x, y)):
            one.scatter(
                shown_x[rows], shown_y[rows], size, "black", marker="x", lw=1, label="outlier"
            )
        adjusted = ", adjusted for the rest" * (len(names) > 1 and not single)
        one.set(xlabel=style.short(name), ylabel=style.short(design.target, 28) + adjusted)
    style.legend(axes[0])
    return drawing


@figure.register
def _simulation(result: Simulation) -> Figure:
    table = result.table
    others = [name for name in result.factors if name not in ("contamination", "scenario", "cells")]
    settings = table[table["term"] != "proportion"].groupby(others, sort=False)
    drawing, axes = style.panels(result.title, settings.ngroups, (3.8, 2.9))
    for one, (setting, part) in zip(axes, settings, strict=False):
        for k, (method, rows) in enumerate(part.groupby("method", sort=False)):
            errors = rows.groupby("contamination")[["mse", "mse_se"]].sum(min_count=1)
            one.errorbar(
                100 * errors.index,
                errors["mse"],
                errors["mse_se"],
                color=style.COLOURS[k % len(style.COLOURS)],
                marker=style.MARKERS[k % len(style.MARKERS)],
                linestyle=("-", "--", ":", "-.")[k // len(style.COLOURS) % 4],
                markersize=4,
                linewidth=1.2,
                label=str(method),
            )
        if (part["mse"] > 0).any():
            one.set_yscale("log")
        title = ", ".join(f"{name} = {value}" for name, value in zip(others, setting, strict=True))
        one.set(title=title, xlabel="contamination (%)", ylabel="summed squared error")
    handles, labels = axes[0].get_legend_handles_labels()
    drawing.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 4))
    return drawing


@figure.register
def _prediction(result: Prediction) -> Figure:
    drawing, (axes,) = style.panels(result.title, 1)
    table, target = result.table, style.short(result.predictor.recipe.target.name)
    fitted, flagged = table["fitted"].to_numpy(), table["outlier"].fillna(False).to_numpy(bool)
    x = fitted if result.has_target else table["row"].to_numpy(float)
    y = fitted + table["residual"].to_numpy() if result.has_target else fitted
    shown_x, shown_y = style.points(axes, x, y, flagged)
    rows = style.thinned(np.isfinite(fitted) & (shown_x == x), x)
    rows = rows[np.argsort(x[rows])]
    bounds = table["pred_low"].to_numpy()[rows], table["pred_high"].to_numpy()[rows]
    label = f"{result.level * 100:g}% prediction interval"
    axes.vlines(x[rows], *bounds, color=style.SKY, linewidth=1, zorder=0, label=label)
    if result.has_target:
        axes.plot(x[rows], x[rows], color=style.BLUE)
    axes.set(xlabel=f"predicted {target}" if result.has_target else "row", ylabel=target)
    names = {int(i): table["label"][i] or str(i + 1) for i in np.flatnonzero(flagged)[:40]}
    style.name_points(axes, shown_x, shown_y, names)
    style.legend(axes, "upper left")
    return drawing
