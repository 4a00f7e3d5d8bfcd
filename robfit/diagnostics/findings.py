"""A fit's meaning, in sentences for someone who is not a statistician."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr

from robfit.core.arrays import Floats
from robfit.core.calibration import S_SCALE_EFFICIENCY, s_scale_bias
from robfit.core.problem import EXACT_FIT_TOLERANCE
from robfit.diagnostics.error_cautions import errors_per_scale
from robfit.messages import listing
from robfit.model.regression import Estimate, Regression

_MAX_NAMED_TERMS = 3


def flagged_sentence(estimate: Estimate, *, in_doubt: bool, has_slips: bool = False) -> str:
    """Say how many rows are flagged. `in_doubt` says that the model may be at fault instead."""
    flagged, n = estimate.outlier_count, estimate.n
    if not flagged:
        if in_doubt:
            return "No row is flagged, but that says little while the model is in doubt."
        lead = "All" if has_slips else "No outliers: all"
        return f"{lead} {n:,} rows follow the fitted line."
    verb = "is an outlier" if flagged == 1 else "are outliers"
    if in_doubt:
        verb = f"{'is' if flagged == 1 else 'are'} flagged, by a model that is in doubt"
    sentence = f"{flagged:,} of {n:,} rows {verb}: {estimate.named_outliers}."
    if estimate.cutoff is None or estimate.rule.alpha is not None:
        return sentence
    expected = expected_beyond(estimate, estimate.cutoff)
    by_chance = f"flag about {expected:,.0f}" if expected > 0.5 else "seldom flag any"
    return f"{sentence} Chance alone would {by_chance}."


def expected_beyond(estimate: Estimate, size: float) -> float:
    """Return how many of the rows would pass this size if their errors were normal.

    On few rows, a resistant fit's scale is noisy and too small, so its residuals follow a t.
    """
    n, p = estimate.informative_size
    if not estimate.method.finds_exact_fits:
        return 2 * n * float(ndtr(-size))
    return 2 * n * float(stdtr(S_SCALE_EFFICIENCY * (n - p), -size * (1 - s_scale_bias(n, p))))


def least_squares_sentences(estimate: Estimate, regression: Regression) -> list[str]:
    """Say how least squares would differ, unless that is the method."""
    if estimate.method.is_least_squares:
        return []
    theirs, ours = estimate.least_squares_coef, estimate.coef
    with np.errstate(all="ignore"):
        gaps = np.nan_to_num(np.abs(theirs - ours) / _reference_errors(estimate, regression))
    print_alike = [f"{one:.4g}" == f"{other:.4g}" for one, other in zip(theirs, ours, strict=True)]
    apart = [int(j) for j in np.argsort(-gaps) if gaps[j] > 1 and not print_alike[j]]
    if not apart and (gaps > 1).any():
        return ["Least squares would give the same line, to four digits."]
    if not apart:
        return ["Least squares would give much the same line, within one standard error."]
    if estimate.recipe.intercept and 0 in apart:  # Slopes matter more, so they come first.
        apart.remove(0)
        apart.append(0)
    terms = estimate.recipe.terms
    changes = [f"{theirs[j]:.4g} instead of {ours[j]:.4g} for {terms[j]}" for j in apart]
    return [f"Least squares would differ, giving {listing(changes, _MAX_NAMED_TERMS)}."]


def _reference_errors(estimate: Estimate, regression: Regression) -> Floats:
    """Return the standard errors or, if there are none, those of least squares at this scale."""
    errors = estimate.uncertainty.std_errors
    if not np.isnan(errors).all():
        return errors
    problem, fit = regression.problem, regression.fit
    scale = max(fit.scale, EXACT_FIT_TOLERANCE * problem.rounding_error(fit.coef))
    scale = max(scale, fit.rounded_by / problem.scaling.y_spread)
    return scale * errors_per_scale(problem, problem.decomposition)


def worst_first(rows: pd.DataFrame, residuals: "pd.Series[float]") -> pd.DataFrame:
    return rows.iloc[np.argsort(-residuals.abs().to_numpy(), kind="stable")]
