"""Run all the checks of one fit, and look for a rival line or a pulled one."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robfit.checks.candidate import CandidateFit, CheckInput, ConsecutiveRows
from robfit.checks.outcome import FALSE_ALARMS, Harm, Outcome, failures, not_run
from robfit.checks.registry import CANDIDATE_CHECKS, REGRESSION_CHECKS, check_candidate
from robfit.checks.repair import RepairSearch, check_scale
from robfit.checks.repaired_fit import RepairedFit
from robfit.checks.resistance import PulledLine, find_pulled_line
from robfit.checks.rival import Rival, find_rival
from robfit.checks.sample import MIN_ROWS_PER_TERM, CheckSample, in_the_bulk, too_few_rows_to_check
from robfit.core.arrays import Bools, Floats
from robfit.core.estimators.local import MAX_SEARCHED_TERMS, starting_weights
from robfit.design.design import SAMPLED_ROWS
from robfit.messages import RobfitError, show_progress
from robfit.model.regression import Regression

_GROWTH = 4  # Of the sample, after a close call. It halves the sampling error.
ROWS_TO_CHOOSE_ON = _GROWTH * SAMPLED_ROWS  # Repairs differ less than a fault differs from none.
_MAX_SAMPLED_ROWS = _GROWTH * ROWS_TO_CHOOSE_ON
_MAX_TERMS = 200  # A model with more coefficients is too slow to check.


class Skipped(NamedTuple):
    """Why a step could not run, as a clause that follows "as"."""

    reason: str


_EXACT = Skipped("most rows lie exactly on the line")
_TIED = Skipped("too many rows are tied or lie on one line")
_OVERFLOW = Skipped("its numbers are too extreme")
_PULLED = Skipped("outliers have pulled this line")


@dataclass(frozen=True, slots=True, eq=False)
class Examination:
    """The part of a checkup that is the same whichever method fits the design."""

    starting_weights: Floats  # The robustness weights of the sample's rows in an S fit.
    is_in_the_bulk: Bools  # Which of them are in no small group far out in a predictor.
    candidate: CandidateFit  # The model's robust fit to the bulk.
    outcomes: list[Outcome]  # The outcomes of the checks of that fit.
    _searches: dict[bool, RepairSearch] = field(default_factory=dict)

    @property
    def is_close(self) -> bool:
        """Whether some check is a close call, and none fails clearly."""
        fails_clearly = any(not one.is_close for one in failures(self.outcomes))
        return not fails_clearly and any(one.is_close for one in self.outcomes)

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
    pulled: PulledLine | None = None
    is_streamed: bool = False

    @property
    def why_not_checked(self) -> str | None:
        """Why the residuals could not be checked, if they could not."""
        return self.examination.reason if isinstance(self.examination, Skipped) else None

    @property
    def misfits(self) -> list[Outcome]:
        """The failures that put the model itself in doubt, apart from a rival or pulled line."""
        serious = (one for one in failures(self.outcomes) if not one.is_harmless)
        return [one for one in serious if one.check not in ("rival_line", "pulled_line")]

    @property
    def doubts_the_flags(self) -> bool:
        """Whether the model has a fault that could make good rows look like outliers."""
        return any(one.harm is Harm.FLAGS for one in failures(self.outcomes))

    @property
    def status(self) -> str:
        if self.misfits or self.rival is not None or self.pulled is not None:
            return "failed"
        return "passed" if self.why_not_checked is None else "not run"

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
    sampled_rows: int = SAMPLED_ROWS

    @cached_property
    def checkup(self) -> Checkup:
        if not self.is_wanted:
            return Checkup(self.regression, self.groups, Skipped("there are too many groups"))
        return run_checks(self.regression, self.groups, self.first_rows, self.sampled_rows)


@np.errstate(all="ignore")  # Wild candidates overflow harmlessly on the way.
def run_checks(
    regression: Regression,
    groups: int = 1,
    first_rows: ConsecutiveRows | None = None,
    sampled_rows: int = SAMPLED_ROWS,
) -> Checkup:
    """Run every registered check. If the fit is of a random sample, give the input's first rows.

    The search for a rival line ignores `sampled_rows`, so that every command finds the same one.
    """
    show_progress("Checking the model")
    alpha = FALSE_ALARMS / groups
    sample, examination = _examine_until_clear(regression, SAMPLED_ROWS, alpha)
    rival = _search_for_rival(regression, sample, examination)
    if sampled_rows > SAMPLED_ROWS and not sample.is_whole and not isinstance(rival, Rival):
        sample, examination = _examine_until_clear(regression, sampled_rows, alpha)

    if isinstance(examination, Skipped):
        candidate, skipped = None, examination.reason
    else:
        candidate = examination.candidate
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
    found = rival if isinstance(rival, Rival) else None
    is_in_doubt = found is not None or any(one.harm is Harm.FLAGS for one in failures(outcomes))
    try:
        pulled = find_pulled_line(regression, sample, groups, is_model_in_doubt=is_in_doubt)
    except (np.linalg.LinAlgError, RobfitError):
        pulled = None
    if pulled is not None:
        outcomes.insert(0, pulled.outcome())
        rival = rival or _PULLED  # The search passes over outliers that a resistant fit rejects.
    outcomes.append(_outcome_of_rival(rival))
    is_streamed = first_rows is not None
    return Checkup(regression, groups, examination, tuple(outcomes), found, pulled, is_streamed)


def _examine_until_clear(
    regression: Regression, count: int, alpha: float
) -> tuple[CheckSample, Examination | Skipped]:
    """Examine a sample of so many rows, and larger ones for as long as the call is close."""
    while True:
        sample = CheckSample.of_fit(regression, count)
        examination = _examine(regression, sample, alpha)
        is_close = isinstance(examination, Examination) and examination.is_close
        if not is_close or sample.is_whole or count >= _MAX_SAMPLED_ROWS:
            return sample, examination
        count *= _GROWTH


def _examine(regression: Regression, sample: CheckSample, alpha: float) -> Examination | Skipped:
    """Check the design's robust fit, which all the methods that fit it share, or say why not."""
    problem = regression.problem
    terms = problem.compact.scaling.width
    if too_few := too_few_rows_to_check(problem.compact.without_singletons):
        return Skipped(too_few)
    if terms > _MAX_TERMS:
        return Skipped(f"{terms:,} coefficients are too many")
    if regression.is_exact:
        return _EXACT
    if terms > MAX_SEARCHED_TERMS:  # A new search would be slow, so start from this very fit.
        return _examine_from(regression.fit.weights[sample.places], sample, alpha)
    if regression.is_rival:
        return _examine_from(None, sample, alpha)
    return problem.shared(
        (Examination, sample.n, alpha), lambda: _examine_from(None, sample, alpha)
    )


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
            return _TIED
        outcomes = [
            one if one.check != "skew" or one.failed else check_scale(candidate, alpha) or one
            for one in check_candidate(candidate, alpha)
        ]
    except (np.linalg.LinAlgError, RobfitError):
        return _OVERFLOW
    return Examination(weights, is_in_the_bulk, candidate, outcomes)


def _search_for_rival(
    regression: Regression, sample: CheckSample, examination: Examination | Skipped
) -> Rival | Skipped | None:
    """Refit without each unusual group of rows, and return a fit that most other rows prefer."""
    if isinstance(examination, Skipped):
        return examination
    if regression.is_rival:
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
