"""Reasons to doubt a fit, found after it is made. Each check is a function that yields notices."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from robfit.core.arrays import median
from robfit.core.calibration import FULL_LEVERAGE
from robfit.core.levels import FactorLevel
from robfit.core.scales import mad
from robfit.design.missing_codes import MissingCode, code_notices
from robfit.design.recipe import Recipe
from robfit.diagnostics.level_cautions import absorbed_cautions
from robfit.inference.uncertainty import weighted_row_count
from robfit.messages import (
    Notice,
    command,
    either,
    flag,
    listing,
    note,
    plural,
    quoted,
    warning,
)
from robfit.model.regression import Estimate, Regression

_MANY_OUTLIERS = 0.4  # This share of the rows is near the highest breakdown point, a half.
_RARE_LEVEL_ROWS = 5
_MAX_NAMED_SOURCES = 3
_ROWS_PER_TERM = 5
# Leverage is high if it passes both: a multiple of its mean, and Huber's limit for a safe design.
_HIGH_LEVERAGE_MULTIPLE = 4
_HIGH_LEVERAGE = 0.5

# The user's weights are suspect if heavy rows' weighted residuals are this many times light rows'.
_UNEVEN = 10
_WIDE_RANGE = 100  # Weights within this ratio of each other cannot cause that.
_MIN_WEIGHTED_ROWS = 3  # It takes so many light rows, and so many heavy ones.
_MIN_LIGHT_SHARE = 0.1  # Fewer light rows hardly shrink the scale.

# A fill value has ruined a fit whose residuals are this many times the target's own spread.
_RUINED_SCALE = 10
_NO_WEIGHT = 1e-12  # A robustness weight below this counts as zero.

_CHECK_ROWS = "Check those rows."
_CHECK_OR_MERGE = "Check those rows, or merge the level with another."


def fit_cautions(estimate: Estimate, regression: Regression) -> tuple[Notice, ...]:
    """Return the reasons to doubt a fit. For a stream, `regression` is that of its sample."""
    about_weights = list(weight_cautions(regression))
    found = list(_convergence(estimate))
    if not about_weights:  # Faulty weights explain a crowd of outliers better than two lines do.
        found += _many_outliers(estimate)
    of_rows = (
        _exact_fit,
        _few_rows,
        _factor_levels,
        absorbed_cautions,
        fill_value_cautions,
        _leverage,
        _lost_precision,
    )
    with np.errstate(all="ignore"):
        found += [notice for check in of_rows for notice in check(regression)]
    return (*regression.fit.notices, *about_weights, *found)


def without_advice_on_rows(caution: Notice) -> Notice:
    """Drop advice to check rows, since a model that is itself at fault must be repaired first."""
    return replace(caution, advice="") if caution.code == "level_rejected" else caution


def _convergence(estimate: Estimate) -> Iterator[Notice]:
    if not estimate.converged:
        yield warning(
            "not_converged",
            "The fit did not converge within its step limit, so its numbers may be off.",
            f"Check it with {command('compare')}.",
        )


def _many_outliers(estimate: Estimate) -> Iterator[Notice]:
    if estimate.is_exact or estimate.rule.cutoff is not None:  # A cutoff can ask for any share.
        return
    flagged, n = estimate.outlier_count, estimate.n
    if flagged >= _MANY_OUTLIERS * n:
        yield warning(
            "many_outliers",
            f"{flagged / n:.0%} of the rows are flagged, near the most that any method withstands.",
            f"The data may hold several lines: try {command('mixture', 'fit_mixture')}.",
        )


def _exact_fit(regression: Regression) -> Iterator[Notice]:
    if not regression.is_exact:
        return
    problem = regression.problem
    on_the_line = regression.design.observed[~regression.outliers]
    count = len(on_the_line)
    if count <= problem.p:
        fix = (
            f"Any {problem.p} rows can be fitted exactly: add rows, or use {flag('method', 'ols')}."
        )
    elif count < problem.n:
        fix = f"If the other rows are real data, try {flag('method', 'ols')}."
    else:
        fix = _about_derived_predictors(regression)
    values, repeats = np.unique(on_the_line, return_counts=True)
    cause = ""
    if count > 1 and repeats.max() >= problem.n / 2:
        tie = f"{values[repeats.argmax()]:g}"
        cause = f", as the target is mostly {tie} ({repeats.max():,} rows are tied at {tie})"
    elif regression.fit.rounded_by:
        cause = f", to the digits that they were written with ({regression.fit.rounded_by:.2g})"
    yield warning(
        "exact_fit",
        f"This is an exact fit: {count:,} of {problem.n:,} rows lie exactly on the line{cause}. "
        "The scale is 0, there are no standard errors, and any other row is an outlier.",
        fix,
    )


def _about_derived_predictors(regression: Regression) -> str:
    """Name the predictors that give the target exactly, if they are few."""
    design = regression.design
    recipe, slopes = design.recipe, regression.coef[design.problem.scaling.first_slope :]
    used = [column for column, slope in zip(recipe.columns, slopes, strict=True) if slope != 0]
    variables = {one.name: one for column in used for one in recipe.variables_of(column)}
    if not 0 < len(variables) <= _MAX_NAMED_SOURCES:
        return "Check that no predictor is derived from the target."
    (name, variable), *others = variables.items()
    if others or variable.levels is not None or len(used) > 1:
        names = listing(map(quoted, variables))
        return f"Check that the target is not derived from {names}, or they from it."
    is_same = np.allclose(slopes[slopes != 0], 1)
    copy = f"{quoted(name)} is a copy of the target{'' if is_same else ', in other units'}"
    if design.invocation.model.formula is not None:
        return f"{copy}: leave it out of the formula."
    return f"{copy}: leave it out with {flag('exclude', design.inputs.typed.get(name, name))}."


def _few_rows(regression: Regression) -> Iterator[Notice]:
    (n, p), method = regression.informative_size, regression.method
    any_half_fits_exactly = n <= 2 * p + 1
    if regression.is_exact and not regression.outlier_count:  # That warning says it all.
        return
    if any_half_fits_exactly and not method.is_least_squares:
        yield warning(
            "few_rows",
            f"{n:,} rows are too few to tell outliers reliably with {plural(p, 'coefficient')}.",
            "Add rows, or use fewer predictors.",
        )
    elif n < _ROWS_PER_TERM * p and method.finds_exact_fits and not regression.rule.keywords:
        fix = either("'robfit diagnose --alpha 0.05'", "robfit.diagnose(..., alpha=0.05)")
        yield note(
            "few_rows",
            f"With under {_ROWS_PER_TERM} rows per coefficient, this method tends to flag clean "
            "rows too.",
            f"{fix} allows for that.",
        )


def _factor_levels(regression: Regression) -> Iterator[Notice]:
    """Name the levels whose rows are all rejected, at least half flagged, or very few."""
    rejected, split, rare = [], [], []
    fate = "were rejected as outliers, so the data do not determine that effect"
    if not regression.method.resists_vertical_outliers:
        fate = "are outliers, so that effect lies between rows that disagree"
    recipe = regression.design.recipe
    fix = _CHECK_ROWS
    for level in regression.problem.factor_levels:
        is_factor = not recipe.is_continuous(recipe.columns[level.columns[0]])
        if regression.is_exact and not is_factor:  # The warning of an exact fit covers this.
            continue
        size = len(level.rows)
        flagged = np.count_nonzero(regression.outliers[level.rows])
        is_rejected = flagged == size or weighted_row_count(level, regression.fit) == 0
        is_split = flagged >= size / 2
        if is_factor and (is_rejected or is_split):
            fix = _CHECK_OR_MERGE
        if is_rejected:
            rejected.append(_level_name(level, recipe))
        elif is_split:
            split.append(_level_name(level, recipe))
        elif 1 < size < _RARE_LEVEL_ROWS:  # A lone row gets the warning about its leverage.
            rare.append(_level_name(level, recipe))
    if rejected:
        yield warning("level_rejected", f"All rows of {listing(rejected)} {fate}.", fix)
    if split:
        yield warning(
            "level_rejected",
            f"Half or more of the rows of {listing(split)} are outliers, so that effect may follow "
            "the wrong ones.",
            fix,
        )
    if rare and not regression.is_exact:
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
    high = np.flatnonzero(is_high & ~problem.is_singleton)  # Those have a warning of their own.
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
            f"as {design.name_rows(unusual)}.",
            f"Compare with {flag('method', 'mm')}.",
        )


def _lost_precision(regression: Regression) -> Iterator[Notice]:
    # Aliased columns are gone by now, so only huge rows can leave a direction undetermined.
    if regression.problem.decomposition.null.size:
        yield warning(
            "lost_precision",
            "A few rows are so large that rounding hides the others from least squares and from "
            "the leverages.",
            f"Fix them, or declare them missing with {flag('na')}.",
        )


def weight_cautions(regression: Regression) -> Iterator[Notice]:
    """Warn of needlessly small weights, whose rows seem to fit perfectly and shrink the scale."""
    weights, name = regression.design.given_weights, regression.design.weights_column
    if weights is None or weights.max() < _WIDE_RANGE * weights.min():
        return
    is_light = weights < weights.min() ** 0.5 * weights.max() ** 0.5
    sizes = np.abs(regression.fit.residuals)
    light, heavy = sizes[is_light], sizes[~is_light]
    if len(heavy) < _MIN_WEIGHTED_ROWS or len(light) < max(
        _MIN_WEIGHTED_ROWS, _MIN_LIGHT_SHARE * len(sizes)
    ):
        return
    if median(heavy) > _UNEVEN * median(light):
        yield warning(
            "uneven_weights",
            f"The weights in {quoted(name)} run from {weights.min():.3g} to {weights.max():.3g}, "
            f"but the {plural(len(light), 'light row')} are not that much noisier. That makes the "
            "standard errors too small and good rows look like outliers.",
            "Weights are inverse variances: give a row weight 0 to leave it out, or drop "
            f"{flag('weights')}.",
        )


def fill_value_cautions(regression: Regression) -> Iterator[Notice]:
    """Say what the fit made of values such as 999999, which may stand for "no value"."""
    design = regression.design
    rejected, kept = [], []
    for code in design.blatant_codes:
        distinct = design.rows[design.first_copies]
        fitted = replace(code, rows=np.intersect1d(code.rows, distinct, assume_unique=True))
        if not len(fitted.rows):
            continue
        if _is_harmless(fitted, regression):
            rejected.append(fitted)
        else:
            kept.append(fitted)
    if regression.method.resists_leverage:
        fate = "It may distort this fit."
    else:
        fate = f"It distorts this fit; {flag('method', 'mm')} resists it."
    yield from code_notices(kept, fate)
    yield from code_notices(rejected, "The fit rejected it.", is_warning=False)


def _is_harmless(code: MissingCode, regression: Regression) -> bool:
    """Return whether the fit rejected every row with this fill value, and kept a sound scale."""
    design, fit = regression.design, regression.fit
    places = np.searchsorted(design.rows, code.rows)
    is_resisted = code.column == design.target and regression.method.resists_vertical_outliers
    has_no_weight = fit.weights[places].max() < _NO_WEIGHT
    was_rejected = regression.outliers[places].all() and (is_resisted or has_no_weight)
    return bool(was_rejected and mad(fit.residuals) < _RUINED_SCALE)
