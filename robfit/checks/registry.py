"""Every check of a model, in the order in which they run and are reported.

A check is a function that returns `Outcome`s. CONTRIBUTING.md says how to add one.
"""

from collections.abc import Callable
from typing import NamedTuple

from robfit.checks.candidate import CandidateFit, CheckInput
from robfit.checks.columns import check_collinearity, check_target
from robfit.checks.errors import check_serial, check_skew, check_tails
from robfit.checks.linearity import check_curvature, check_interactions
from robfit.checks.outcome import CheckName, Outcome
from robfit.checks.unequal_spread import check_spread


class CandidateCheck(NamedTuple):
    """A check that needs only a candidate fit, so that every repair must pass it too."""

    name: CheckName
    run: Callable[[CandidateFit, float], list[Outcome]]  # The float is its significance level.


class RegressionCheck(NamedTuple):
    """A check of the user's own fit, which runs once and sees the outcomes before it."""

    name: CheckName
    run: Callable[[CheckInput], Outcome]
    needs_residuals: bool  # Otherwise it runs even where no candidate fit can be made.


CANDIDATE_CHECKS = (
    CandidateCheck("curvature", check_curvature),
    CandidateCheck("interaction", check_interactions),
    CandidateCheck("unequal_spread", check_spread),
    CandidateCheck("skew", check_skew),
)
REGRESSION_CHECKS = (
    RegressionCheck("heavy_tails", check_tails, needs_residuals=True),
    RegressionCheck("serial", check_serial, needs_residuals=True),
    RegressionCheck("collinearity", check_collinearity, needs_residuals=False),
    RegressionCheck("discrete_target", check_target, needs_residuals=False),
)


def check_candidate(candidate: CandidateFit, alpha: float) -> list[Outcome]:
    return [outcome for check in CANDIDATE_CHECKS for outcome in check.run(candidate, alpha)]
