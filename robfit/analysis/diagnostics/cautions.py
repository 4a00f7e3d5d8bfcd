"""Reasons to doubt a fit, found after it is made."""

import re
from collections.abc import Iterator

import numpy as np

from robfit.analysis.regression import FULL_LEVERAGE, Regression
from robfit.core import linalg
from robfit.core.arrays import Bools, Floats
from robfit.core.levels import FactorLevel
from robfit.core.scales import mad
from robfit.messages import Notice, listing, note, plural, quoted

_ABSURD_SPREADS = 1e6
_CODE_SPREADS = 30
_FILL_CODE = re.compile(r"-?9{3,}(\.9+)?|-?9\.9{2,}\d*e\+\d+|-?32767|-32768|65535|-?214748364[78]")
_RUINED_SCALE = 10  # Residuals this many times the target's own spread.
_MANY_OUTLIERS = 0.4
_RARE_LEVEL = 5
_ROWS_PER_TERM = 5


def cautions(model: Regression) -> tuple[Notice, ...]:
    checks = (_convergence, _exact_fit, _few_rows, _levels, _fill_values, _leverage, _std_errors)
    with np.errstate(all="ignore"):
        return (*model.fit.notices, *(notice for check in checks for notice in check(model)))


def _convergence(model: Regression) -> Iterator[Notice]:
    if not model.fit.converged:
        yield Notice(
            "not_converged",
            "The fit did not converge within its step limit, so its numbers may be off. "
            "Check it with 'robfit compare'.",
        )


def _exact_fit(model: Regression) -> Iterator[Notice]:
    problem, flagged = model.problem, model.summary["n_outliers"]
    if model.fit.scale:
        if flagged >= _MANY_OUTLIERS * problem.n and model.gate.cutoff is None:
            yield Notice(
                "many_outliers",
                f"{flagged / problem.n:.0%} of the rows are flagged, near the most that any method "
                "withstands. The data may hold several lines: try 'robfit mixture'.",
            )
        return
    on = problem.target[~model.outliers]
    mend = "Check that no predictor is derived from the target."
    if flagged:
        mend = "If the other rows are real data, try --method ols."
    if len(on) <= problem.p:
        mend = f"Any {problem.p} rows can be fitted exactly: add rows, or use --method ols."
    tied = f", as they are tied at {on[0]:g}" if len(on) > 1 and np.ptp(on) == 0 else ""
    yield Notice(
        "exact_fit",
        f"This is an exact fit: {len(on):,} of {problem.n:,} rows lie exactly on the line{tied}. "
        f"The scale is 0, there are no standard errors, and any other row is an outlier. {mend}",
    )


def _few_rows(model: Regression) -> Iterator[Notice]:
    n, p = model.problem.n, model.problem.p
    if model.spec.method.name != "ols" and n <= 2 * p + 1:
        yield Notice(
            "few_rows",
            f"{n:,} rows are too few to tell outliers reliably with {plural(p, 'coefficient')}. "
            "Add rows, or use fewer predictors.",
        )
    elif model.spec.method.exact_fit and n < _ROWS_PER_TERM * p and model.gate.alpha is None:
        yield note(
            "few_rows",
            f"With under {_ROWS_PER_TERM} rows per coefficient, this method tends to flag clean "
            "rows too. 'robfit diagnose --alpha 0.05' allows for that.",
        )


def _group_name(model: Regression, group: FactorLevel) -> str:
    recipe = model.design.recipe
    column = recipe.columns[group.columns[0]]
    if not group.is_baseline:
        return quoted(column.name)
    variable = recipe.variables[column.parts[0][0]]
    level = f" ({quoted(variable.levels[0])})" if variable.levels else ""
    return f"the baseline of {quoted(variable.name)}{level}"


def _levels(model: Regression) -> Iterator[Notice]:
    rejected, split, rare = [], [], []
    for group in model.problem.factor_levels:
        size, flagged = len(group.rows), np.count_nonzero(model.outliers[group.rows])
        if flagged == size or not model.weighted_rows(group):
            rejected.append(_group_name(model, group))
        elif 2 * flagged >= size:
            split.append(_group_name(model, group))
        elif 1 < size < _RARE_LEVEL:
            rare.append(_group_name(model, group))
    if rejected:
        yield Notice(
            "level_rejected",
            f"All rows of {listing(rejected)} were rejected as outliers, so the data do not "
            "determine that effect. Check those rows, or merge the level with another.",
        )
    if split:
        yield Notice(
            "level_rejected",
            f"Half or more of the rows of {listing(split)} are outliers, so that effect may follow "
            "the wrong ones. Check those rows, or merge the level with another.",
        )
    if rare:
        yield note(
            "rare_level",
            f"Fewer than {_RARE_LEVEL} rows inform {listing(rare)}: such effects are less sure "
            "than their standard errors say.",
        )


def _fill_values(model: Regression) -> Iterator[Notice]:
    """Codes such as 999999 or 1e20 that stand for "no value"."""
    problem, scaling, recipe = model.problem, model.problem.scaling, model.design.recipe
    suspects = [(recipe.target.name, problem.target, scaling.y_centre, scaling.y_spread)]
    if problem.has_far_rows:
        predictors = zip(
            recipe.columns, problem.predictors.T, scaling.centres, scaling.spreads, strict=True
        )
        # A spline's columns are tiny on most rows by design.
        suspects += [
            (c.name, x, mid, size) for c, x, mid, size in predictors if "bs(" not in c.name
        ]
    for name, values, centre, spread in suspects:
        for value in sorted({float(values.min()), float(values.max())}):
            distance = abs(value - centre) / spread
            is_code = distance > _CODE_SPREADS and _FILL_CODE.fullmatch(f"{value:.15g}")
            if is_code or distance > _ABSURD_SPREADS:
                yield _fill_notice(model, name, value, values == value, values is problem.target)


def _fill_notice(
    model: Regression, name: str, value: float, rows: Bools, in_target: bool
) -> Notice:
    resists = model.spec.method.vertical_breakdown > 0 and in_target
    rejected = model.outliers[rows].all() and (resists or model.fit.weights[rows].max() < 1e-12)
    harmless = rejected and mad(model.fit.residuals) < _RUINED_SCALE
    fate = "The fit rejected it." if harmless else "It distorts this fit; --method mm resists it."
    message = (
        f"{quoted(name)} is {value:.15g} in {model.design.name_rows(np.flatnonzero(rows))}, far "
        f"from its other values. {fate} If it is a code for missing, say --na={value:.15g}."
    )
    return Notice("fill_value", message, is_warning=not harmless)


def _leverage(model: Regression) -> Iterator[Notice]:
    problem, method = model.problem, model.spec.method
    high = np.flatnonzero(
        problem.leverage > min(max(4 * problem.p / problem.n, 0.5), FULL_LEVERAGE)
    )
    is_full = problem.leverage[high] > FULL_LEVERAGE
    alone = high[is_full & ~model.outliers[high]]
    if len(alone):
        yield Notice(
            "leverage_one",
            f"The fit must pass through {model.design.name_rows(alone)} (leverage 1, as with a "
            "level that has one row), so an error there cannot be detected.",
        )
    if not method.leverage_breakdown and not is_full.all():
        yield note(
            "high_leverage",
            f"Method {method.name} does not resist rows with unusual predictors, such as "
            f"{model.design.name_rows(high[~is_full])}. Compare with --method mm.",
        )
    if problem.decomposition.null.size:
        yield Notice(
            "lost_precision",
            "A few rows are so large that rounding hides the others from least squares and from "
            "the leverages. Mend them, or declare them missing with --na.",
        )


def _std_errors(model: Regression) -> Iterator[Notice]:
    if not model.fit.scale:
        return
    if model.covariance is None:
        yield note(
            "no_standard_errors",
            f"Method {model.spec.method.name} has no sound standard errors here. "
            "'robfit bootstrap' estimates them.",
        )
    elif _uses_hubers_formula(model) and outliers_lend_precision(model):
        yield Notice(
            "optimistic_errors",
            "These standard errors count rejected rows with unusual predictors as "
            "information, so they are too small. Use 'robfit bootstrap', or --method mm.",
        )


def _uses_hubers_formula(model: Regression) -> bool:
    return model.fit.loss is not None and model.spec.options.get("se") != "sandwich"


def outliers_lend_precision(model: Regression) -> bool:
    """Whether some coefficient would be over twice as uncertain without the flagged rows."""
    problem, flagged = model.problem, model.outliers
    count = np.count_nonzero(flagged)
    if not count or problem.leverage @ flagged < max(0.75, 1.5 * count * problem.p / problem.n):
        return False

    def variances(root: Floats) -> Floats:
        squares: Floats = np.square(problem.scaling.to_user @ root).sum(axis=1)
        return squares

    without = variances(linalg.decompose(problem.x, 1.0 * ~flagged).root)
    return bool((without > 4 * variances(problem.decomposition.root)).any())
