"""A fit's meaning, in sentences for someone who is no statistician."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, stdtr

from robfit.analysis.diagnostics.precision import errors_per_scale
from robfit.analysis.diagnostics.rows import BAD_LEVERAGE, GOOD_LEVERAGE, Diagnostics
from robfit.analysis.explain.patterns import Pattern
from robfit.analysis.explain.suspects import Suspect
from robfit.analysis.regression import Regression
from robfit.core.arrays import Floats
from robfit.core.calibration import S_SCALE_EFFICIENCY, s_scale_bias
from robfit.core.problem import EXACT_FIT_TOLERANCE
from robfit.messages import listing, named_rows, plural

_CHANCE_DEVIATIONS = 2  # A count within this many standard deviations of chance's could be chance.
_REMARKABLE = 0.05  # The chance that a clean file has a row as far out as the worst.
_MOST_NAMED_TERMS = 3
_MOST_NAMED_LEVERAGE_ROWS = 4
_MOST_REASONS = 3  # Sentences about patterns and cells.


def flagged_sentence(regression: Regression, *, in_doubt: bool, has_slips: bool = False) -> str:
    """`in_doubt` says that the model may be at fault, rather than the rows."""
    flagged, n = regression.outlier_count, regression.design.n
    if not flagged:
        if in_doubt:
            return "No row is flagged, but that says little while the model is in doubt."
        lead = "All" if has_slips else "No outliers: all"
        return f"{lead} {n:,} rows follow the fitted line."
    verb = "is an outlier" if flagged == 1 else "are outliers"
    if in_doubt:
        verb = f"{'is' if flagged == 1 else 'are'} flagged, by a model that is in doubt"
    sentence = f"{flagged:,} of {n:,} rows {verb}: {regression.named_outliers}."
    if regression.cutoff is None or regression.rule.alpha is not None:
        return sentence
    expected = n * _chance_beyond(regression, regression.cutoff)
    by_chance = f"flag about {expected:,.0f}" if expected > 0.5 else "seldom flag any"
    return f"{sentence} Chance alone would {by_chance}."


def _chance_beyond(regression: Regression, size: float) -> float:
    """For one normal error. On few rows, a resistant fit's scale is unsure and too small."""
    n, p = regression.design.n, regression.problem.p
    if not regression.method.finds_exact_fits:
        return 2 * float(ndtr(-size))
    return 2 * float(stdtr(S_SCALE_EFFICIENCY * (n - p), -size * (1 - s_scale_bias(n, p))))


def _could_be_chance(regression: Regression) -> bool:
    if regression.cutoff is None or regression.rule.alpha is not None:
        return False
    n = regression.design.n
    expected = n * _chance_beyond(regression, regression.cutoff)
    worst = float(np.nanmax(np.abs(regression.studentized)))
    are_few = regression.outlier_count < expected + _CHANCE_DEVIATIONS * expected**0.5 + 1
    return are_few and n * _chance_beyond(regression, worst) > _REMARKABLE


def reasons(
    regression: Regression, diagnostics: Diagnostics, patterns: Sequence[Pattern], *, in_doubt: bool
) -> list[str]:
    """What the flagged rows share, then their wrong cells, or else which to check first."""
    design, suspects = regression.design, diagnostics.suspects.found
    told = [one for one in patterns if one.is_first]
    if in_doubt:  # A wrong model's flags gather where it is worst, which is no news.
        told = [one for one in told if one.kind == "level" or (one.kind == "run" and one.is_sharp)]
    told = told[: _MOST_REASONS - bool(suspects)]
    sentences = [one.message for one in told]
    in_a_group = {place for one in told for place in one.places.tolist()}
    examples = [one for pattern in told for one in _example(pattern, suspects)]
    chosen = [*examples, *(one for one in suspects if one.place not in in_a_group)]
    for one in chosen[: _MOST_REASONS - len(told)]:
        row = design.label_rows(np.array([one.place]))
        sentences.append(one.sentence(row, is_flagged=bool(regression.outliers[one.place])))
    if len(sentences) > len(told) and (untold := len(suspects) - len(sentences) + len(told)):
        sentences[-1] += f" A suspect cell is named in {plural(untold, 'more row')}."
    if sentences or in_doubt or not regression.outlier_count:
        return sentences
    if _could_be_chance(regression):
        return ["No row lies further out than chance could put it."]
    worst = diagnostics.flagged.iloc[0]
    return [
        f"Check {named_rows([worst['row']], [worst['label']])} first: {design.target} is "
        f"{worst['observed']:.6g} where the line gives {worst['fitted']:.4g}."
    ]


def _example(pattern: Pattern, suspects: Sequence[Suspect]) -> list[Suspect]:
    """One wrong cell shows what befell a group, if most of its rows have the like."""
    places = set(pattern.places.tolist())
    own = [one for one in suspects if one.place in places]
    alike = [one for one in own if (one.column, one.slip) == (own[0].column, own[0].slip)]
    return alike[:1] if len(alike) > len(places) / 2 else []


def leverage_sentences(diagnostics: Diagnostics) -> list[str]:
    parts = []
    rows = diagnostics.rows
    for row_class, place in ((BAD_LEVERAGE, "off the line"), (GOOD_LEVERAGE, "on the line")):
        numbers = rows["row"].to_numpy()[rows["class"].to_numpy() == row_class]
        if len(numbers):
            count = plural(len(numbers), f"{row_class.replace('_', ' ')} point")
            parts.append(
                f"{count}, {place} ({named_rows(numbers, most=_MOST_NAMED_LEVERAGE_ROWS)})"
            )
    return [f"Unusual predictors make {', and '.join(parts)}."] if parts else []


def least_squares_sentences(regression: Regression) -> list[str]:
    """How least squares would differ, unless that is the method."""
    if regression.method.is_least_squares:
        return []
    theirs, ours = regression.least_squares_coef, regression.coef
    with np.errstate(all="ignore"):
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
    scale = max(fit.scale, EXACT_FIT_TOLERANCE * problem.rounding_error(fit.coef))
    return scale * errors_per_scale(problem, problem.decomposition)
