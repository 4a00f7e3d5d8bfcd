"""The checks that a repair can pass or fail."""

from robfit.analysis.checks.faults.curvature import check_curvature
from robfit.analysis.checks.faults.interaction import check_interactions
from robfit.analysis.checks.faults.skew import check_skew
from robfit.analysis.checks.faults.unequal_spread import check_spread
from robfit.analysis.checks.outcome import Outcome
from robfit.analysis.checks.trial import Trial


def examine(trial: Trial, alpha: float) -> list[Outcome]:
    return [
        *check_curvature(trial, alpha),
        *check_interactions(trial, alpha),
        *check_spread(trial, alpha),
        check_skew(trial, alpha),
    ]


def failures(outcomes: list[Outcome]) -> list[Outcome]:
    return [outcome for outcome in outcomes if outcome.failed]
