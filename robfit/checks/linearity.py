"""What the checks for curves and for interactions share: terms that the line lacks."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from robfit.checks.candidate import CandidateFit
from robfit.checks.outcome import Outcome, about, not_run, passed
from robfit.checks.sample import Feature, dummies, relation
from robfit.checks.score import Score, added_to
from robfit.core.arrays import Floats, median
from robfit.core.scales import robust_z_scores
from robfit.data.categories import Categories
from robfit.messages import flag, quoted

_CLIP = 3.0  # In standard deviations, so that a few far rows cannot decide a test.
_LEAST_SIZE = 0.27  # A smaller miss adds under 7% to the variance of the residuals.
_END_SHARE = 0.05
_LEAST_END_ROWS = 5
_MOST_NAMED = 3


class Lack(NamedTuple):
    features: tuple[int, ...]
    score: Score


def clipped_scores(values: Floats) -> Floats:
    return robust_z_scores(values).clip(-_CLIP, _CLIP)


def adjusted(p_value: float, tests: int) -> float:
    """Bonferroni's bound."""
    return min(p_value * tests, 1.0)


def least_p_value(lacks: Sequence[Lack]) -> float:
    return adjusted(min(lack.score.p_value for lack in lacks), len(lacks))


def worst(lacks: Sequence[Lack], alpha: float) -> list[Lack]:
    """Those that are both clear and large, the largest first; one for each set of features."""
    by_features: dict[tuple[int, ...], Lack] = {}
    for lack in sorted(lacks, key=lambda lack: lack.score.p_value):
        if adjusted(lack.score.p_value, len(lacks)) < alpha and lack.score.size > _LEAST_SIZE:
            by_features.setdefault(lack.features, lack)
    return sorted(by_features.values(), key=lambda lack: -lack.score.size)[:_MOST_NAMED]


def miss(candidate: CandidateFit, score: Score) -> str:
    """Where the lacking term is largest. Rejected rows count, or it would be understated."""
    misses = (candidate.u * candidate.row_scales)[np.argsort(score.explained)]
    count = max(int(_END_SHARE * len(misses)), _LEAST_END_ROWS)
    largest = max(abs(median(misses[:count])), abs(median(misses[-count:])))
    scatter = candidate.typical_scale / (1 + score.size**2) ** 0.5
    return f"the line is off by up to {about(largest)}, where rows scatter by {about(scatter)}"


_ROWS_FOR_WAVES = 100
_KNOTS = (0.1, 0.3, 0.5, 0.7, 0.9)  # As quantiles.


def check_curvature(candidate: CandidateFit, alpha: float) -> list[Outcome]:
    axes: dict[tuple[int, ...], Floats] = {
        (place,): feature.amounts
        for place, feature in enumerate(candidate.features)
        if feature.amounts is not None
    }
    if len(candidate.features) > 1:
        axes[()] = candidate.fitted
    lacks = [
        Lack(features, score)
        for features, values in axes.items()
        for bends in _bends(values)
        if (score := added_to(candidate, bends)) is not None
    ]
    if not lacks:
        return [not_run("curvature", "no predictor has three or more amounts")]
    clear = worst(lacks, alpha)
    # A predictor says more than the fitted value, which only follows it.
    failures = [lack for lack in clear if lack.features] or clear
    if not failures:
        p_value = least_p_value(lacks)
        return [passed("curvature", p_value, "no curve shows", "any curve is too slight to matter")]
    return [_curvature_failure(candidate, lack, len(lacks)) for lack in failures]


def _bends(values: Floats) -> Iterator[Floats]:
    """A bow, an S and, given enough rows, any broken line."""
    ordered = np.sort(values)
    distinct = 1 + np.count_nonzero(np.diff(ordered))
    z = clipped_scores(values)[:, None]
    if distinct > 2:
        yield z * z
    if distinct > 3:
        yield np.hstack([z * z, z * z * z])
    if distinct > len(_KNOTS) and len(z) >= _ROWS_FOR_WAVES:
        knots = np.sort(z[:, 0])[(np.array(_KNOTS) * len(z)).astype(int)]
        yield np.maximum(z - knots, 0)


def _curvature_failure(candidate: CandidateFit, lack: Lack, tests: int) -> Outcome:
    if lack.features:
        term = candidate.features[lack.features[0]].name
        along, fix = quoted(term), f"Add a curve in it to the {flag('formula')}."
    else:
        term, along, fix = None, "the fitted value", f"Try a {flag('transform')}."
    return Outcome(
        "curvature",
        f"{quoted(candidate.target)} curves with {along}",
        failed=True,
        is_repairable=True,
        p_value=adjusted(lack.score.p_value, tests),
        term=term,
        size=miss(candidate, lack.score),
        fix=fix,
        features=lack.features,
    )


_MOST_PAIRED = 10  # The features most related to the target: 45 pairs.
_MOST_COLUMNS = 15  # Of one interaction.
_ROWS_PER_COLUMN = 10


def check_interactions(candidate: CandidateFit, alpha: float) -> list[Outcome]:
    if len(candidate.features) < 2:
        return [not_run("interaction", "it takes two predictors")]
    most = min(_MOST_COLUMNS, candidate.problem.n // _ROWS_PER_COLUMN)
    columns = {place: _columns(candidate.features[place]) for place in _paired(candidate)}
    lacks = []
    for first, second in combinations(columns, 2):
        a, b = columns[first], columns[second]
        if a.shape[1] * b.shape[1] <= most:
            score = added_to(candidate, (a[:, :, None] * b[:, None, :]).reshape(len(a), -1))
            if score is not None:
                lacks.append(Lack((first, second), score))
    if not lacks:
        return [not_run("interaction", "the model has them already, or the levels are too many")]
    if failures := worst(lacks, alpha):
        return [_interaction_failure(candidate, lack, len(lacks)) for lack in failures]
    absent = "no predictor's effect seems to depend on another"
    slight = "any interaction is too slight to matter"
    return [passed("interaction", least_p_value(lacks), absent, slight)]


def _paired(candidate: CandidateFit) -> list[int]:
    places = [
        place for place, one in enumerate(candidate.features) if 0 < _width(one) <= _MOST_COLUMNS
    ]
    if len(places) > _MOST_PAIRED:
        places.sort(
            key=lambda place: -relation(candidate.features[place], candidate.problem.target)
        )
    return sorted(places[:_MOST_PAIRED])


def _width(feature: Feature) -> int:
    return len(feature.values.levels) - 1 if isinstance(feature.values, Categories) else 1


def _columns(feature: Feature) -> Floats:
    if isinstance(feature.values, Categories):
        return dummies(feature.values)
    return clipped_scores(feature.values)[:, None]


def _interaction_failure(candidate: CandidateFit, lack: Lack, tests: int) -> Outcome:
    first, second = (candidate.features[place].name for place in lack.features)
    return Outcome(
        "interaction",
        f"the effect of {quoted(first)} depends on {quoted(second)}",
        failed=True,
        is_repairable=True,
        p_value=adjusted(lack.score.p_value, tests),
        term=f"{first}:{second}",
        size=miss(candidate, lack.score),
        fix=f"Add their product to the {flag('formula')}.",
        features=lack.features,
    )
