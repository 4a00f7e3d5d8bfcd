"""What the checks for curves and for interactions share: terms that the line lacks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robfit.analysis.checks.outcome import about
from robfit.analysis.checks.score import Score
from robfit.analysis.checks.trial import Trial
from robfit.core.arrays import Floats, median
from robfit.core.scales import robust_z_scores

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


def miss(trial: Trial, score: Score) -> str:
    """Where the lacking term is largest. Rejected rows count, or it would be understated."""
    misses = (trial.u * trial.row_scales)[np.argsort(score.explained)]
    count = max(int(_END_SHARE * len(misses)), _LEAST_END_ROWS)
    largest = max(abs(median(misses[:count])), abs(median(misses[-count:])))
    scatter = trial.typical_scale / (1 + score.size**2) ** 0.5
    return f"the line is off by up to {about(largest)}, where rows scatter by {about(scatter)}"
