"""The part of a checkup that is the same whichever method fits the design."""

from dataclasses import dataclass, field

import numpy as np

from robfit.analysis.checks.battery import examine, failures
from robfit.analysis.checks.bulk import in_the_bulk
from robfit.analysis.checks.faults.wrong_scale import check_scale
from robfit.analysis.checks.outcome import Outcome
from robfit.analysis.checks.repair.search import RepairSearch
from robfit.analysis.checks.subject import Subject
from robfit.analysis.checks.trial import Trial
from robfit.analysis.regression import Regression
from robfit.core.arrays import Bools, Floats
from robfit.core.estimators.local import MAX_SEARCHED_TERMS, starting_weights
from robfit.messages import RobfitError

LEAST_ROWS = 20
_LEAST_ROWS_PER_TERM = 3
_MOST_TERMS = 200
_EXACT = "most rows lie exactly on the line"


@dataclass(frozen=True, slots=True, eq=False)
class Examination:
    trust: Floats  # For the subject's rows, as is the next.
    is_in_the_bulk: Bools
    trial: Trial  # Of the bulk.
    outcomes: list[Outcome]
    _searches: dict[bool, RepairSearch] = field(default_factory=dict)

    def search(self, *, allows_spread: bool) -> RepairSearch | None:
        """None if the model passes."""
        if not failures(self.outcomes):
            return None
        if allows_spread not in self._searches:
            self._searches[allows_spread] = RepairSearch(self.trial, allows_spread=allows_spread)
        return self._searches[allows_spread]


def examination_of(regression: Regression, subject: Subject, alpha: float) -> Examination | str:
    """Or why there can be none."""
    problem = regression.problem
    least = max(LEAST_ROWS, _LEAST_ROWS_PER_TERM * problem.p)
    if problem.n < least:
        return f"{problem.n:,} rows are too few (it takes {least:,})"
    terms = problem.compact.scaling.width
    if terms > _MOST_TERMS:
        return f"{terms:,} coefficients are too many"
    if regression.is_exact:
        return _EXACT
    if terms > MAX_SEARCHED_TERMS:
        return _examined(subject, regression.fit.weights[subject.places], alpha)
    if regression.part is not None:
        return _examined(subject, None, alpha)
    return problem.shared((Examination, alpha), lambda: _examined(subject, None, alpha))


def _examined(subject: Subject, trust: Floats | None, alpha: float) -> Examination | str:
    try:
        if subject.problem.absorbed and subject.n < _LEAST_ROWS_PER_TERM * subject.problem.p:
            return "each level has too few rows"
        trust = starting_weights(subject.problem) if trust is None else trust
        is_in_the_bulk = in_the_bulk(subject)
        trial = Trial.of(subject.on(is_in_the_bulk), trust[is_in_the_bulk])
        if trial is None:
            return _EXACT
        *others, skew = examine(trial, alpha)
        if not skew.failed:
            skew = check_scale(trial, alpha) or skew
    except (np.linalg.LinAlgError, RobfitError):
        return "its numbers are too extreme"
    return Examination(trust, is_in_the_bulk, trial, [*others, skew])
