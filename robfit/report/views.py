"""Each kind of result, laid out for reading."""

from collections.abc import Iterator
from functools import singledispatch

import pandas as pd

from robfit.analysis.bootstrap.result import BootstrapResult
from robfit.analysis.comparison import Comparison
from robfit.analysis.diagnostics.rows import worst_first
from robfit.analysis.fit_result import Diagnosis, FitResult
from robfit.analysis.grouped import GroupedResult
from robfit.analysis.mixture import MixtureResult
from robfit.analysis.predict.prediction import Prediction
from robfit.analysis.result import Result
from robfit.analysis.simulation.result import Simulation
from robfit.report.blocks import (
    Block,
    Column,
    Heading,
    Table,
    Text,
    fixed,
    marks,
    measurements,
    number,
    numbers,
    p_values,
    words,
)

_MOST_ROWS = 50
_MOST_COMPARED_ROWS = 20


def view(result: Result, all_rows: bool = False) -> list[Block]:
    return [Heading(result.title), *body(result, all_rows), *map(Text, result.findings)]


@singledispatch
def body(result: Result, all_rows: bool) -> Iterator[Block]:
    raise NotImplementedError(type(result).__name__)


def _identity(rows: pd.DataFrame) -> list[Column]:
    labelled = rows["label"].notna().any()
    return [fixed("row", rows["row"], 0), *([words("label", rows["label"])] if labelled else [])]


def _more(hidden: int, how: str = "--all or --format csv") -> Iterator[Block]:
    if hidden > 0:
        yield Text(f"{hidden:,} more not shown; {how} lists every row.", faint=True)


def _estimates(result: FitResult, terms: pd.DataFrame) -> tuple[list[Column], list[Column]]:
    """The columns up to the standard error, and the interval's."""
    errors, level = terms["std_error"], f"{result.model.level * 100:g}%"
    first = [words("term", terms["term"]), numbers("estimate", terms["estimate"], errors)]
    if errors.isna().all():
        return first, []
    bounds = [numbers(f"{level} {end}", terms[f"conf_{end}"], errors) for end in ("low", "high")]
    return [*first, numbers("std error", errors)], bounds


def _summary(result: FitResult) -> Text:
    r_squared = result.summary["r_squared"]
    name = "R-squared" if result.method == "ols" else "robust R-squared"
    explained = "" if r_squared is None else f", {name} {fixed('', [r_squared], 3).cells[0]}"
    return Text(f"Residual scale {number(result.summary['scale'])}{explained}.", faint=True)


@body.register
def fit_body(result: FitResult, all_rows: bool) -> Iterator[Block]:
    terms, problem = result.terms, result.model.problem
    columns, bounds = _estimates(result, terms)
    if bounds:
        columns += [*bounds, p_values(terms["p_value"])]
    if result.method != "ols":
        least_squares = problem.scaling.coefficients(problem.least_squares)
        columns.append(numbers("least sq.", least_squares.tolist(), terms["std_error"]))
    yield Table(columns)
    yield _summary(result)


@body.register
def _bootstrap(result: BootstrapResult, all_rows: bool) -> Iterator[Block]:
    terms = result.terms
    columns, bounds = _estimates(result, terms)
    corrected = numbers("corrected", terms["corrected"], terms["std_error"])
    yield Table(columns + bounds)
    yield Text(f"The intervals are of the {result.plan.interval} kind.", faint=True)
    errors = [numbers(name, terms[name]) for name in ("bias", "variance", "mse")]
    yield Table([columns[0], *errors, corrected])


@body.register
def diagnosis_body(result: Diagnosis, all_rows: bool) -> Iterator[Block]:
    flagged = worst_first(result.main_table)
    rows = result.main_table if all_rows else flagged.head(_MOST_ROWS)
    if len(rows):
        scale = result.model.scale
        columns = [
            *_identity(rows),
            measurements("observed", rows["observed"], scale),
            measurements("fitted", rows["fitted"], scale),
            fixed("stud.", rows["studentized"], 2),
            fixed("weight", rows["weight"], 2),
            fixed("dist.", rows["robust_distance"], 2),
            words("class", (name.replace("_", " ") for name in rows["class"])),
        ]
        if all_rows or len(columns) < 8:
            columns.insert(-1, fixed("Cook's", rows["cooks_distance"], 3))
        if all_rows:
            columns += [
                fixed("leverage", rows["leverage"], 3),
                fixed("S_h", rows["s_h"], 2),
                fixed("Campbell", rows["campbell_weight"], 2),
            ]
        yield Table(columns)
        yield from _more(len(flagged) - len(rows))
    yield Text(_flag_rule(result), faint=True)


def _flag_rule(result: Diagnosis) -> str:
    model, distance = result.model, result.diagnostics.distance_cutoff
    if model.cutoff is None:
        rule = (
            "Campbell's weights flag the rows." if model.scale else "Rows off the line are flagged."
        )
    elif model.gate.alpha is None:
        rule = f"Flagged: a studentized residual (stud.) beyond {model.cutoff:g}."
    else:
        rule = (
            f"Flagged: beyond {model.cutoff:.3g} standard deviations, which a clean file reaches "
            f"with probability {model.gate.alpha:.3g}."
        )
    if distance is None:
        return rule
    return (
        f"{rule} Leverage point: a robust distance (dist.) of the predictors beyond {distance:.3g}."
    )


@body.register
def _grouped(result: GroupedResult, all_rows: bool) -> Iterator[Block]:
    for level in result.levels:
        if level in result.errors:
            yield from (Heading(f"{result.by} = {level}"), Text(f"Failed. {result.errors[level]}"))
        else:
            group = result.groups[level]
            yield Heading(f"{result.by} = {level}: {group.title}")
            yield from view(group, all_rows)[1:]


@body.register
def comparison_body(result: Comparison, all_rows: bool) -> Iterator[Block]:
    fits = list(result.fits.values())
    methods = words("method", result.fits)
    errors = list(zip(*(fit.model.std_errors.tolist() for fit in fits), strict=True))
    coefs = list(zip(*(fit.model.coef.tolist() for fit in fits), strict=True))
    summaries = [
        numbers("scale", (fit.summary["scale"] for fit in fits)),
        fixed("R-sq.", (fit.summary["r_squared"] for fit in fits), 3),
        fixed("flagged", (fit.summary["n_outliers"] for fit in fits), 0),
    ]
    yield Table([methods, *map(numbers, result.design.terms, coefs, errors), *summaries])
    yield from (Text(f"{label} failed. {why}") for label, why in result.errors.items())
    flagged = result.rows
    rows = flagged.sort_values("n_methods", ascending=False, kind="stable")
    rows = rows if all_rows else rows.head(_MOST_COMPARED_ROWS)
    if len(rows):
        yield Table([*_identity(rows), *(marks(label, rows[label], "x") for label in result.fits)])
        yield from _more(len(flagged) - len(rows), "--all")
    tests = result.tests
    names = words("Hausman test", ["least squares against mm", "mm against s"])
    statistics = [fixed("statistic", tests["statistic"], 2), fixed("df", tests["df"], 0)]
    yield Table([names, *statistics, p_values(tests["p_value"])])


@body.register
def _mixture(result: MixtureResult, all_rows: bool) -> Iterator[Block]:
    fit = result.fit
    if result.tried:
        tried = result.candidates
        remarks = [
            "chosen" if one["chosen"] else "" if one["admissible"] else "no admissible fit"
            for one in result.tried
        ]
        yield Table(
            [
                fixed("components", tried["components"], 0),
                fixed("log-likelihood", tried["log_likelihood"], 2),
                fixed("BIC", tried["bic"], 2),
                fixed("outliers", tried["n_outliers"], 0),
                words("", remarks),
            ]
        )
    yield Table(
        [
            fixed("component", range(1, len(fit.coef) + 1), 0),
            fixed("proportion", fit.proportions.tolist(), 3),
            numbers("scale", fit.scales.tolist()),
            *map(numbers, result.design.terms, fit.coef.T.tolist()),
        ]
    )
    yield Text(f"Log-likelihood {fit.log_likelihood:.3f}, BIC {fit.bic:.3f}.", faint=True)
    every = result.main_table.assign(residual=fit.residuals)
    rows = every if all_rows else worst_first(every).head(_MOST_ROWS)
    if len(rows):
        yield Table(
            [
                *_identity(rows),
                fixed("component", rows["component"], 0),
                fixed("probability", rows["probability"], 3),
                measurements("residual", rows["residual"], float(fit.scales.max())),
                marks("outlier", rows["outlier"]),
            ]
        )
    yield from _more(len(every) - len(rows))


@body.register
def _prediction(result: Prediction, all_rows: bool) -> Iterator[Block]:
    rows = result.table
    if len(rows) > _MOST_ROWS and not all_rows:
        flagged = worst_first(rows)
        rows = pd.concat([flagged, rows.drop(flagged.index)]).head(_MOST_ROWS)
    names = ["fitted", "conf_low", "conf_high", "pred_low", "pred_high", "residual"]
    scale = result.predictor.scale
    columns = [measurements(n.replace("_", " "), rows[n], scale) for n in names if rows[n].count()]
    flags = [marks("outlier", rows["outlier"].tolist())] * result.has_target
    yield Table([*_identity(rows), *columns, *flags])
    yield from _more(len(result.table) - len(rows))
    if rows["conf_low"].count():
        text = f"{result.level * 100:g}% intervals: conf for the line, pred for a single new row."
        yield Text(text, faint=True)


@body.register
def _simulation(result: Simulation, all_rows: bool) -> Iterator[Block]:
    is_mixture = "component" in result.table
    for setting, part in result.table.groupby(list(result.factors), sort=False):
        pairs = zip(result.factors, setting, strict=True)
        yield Heading(", ".join(f"{name} = {value}" for name, value in pairs))
        yield from _mixture_errors(part) if is_mixture else [_squared_errors(part)]
    shown = "bias (standard deviation)" if is_mixture else "mean squared error (Monte Carlo error)"
    yield Text(f"Cells show the {shown}; --format csv has every figure.", faint=True)


def _paired(heading: str, first: Column, second: list[str]) -> Column:
    return Column(heading, [f"{a} ({b})" for a, b in zip(first.cells, second, strict=True)])


def _squared_errors(part: pd.DataFrame) -> Table:
    terms = dict(list(part.groupby("term", sort=False)))
    first = next(iter(terms.values()))
    columns = [
        _paired(
            str(term),
            Column("", [number(mse) for mse in rows["mse"]]),
            [
                f"{se / mse:3.0%}" if mse > 0 else "-"
                for mse, se in rows[["mse", "mse_se"]].to_numpy()
            ],
        )
        for term, rows in terms.items()
    ]
    failed = [fixed("failed", first["failed"], 0)] * bool(first["failed"].any())
    return Table([words("method", first["method"]), *columns, *failed])


def _mixture_errors(part: pd.DataFrame) -> Iterator[Block]:
    methods = dict(list(part.groupby("method", sort=False)))
    first = next(iter(methods.values()))
    names = words("estimate", first["term"] + " " + first["component"].astype(str))
    cells = [
        _paired(str(method), fixed("", rows["bias"], 3), list(fixed("", rows["sd"], 3).cells))
        for method, rows in methods.items()
    ]
    yield Table([names, fixed("truth", first["truth"], 2), *cells])
    lines = part[part["term"] != "proportion"].groupby("method", sort=False)
    each = lines.first()
    yield Table(
        [
            words("method", each.index),
            fixed("pooled RMSE", lines["mse"].mean() ** 0.5, 3),
            fixed("planted flagged", each["planted_flagged"], 3),
            fixed("clean flagged", each["clean_flagged"], 3),
            fixed("failed", each["failed"], 0),
        ]
    )
