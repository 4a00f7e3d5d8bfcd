"""Run all the checks of one fit, and look for a rival line."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robfit.checks.candidate import CandidateFit, CheckInput, ConsecutiveRows
from robfit.checks.outcome import FALSE_ALARMS, Harm, Outcome, failures, not_run
from robfit.checks.registry import CANDIDATE_CHECKS, REGRESSION_CHECKS, check_candidate
from robfit.checks.repair import RepairSearch, check_scale
from robfit.checks.repaired_fit import RepairedFit
from robfit.checks.rival import Rival, find_rival
from robfit.checks.sample import MIN_ROWS_PER_TERM, CheckSample, in_the_bulk, too_few_rows_to_check
from robfit.core.arrays import Bools, Floats
from robfit.core.estimators.local import MAX_SEARCHED_TERMS, starting_weights
from robfit.messages import RobfitError, show_progress
from robfit.model.regression import Regression

_MAX_TERMS = 200  # A model with more coefficients is too slow to check.


class Skipped(NamedTuple):
    """Why a step could not run, as a clause that follows "as"."""

    reason: str


_EXACT = Skipped("most rows lie exactly on the line")
_OVERFLOW = Skipped("its numbers are too extreme")


@dataclass(frozen=True, slots=True, eq=False)
class Examination:
    """The part of a checkup that is the same whichever method fits the design."""

    starting_weights: Floats  # The robustness weights of the sample's rows in an S fit.
    is_in_the_bulk: Bools  # Which of them are in no small group far out in a predictor.
    candidate: CandidateFit  # The model's robust fit to the bulk.
    outcomes: list[Outcome]  # The outcomes of the checks of that fit.
    _searches: dict[bool, RepairSearch] = field(default_factory=dict)

    def repair_search(self, *, allows_spread: bool) -> RepairSearch | None:
        """Return the search, which remembers what it has tried, or None if the model passes."""
        if not failures(self.outcomes):
            return None
        if allows_spread not in self._searches:
            search = RepairSearch(self.candidate, allows_spread=allows_spread)
            self._searches[allows_spread] = search
        return self._searches[allows_spread]


@dataclass(frozen=True, eq=False)
class Checkup:
    """What the checks found in one fit."""

    regression: Regression
    groups: int  # The number of fits that share the chance of a false alarm.
    examination: Examination | Skipped
    outcomes: tuple[Outcome, ...] = ()  # Empty if the fit was left unchecked.
    rival: Rival | None = None

    @property
    def obstacle(self) -> str | None:
        """Why the residuals could not be checked, if they could not."""
        return self.examination.reason if isinstance(self.examination, Skipped) else None

    @property
    def misfits(self) -> list[Outcome]:
        """The failures that put the model itself in doubt, apart from a rival line."""
        serious = (one for one in failures(self.outcomes) if not one.is_harmless)
        return [one for one in serious if one.check != "rival_line"]

    @property
    def doubts_the_flags(self) -> bool:
        """Whether the model has a fault that could make good rows look like outliers."""
        return any(one.harm is Harm.FLAGS for one in failures(self.outcomes))

    @property
    def status(self) -> str:
        if self.misfits or self.rival is not None:
            return "failed"
        return "passed" if self.obstacle is None else "not run"

    def repair_search(self) -> RepairSearch | None:
        """Return the search for a repair, or None if the model needs none or none could help."""
        is_hopeless = any(
            one.harm is Harm.FLAGS and not one.is_repairable for one in failures(self.outcomes)
        )
        if isinstance(self.examination, Skipped) or is_hopeless:
            return None
        return self.examination.repair_search(allows_spread=not self.regression.method.no_weights)

    def best_repair(self) -> RepairedFit | None:
        search = self.repair_search()
        return None if search is None else search.best()


@dataclass(frozen=True, eq=False)
class DeferredCheckup:
    """Checks that run when they are first read, since a loop of fits may never read them."""

    regression: Regression
    groups: int = 1
    is_wanted: bool = True
    first_rows: ConsecutiveRows | None = None

    @cached_property
    def checkup(self) -> Checkup:
        if not self.is_wanted:
            return Checkup(self.regression, self.groups, Skipped("the groups are too many"))
        return run_checks(self.regression, self.groups, self.first_rows)


@np.errstate(all="ignore")  # Wild candidates overflow harmlessly on the way.
def run_checks(
    regression: Regression, groups: int = 1, first_rows: ConsecutiveRows | None = None
) -> Checkup:
    """Run every registered check. If the fit is of a random sample, give the input's first rows."""
    show_progress("Checking the model")
    sample = CheckSample.of_fit(regression)
    examination = _examine(regression, sample, FALSE_ALARMS / groups)

    rival: Rival | Skipped | None
    if isinstance(examination, Skipped):
        candidate, rival, skipped = None, examination, examination.reason
    else:
        candidate, rival = examination.candidate, _search_for_rival(regression, sample, examination)
        skipped = "it is in doubt which line to check" if isinstance(rival, Rival) else ""

    outcomes = [not_run(check.name, skipped) for check in CANDIDATE_CHECKS]
    if isinstance(examination, Examination) and not skipped:
        outcomes = list(examination.outcomes)
    for check in REGRESSION_CHECKS:
        if skipped and check.needs_residuals:
            outcomes.append(not_run(check.name, skipped))
        else:
            given = CheckInput(regression, sample, candidate, groups, tuple(outcomes), first_rows)
            outcomes.append(check.run(given))
    outcomes.append(_outcome_of_rival(rival))
    found = rival if isinstance(rival, Rival) else None
    return Checkup(regression, groups, examination, tuple(outcomes), found)


def _examine(regression: Regression, sample: CheckSample, alpha: float) -> Examination | Skipped:
    """Check the design's robust fit, which all the methods that fit it share, or say why not."""
    problem = regression.problem
    terms = problem.compact.scaling.width
    if too_few := too_few_rows_to_check(problem):
        return Skipped(too_few)
    if terms > _MAX_TERMS:
        return Skipped(f"{terms:,} coefficients are too many")
    if regression.is_exact:
        return _EXACT
    if terms > MAX_SEARCHED_TERMS:  # A new search would be slow, so start from this very fit.
        return _examine_from(regression.fit.weights[sample.places], sample, alpha)
    if regression.part is not None:
        return _examine_from(None, sample, alpha)
    return problem.shared((Examination, alpha), lambda: _examine_from(None, sample, alpha))


def _examine_from(
    weights: Floats | None, sample: CheckSample, alpha: float
) -> Examination | Skipped:
    """Fit the sample's bulk from these weights, by default an S fit's, and check the result."""
    try:
        if sample.problem.absorbed and sample.n < MIN_ROWS_PER_TERM * sample.problem.p:
            return Skipped("each level has too few rows")
        weights = starting_weights(sample.problem) if weights is None else weights
        is_in_the_bulk = in_the_bulk(sample)
        candidate = CandidateFit.of(sample.on(is_in_the_bulk), weights[is_in_the_bulk])
        if candidate is None:
            return _EXACT
        outcomes = [
            one if one.check != "skew" or one.failed else check_scale(candidate, alpha) or one
            for one in check_candidate(candidate, alpha)
        ]
    except (np.linalg.LinAlgError, RobfitError):
        return _OVERFLOW
    return Examination(weights, is_in_the_bulk, candidate, outcomes)


def _search_for_rival(
    regression: Regression, sample: CheckSample, examination: Examination
) -> Rival | Skipped | None:
    """Refit without each unusual group of rows, and return a fit that most other rows prefer."""
    if regression.part is not None:
        return Skipped("this is the rival")
    if (terms := regression.problem.compact.scaling.width) > MAX_SEARCHED_TERMS:
        return Skipped(f"{terms:,} coefficients are too many")
    try:
        return find_rival(
            regression,
            sample,
            examination.starting_weights,
            examination.is_in_the_bulk,
            examination.repair_search(allows_spread=True),
        )
    except (np.linalg.LinAlgError, RobfitError):
        return _OVERFLOW


def _outcome_of_rival(rival: Rival | Skipped | None) -> Outcome:
    if isinstance(rival, Skipped):
        return not_run("rival_line", rival.reason)
    if rival is None:
        return Outcome("rival_line", "no group of unusual rows seems to hide another line")
    return rival.outcome()
