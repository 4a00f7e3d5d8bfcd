"""Whether one predictor's effect depends on another."""

from itertools import combinations

from robfit.analysis.checks.faults import shape
from robfit.analysis.checks.outcome import Outcome, not_run, passed
from robfit.analysis.checks.score import added_to
from robfit.analysis.checks.subject import Feature, dummies, relation
from robfit.analysis.checks.trial import Trial
from robfit.core.arrays import Floats
from robfit.data.categories import Categories
from robfit.messages import flag, quoted

_MOST_PAIRED = 10  # The features most related to the target: 45 pairs.
_MOST_COLUMNS = 15  # Of one interaction.
_ROWS_PER_COLUMN = 10


def check_interactions(trial: Trial, alpha: float) -> list[Outcome]:
    if len(trial.features) < 2:
        return [not_run("interaction", "it takes two predictors")]
    most = min(_MOST_COLUMNS, trial.problem.n // _ROWS_PER_COLUMN)
    columns = {place: _columns(trial.features[place]) for place in _paired(trial)}
    lacks = []
    for first, second in combinations(columns, 2):
        a, b = columns[first], columns[second]
        if a.shape[1] * b.shape[1] <= most:
            score = added_to(trial, (a[:, :, None] * b[:, None, :]).reshape(len(a), -1))
            if score is not None:
                lacks.append(shape.Lack((first, second), score))
    if not lacks:
        return [not_run("interaction", "the model has them already, or the levels are too many")]
    if failures := shape.worst(lacks, alpha):
        return [_failure(trial, lack, len(lacks)) for lack in failures]
    absent = "no predictor's effect seems to depend on another"
    slight = "any interaction is too slight to matter"
    return [passed("interaction", shape.least_p_value(lacks), absent, slight)]


def _paired(trial: Trial) -> list[int]:
    places = [place for place, one in enumerate(trial.features) if 0 < _width(one) <= _MOST_COLUMNS]
    if len(places) > _MOST_PAIRED:
        places.sort(key=lambda place: -relation(trial.features[place], trial.problem.target))
    return sorted(places[:_MOST_PAIRED])


def _width(feature: Feature) -> int:
    return len(feature.values.levels) - 1 if isinstance(feature.values, Categories) else 1


def _columns(feature: Feature) -> Floats:
    if isinstance(feature.values, Categories):
        return dummies(feature.values)
    return shape.clipped_scores(feature.values)[:, None]


def _failure(trial: Trial, lack: shape.Lack, tests: int) -> Outcome:
    first, second = (trial.features[place].name for place in lack.features)
    return Outcome(
        "interaction",
        f"the effect of {quoted(first)} depends on {quoted(second)}",
        failed=True,
        is_mendable=True,
        p_value=shape.adjusted(lack.score.p_value, tests),
        term=f"{first}:{second}",
        size=shape.miss(trial, lack.score),
        mend=f"Add their product to the {flag('formula')}.",
        features=lack.features,
    )
