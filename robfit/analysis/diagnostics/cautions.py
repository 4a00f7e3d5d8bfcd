"""Reasons to doubt a fit, found after it is made. Each check is a function that yields notices."""

from collections.abc import Iterator

import numpy as np

from robfit.analysis.diagnostics.absorbed_levels import absorbed_cautions
from robfit.analysis.diagnostics.fill_values import fill_value_cautions
from robfit.analysis.diagnostics.weights import weight_cautions
from robfit.analysis.inference.uncertainty import rows_with_a_say
from robfit.analysis.regression import Regression
from robfit.core.calibration import FULL_LEVERAGE
from robfit.core.levels import FactorLevel
from robfit.design.recipe import Recipe
from robfit.messages import (
    Notice,
    command,
    either,
    flag,
    listing,
    note,
    notice,
    plural,
    quoted,
    warning,
)

_MANY_OUTLIERS = 0.4
_RARE_LEVEL_ROWS = 5
_ROWS_PER_TERM = 5
# Leverage is high if it passes both: a multiple of its mean, and Huber's limit for a safe design.
_HIGH_LEVERAGE_MULTIPLE = 4
_HIGH_LEVERAGE = 0.5

_CHECK_ROWS = "Check those rows."
_CHECK_OR_MERGE = "Check those rows, or merge the level with another."
_ADVICE_ON_ROWS = (_CHECK_ROWS, _CHECK_OR_MERGE)


def fit_cautions(regression: Regression) -> tuple[Notice, ...]:
    # Faulty weights explain a crowd of outliers better than several lines do.
    about_weights = list(weight_cautions(regression))
    about_outliers = () if about_weights else (_many_outliers,)
    checks = (
        _convergence,
        *about_outliers,
        _exact_fit,
        _few_rows,
        _factor_levels,
        absorbed_cautions,
        fill_value_cautions,
        _leverage,
        _lost_precision,
    )
    with np.errstate(all="ignore"):
        found = [notice for check in checks for notice in check(regression)]
    return (*regression.fit.notices, *about_weights, *found)


def without_advice_on_rows(caution: Notice) -> Notice:
    """For a model that is itself at fault: its repair comes first."""
    wording = caution.wording
    for advice in _ADVICE_ON_ROWS:
        wording = wording.removesuffix(f" {advice}")
    return notice(caution.code, wording, is_warning=caution.is_warning)


def _convergence(regression: Regression) -> Iterator[Notice]:
    if not regression.fit.converged:
        yield warning(
            "not_converged",
            "The fit did not converge within its step limit, so its numbers may be off. "
            f"Check it with {command('compare')}.",
        )


def _many_outliers(regression: Regression) -> Iterator[Notice]:
    if regression.is_exact or regression.rule.cutoff is not None:  # Any share can be asked for.
        return
    flagged, n = regression.outlier_count, regression.design.n
    if flagged >= _MANY_OUTLIERS * n:
        yield warning(
            "many_outliers",
            f"{flagged / n:.0%} of the rows are flagged, near the most that any method withstands. "
            f"The data may hold several lines: try {command('mixture', 'fit_mixture')}.",
        )


def _exact_fit(regression: Regression) -> Iterator[Notice]:
    if not regression.is_exact:
        return
    problem = regression.problem
    on_the_line = regression.design.observed[~regression.outliers]
    count = len(on_the_line)
    if count <= problem.p:
        mend = (
            f"Any {problem.p} rows can be fitted exactly: add rows, or use {flag('method', 'ols')}."
        )
    elif count < problem.n:
        mend = f"If the other rows are real data, try {flag('method', 'ols')}."
    else:
        mend = "Check that no predictor is derived from the target."
    values, repeats = np.unique(on_the_line, return_counts=True)
    cause = ""
    if count > 1 and repeats.max() >= problem.n / 2:
        tie = f"{values[repeats.argmax()]:g}"
        cause = f", as the target is mostly {tie} ({repeats.max():,} rows are tied at {tie})"
    yield warning(
        "exact_fit",
        f"This is an exact fit: {count:,} of {problem.n:,} rows lie exactly on the line{cause}. "
        f"The scale is 0, there are no standard errors, and any other row is an outlier. {mend}",
    )


def _few_rows(regression: Regression) -> Iterator[Notice]:
    n, p, method = regression.problem.n, regression.problem.p, regression.method
    any_half_fits_exactly = n <= 2 * p + 1
    if any_half_fits_exactly and not method.is_least_squares:
        yield warning(
            "few_rows",
            f"{n:,} rows are too few to tell outliers reliably with {plural(p, 'coefficient')}. "
            "Add rows, or use fewer predictors.",
        )
    elif n < _ROWS_PER_TERM * p and method.finds_exact_fits and regression.rule.alpha is None:
        mend = either("'robfit diagnose --alpha 0.05'", "robfit.diagnose(..., alpha=0.05)")
        yield note(
            "few_rows",
            f"With under {_ROWS_PER_TERM} rows per coefficient, this method tends to flag clean "
            f"rows too. {mend} allows for that.",
        )


def _factor_levels(regression: Regression) -> Iterator[Notice]:
    rejected, split, rare = [], [], []
    recipe = regression.design.recipe
    mend = _CHECK_ROWS
    for level in regression.problem.factor_levels:
        is_factor = not recipe.is_continuous(recipe.columns[level.columns[0]])
        if regression.is_exact and not is_factor:  # That warning says it all.
            continue
        size = len(level.rows)
        flagged = np.count_nonzero(regression.outliers[level.rows])
        is_rejected = flagged == size or rows_with_a_say(level, regression.fit) == 0
        is_split = flagged >= size / 2
        if is_factor and (is_rejected or is_split):
            mend = _CHECK_OR_MERGE
        if is_rejected:
            rejected.append(_level_name(level, recipe))
        elif is_split:
            split.append(_level_name(level, recipe))
        elif 1 < size < _RARE_LEVEL_ROWS:  # A lone row gets the warning about its leverage.
            rare.append(_level_name(level, recipe))
    if rejected:
        yield warning(
            "level_rejected",
            f"All rows of {listing(rejected)} were rejected as outliers, so the data do not "
            f"determine that effect. {mend}",
        )
    if split:
        yield warning(
            "level_rejected",
            f"Half or more of the rows of {listing(split)} are outliers, so that effect may follow "
            f"the wrong ones. {mend}",
        )
    if rare:
        yield note(
            "rare_level",
            f"Fewer than {_RARE_LEVEL_ROWS} rows inform {listing(rare)}: such effects are "
            "unsure, and an outlier there is hard to tell.",
        )


def _level_name(level: FactorLevel, recipe: Recipe) -> str:
    column = recipe.columns[level.columns[0]]
    if recipe.is_continuous(column) and not level.is_baseline:
        return f"{quoted(column.name)} (where it is not 0)"
    if not level.is_baseline:
        return quoted(column.name)
    variable = recipe.variables_of(column)[0]
    baseline = f"the baseline of {quoted(variable.name)}"
    return f"{baseline} ({quoted(variable.levels[0])})" if variable.levels else baseline


def _leverage(regression: Regression) -> Iterator[Notice]:
    problem, design = regression.problem, regression.design
    bound = max(_HIGH_LEVERAGE_MULTIPLE * problem.p / problem.n, _HIGH_LEVERAGE)
    is_high = problem.leverage > min(bound, FULL_LEVERAGE)
    if problem.absorbed is not None:  # Its singletons have a warning of their own.
        is_high &= ~problem.absorbed.is_singleton
    high = np.flatnonzero(is_high)
    is_full = problem.leverage[high] > FULL_LEVERAGE
    undetectable = high[is_full & ~regression.outliers[high]]
    if len(undetectable):
        yield warning(
            "leverage_one",
            f"The fit must pass through {design.name_rows(undetectable)} (leverage 1, as with a "
            "level that has one row), so an error there cannot be detected.",
        )
    unusual = high[~is_full]
    if len(unusual) and not regression.method.resists_leverage:
        yield note(
            "high_leverage",
            f"Method {regression.method.name} does not resist rows with unusual predictors, such "
            f"as {design.name_rows(unusual)}. Compare with {flag('method', 'mm')}.",
        )


def _lost_precision(regression: Regression) -> Iterator[Notice]:
    # Aliased columns are gone by now, so only huge rows can leave a direction undetermined.
    if regression.problem.decomposition.null.size:
        yield warning(
            "lost_precision",
            "A few rows are so large that rounding hides the others from least squares and from "
            f"the leverages. Mend them, or declare them missing with {flag('na')}.",
        )
