"""Whether the target bends along a predictor, or along the fitted values."""

from collections.abc import Iterator

import numpy as np

from robfit.analysis.checks.faults import shape
from robfit.analysis.checks.outcome import Outcome, not_run, passed
from robfit.analysis.checks.score import added_to
from robfit.analysis.checks.trial import Trial
from robfit.core.arrays import Floats
from robfit.messages import flag, quoted

_ROWS_FOR_WAVES = 100
_KNOTS = (0.1, 0.3, 0.5, 0.7, 0.9)  # As quantiles.


def check_curvature(trial: Trial, alpha: float) -> list[Outcome]:
    axes: dict[tuple[int, ...], Floats] = {
        (place,): feature.amounts
        for place, feature in enumerate(trial.features)
        if feature.amounts is not None
    }
    if len(trial.features) > 1:
        axes[()] = trial.fitted
    lacks = [
        shape.Lack(features, score)
        for features, values in axes.items()
        for bends in _bends(values)
        if (score := added_to(trial, bends)) is not None
    ]
    if not lacks:
        return [not_run("curvature", "no predictor has three or more amounts")]
    worst = shape.worst(lacks, alpha)
    # A predictor says more than the fitted value, which only follows it.
    failures = [lack for lack in worst if lack.features] or worst
    if not failures:
        p_value = shape.least_p_value(lacks)
        return [passed("curvature", p_value, "no curve shows", "any curve is too slight to matter")]
    return [_failure(trial, lack, len(lacks)) for lack in failures]


def _bends(values: Floats) -> Iterator[Floats]:
    """A bow, an S and, given enough rows, any broken line."""
    ordered = np.sort(values)
    distinct = 1 + np.count_nonzero(np.diff(ordered))
    z = shape.clipped_scores(values)[:, None]
    if distinct > 2:
        yield z * z
    if distinct > 3:
        yield np.hstack([z * z, z * z * z])
    if distinct > len(_KNOTS) and len(z) >= _ROWS_FOR_WAVES:
        knots = np.sort(z[:, 0])[(np.array(_KNOTS) * len(z)).astype(int)]
        yield np.maximum(z - knots, 0)


def _failure(trial: Trial, lack: shape.Lack, tests: int) -> Outcome:
    if lack.features:
        term = trial.features[lack.features[0]].name
        along, mend = quoted(term), f"Add a curve in it to the {flag('formula')}."
    else:
        term, along, mend = None, "the fitted value", f"Try a {flag('transform')}."
    return Outcome(
        "curvature",
        f"{quoted(trial.target)} curves with {along}",
        failed=True,
        is_mendable=True,
        p_value=shape.adjusted(lack.score.p_value, tests),
        term=term,
        size=shape.miss(trial, lack.score),
        mend=mend,
        features=lack.features,
    )
