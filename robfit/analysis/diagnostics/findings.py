"""A fit's meaning, in sentences for someone who is no statistician."""

import numpy as np

from robfit.analysis.diagnostics.outlier_rule import DEFAULT_RULE
from robfit.analysis.diagnostics.precision import errors_per_scale
from robfit.analysis.diagnostics.rows import BAD_LEVERAGE, GOOD_LEVERAGE, Diagnostics
from robfit.analysis.regression import Regression
from robfit.core.arrays import Floats
from robfit.core.problem import ON_THE_LINE
from robfit.messages import listing, plural, rows_phrase

_CHANCE_SHARE = 0.0124  # Of normal errors beyond the default cutoff.
_CHANCE_DEVIATIONS = 3  # A count within this many standard deviations of that could be chance.
_MOST_NAMED_TERMS = 3
_LEVERAGE_POINTS = {
    BAD_LEVERAGE: (
        "bad leverage point",
        "unusual predictors and off the line, so able to tilt least squares",
    ),
    GOOD_LEVERAGE: ("good leverage point", "unusual predictors but on the line"),
}


def flagged_sentence(regression: Regression, *, in_doubt: bool) -> str:
    """`in_doubt` says that the model may be at fault, rather than the rows."""
    flagged, n = np.flatnonzero(regression.outliers), regression.problem.n
    if in_doubt and not len(flagged):
        return "No row is flagged, but that says little while the model is in doubt."
    if in_doubt:
        verb = "is" if len(flagged) == 1 else "are"
        rows = regression.design.name_rows(flagged)
        return (
            f"{len(flagged):,} of {n:,} rows {verb} flagged, by a model that is in doubt: {rows}."
        )
    if not len(flagged):
        return f"No outliers: all {n:,} rows follow the fitted line."
    verb = "is an outlier" if len(flagged) == 1 else "are outliers"
    sentence = f"{len(flagged):,} of {n:,} rows {verb}: {regression.design.name_rows(flagged)}."
    expected = _CHANCE_SHARE * n
    uses_default_cutoff = regression.cutoff is not None and regression.rule == DEFAULT_RULE
    could_be_chance = len(flagged) < expected + _CHANCE_DEVIATIONS * expected**0.5
    if uses_default_cutoff and expected >= 1 and could_be_chance:
        sentence += f" Chance alone would flag about {expected:,.0f}."
    return sentence


def least_squares_sentences(regression: Regression) -> list[str]:
    """How least squares would differ, unless that is the method."""
    if regression.method.is_least_squares:
        return []
    theirs, ours = regression.least_squares_coef, regression.coef
    gaps = np.nan_to_num(np.abs(theirs - ours) / _yardsticks(regression))
    apart = [int(place) for place in np.argsort(-gaps) if gaps[place] > 1]
    if not apart:
        return ["Least squares would give much the same line, within one standard error."]
    if regression.problem.intercept and 0 in apart:  # Slopes matter more.
        apart.remove(0)
        apart.append(0)
    terms = regression.design.terms
    changes = [f"{theirs[j]:.4g} instead of {ours[j]:.4g} for {terms[j]}" for j in apart]
    return [f"Least squares would differ, giving {listing(changes, _MOST_NAMED_TERMS)}."]


def _yardsticks(regression: Regression) -> Floats:
    """The standard errors or, if there are none, those of least squares at this fit's scale."""
    errors = regression.uncertainty.std_errors
    if not np.isnan(errors).all():
        return errors
    problem, fit = regression.problem, regression.fit
    scale = max(fit.scale, ON_THE_LINE * problem.rounding(fit.coef))
    return scale * errors_per_scale(problem, problem.decomposition)


def row_sentences(regression: Regression, diagnostics: Diagnostics) -> list[str]:
    sentences = []
    flagged = diagnostics.flagged
    if len(flagged):
        worst = flagged.iloc[0]
        label = "" if worst["label"] is None else f" ({worst['label']})"
        sentences.append(
            f"Check row {worst['row']}{label} first: {regression.design.target} is "
            f"{worst['observed']:.6g} where the line gives {worst['fitted']:.4g}."
        )
    rows = diagnostics.rows
    for row_class, (noun, meaning) in _LEVERAGE_POINTS.items():
        numbers = rows["row"][rows["class"] == row_class].to_numpy()
        if len(numbers):
            sentences.append(f"{plural(len(numbers), noun)} ({meaning}): {rows_phrase(numbers)}.")
    return sentences
