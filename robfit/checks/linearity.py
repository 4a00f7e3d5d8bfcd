"""Checks for terms that the model lacks: curves and interactions.

Each possible term gets a score test, and the p-values a Bonferroni correction. A term fails the
check only if it is both significant and large.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from robfit.checks.candidate import CandidateFit
from robfit.checks.outcome import Outcome, about, is_close_call, not_run, passed
from robfit.checks.sample import Feature, dummies, relation
from robfit.checks.score import Score, added_to
from robfit.core.arrays import Floats, median
from robfit.core.scales import robust_z_scores
from robfit.data.categories import Categories
from robfit.messages import flag, quoted
from robfit.model.transform import IDENTITY

_CLIP = 3.0  # Robust z-scores are clipped here, so that a few far rows cannot decide a test.
# The least root mean square of a missing term, over that of the errors. A smaller term adds at most
# about 7% to the variance of the residuals.
_MIN_SIZE = 0.27
_END_SHARE = 0.05  # A term's size is told from this share of the rows, at each of its extremes.
_MIN_END_ROWS = 5
_MAX_NAMED = 3

# Curves.
_MIN_ROWS_FOR_A_SPLINE = 100
_KNOTS = (0.1, 0.3, 0.5, 0.7, 0.9)  # The quantiles at which the linear spline bends.

# Interactions.
_MAX_PAIRED = 10  # Only the features most related to the target are paired, which makes 45 pairs.
_MAX_COLUMNS = 15  # An interaction with more columns is not tested.
_ROWS_PER_COLUMN = 10  # Nor is one with fewer rows for each column.


class MissingTerm(NamedTuple):
    """The score test of a possible term in some features or, if none, in the fitted value."""

    features: tuple[int, ...]
    score: Score


def clipped_scores(values: Floats) -> Floats:
    return robust_z_scores(values).clip(-_CLIP, _CLIP)


def adjusted(p_value: float, tests: int) -> float:
    """Return the p-value with Bonferroni's correction for so many tests."""
    return min(p_value * tests, 1.0)


def least_p_value(missing_terms: Sequence[MissingTerm]) -> float:
    """Return the least of the terms' p-values, with Bonferroni's correction."""
    return adjusted(min(missing.score.p_value for missing in missing_terms), len(missing_terms))


def worst(missing_terms: Sequence[MissingTerm], alpha: float) -> list[MissingTerm]:
    """Return the significant and large terms, the largest first, one for each set of features."""
    by_features: dict[tuple[int, ...], MissingTerm] = {}
    for missing in sorted(missing_terms, key=lambda missing: missing.score.p_value):
        if (
            adjusted(missing.score.p_value, len(missing_terms)) < alpha
            and missing.score.size > _MIN_SIZE
        ):
            by_features.setdefault(missing.features, missing)
    return sorted(by_features.values(), key=lambda missing: -missing.score.size)[:_MAX_NAMED]


def _is_close(candidate: CandidateFit, missing_terms: Sequence[MissingTerm]) -> bool:
    """Return whether the largest term is about the least that matters. Its error is 1 / sqrt(n)."""
    largest = max(missing.score.size for missing in missing_terms)
    return is_close_call(largest, _MIN_SIZE, candidate.problem.n**-0.5)


def miss(candidate: CandidateFit, score: Score) -> str:
    """Say how far off the line is where the term is largest. Rejected rows count too."""
    misses = (candidate.u * candidate.row_scales)[np.argsort(score.explained)]
    count = max(int(_END_SHARE * len(misses)), _MIN_END_ROWS)
    largest = max(abs(median(misses[:count])), abs(median(misses[-count:])))
    scatter = candidate.typical_scale / (1 + score.size**2) ** 0.5
    return f"the line is off by up to {about(largest)}, where rows scatter by {about(scatter)}"


def check_curvature(candidate: CandidateFit, alpha: float) -> list[Outcome]:
    """Test for a curve in each numeric predictor and, as RESET does, in the fitted value."""
    axes: dict[tuple[int, ...], Floats] = {
        (place,): feature.amounts
        for place, feature in enumerate(candidate.features)
        if feature.amounts is not None
    }
    if len(candidate.features) > 1:
        axes[()] = candidate.fitted
    missing_terms = [
        MissingTerm(features, score)
        for features, values in axes.items()
        for columns in _curve_bases(values)
        if (score := added_to(candidate, columns)) is not None
    ]
    if not missing_terms:
        return [not_run("curvature", "no predictor has three or more distinct numbers")]
    clear = worst(missing_terms, alpha)
    # A curve in a predictor shows in the fitted value too, so name the predictor if there is one.
    failures = [missing for missing in clear if missing.features] or clear
    if not failures:
        p_value, is_close = least_p_value(missing_terms), _is_close(candidate, missing_terms)
        absent, slight = "no curve shows", "any curve is too slight to matter"
        return [passed("curvature", p_value, absent, slight, is_close)]
    return [_curvature_failure(candidate, missing, len(missing_terms)) for missing in failures]


def _curve_bases(values: Floats) -> Iterator[Floats]:
    """Yield the columns of a quadratic, a cubic and, given enough rows, a linear spline."""
    ordered = np.sort(values)
    distinct = 1 + np.count_nonzero(np.diff(ordered))
    z = clipped_scores(values)[:, None]
    if distinct > 2:
        yield z * z
    if distinct > 3:
        yield np.hstack([z * z, z * z * z])
    if distinct > len(_KNOTS) and len(z) >= _MIN_ROWS_FOR_A_SPLINE:
        knots = np.sort(z[:, 0])[(np.array(_KNOTS) * len(z)).astype(int)]
        yield np.maximum(z - knots, 0)


def _curvature_failure(candidate: CandidateFit, missing: MissingTerm, tests: int) -> Outcome:
    if missing.features:
        term = candidate.features[missing.features[0]].name
        along, fix = quoted(term), f"Add a curve in it to the {flag('formula')}."
    else:
        term, along, fix = None, "the fitted value", "Look for a missing curve or interaction."
        if candidate.transform == IDENTITY and candidate.sample.observed.min() > 0:
            fix = f"Try a {flag('transform')}."
    return Outcome(
        "curvature",
        f"{quoted(candidate.target)} curves with {along}",
        failed=True,
        is_repairable=True,
        p_value=adjusted(missing.score.p_value, tests),
        is_close=_is_close(candidate, [missing]),
        term=term,
        size=miss(candidate, missing.score),
        fix=fix,
        features=missing.features,
    )


def check_interactions(candidate: CandidateFit, alpha: float) -> list[Outcome]:
    """Test the product of each pair of predictors."""
    if len(candidate.features) < 2:
        return [not_run("interaction", "it takes two predictors")]
    max_columns = min(_MAX_COLUMNS, candidate.problem.n // _ROWS_PER_COLUMN)
    columns = {place: _columns(candidate.features[place]) for place in _paired(candidate)}
    missing_terms = []
    for first, second in combinations(columns, 2):
        a, b = columns[first], columns[second]
        if a.shape[1] * b.shape[1] <= max_columns:
            score = added_to(candidate, (a[:, :, None] * b[:, None, :]).reshape(len(a), -1))
            if score is not None:
                missing_terms.append(MissingTerm((first, second), score))
    if not missing_terms:
        return [not_run("interaction", "the model has them already, or the levels are too many")]
    if failures := worst(missing_terms, alpha):
        return [
            _interaction_failure(candidate, missing, len(missing_terms)) for missing in failures
        ]
    absent = "no predictor's effect seems to depend on another"
    slight = "any interaction is too slight to matter"
    is_close = _is_close(candidate, missing_terms)
    return [passed("interaction", least_p_value(missing_terms), absent, slight, is_close)]


def _paired(candidate: CandidateFit) -> list[int]:
    """Return the places of the features to pair: those most related to the target."""
    places = [
        place for place, one in enumerate(candidate.features) if 0 < _width(one) <= _MAX_COLUMNS
    ]
    if len(places) > _MAX_PAIRED:
        places.sort(
            key=lambda place: -relation(candidate.features[place], candidate.problem.target)
        )
    return sorted(places[:_MAX_PAIRED])


def _width(feature: Feature) -> int:
    return len(feature.values.levels) - 1 if isinstance(feature.values, Categories) else 1


def _columns(feature: Feature) -> Floats:
    if isinstance(feature.values, Categories):
        return dummies(feature.values)
    return clipped_scores(feature.values)[:, None]


def _interaction_failure(candidate: CandidateFit, missing: MissingTerm, tests: int) -> Outcome:
    first, second = (candidate.features[place].name for place in missing.features)
    return Outcome(
        "interaction",
        f"the effect of {quoted(first)} depends on {quoted(second)}",
        failed=True,
        is_repairable=True,
        p_value=adjusted(missing.score.p_value, tests),
        is_close=_is_close(candidate, [missing]),
        term=f"{first}:{second}",
        size=miss(candidate, missing.score),
        fix=f"Add their product to the {flag('formula')}.",
        features=missing.features,
    )
