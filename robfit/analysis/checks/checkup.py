"""All the checks of one fit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robfit.analysis.checks.battery import failures
from robfit.analysis.checks.examination import Examination, examination_of
from robfit.analysis.checks.faults.collinearity import check_collinearity
from robfit.analysis.checks.faults.discrete_target import check_target
from robfit.analysis.checks.faults.heavy_tails import check_tails
from robfit.analysis.checks.faults.serial import check_serial
from robfit.analysis.checks.outcome import FALSE_ALARMS, CheckName, Outcome, not_run
from robfit.analysis.checks.repair.attempt import Attempt
from robfit.analysis.checks.repair.search import RepairSearch
from robfit.analysis.checks.rival.rival import Rival
from robfit.analysis.checks.rival.weighing import find_rival
from robfit.analysis.checks.subject import Subject
from robfit.analysis.checks.trial import Trial
from robfit.analysis.regression import Regression
from robfit.core.estimators.local import MAX_SEARCHED_TERMS
from robfit.core.problem import MIN_ROWS
from robfit.messages import RobfitError, show_progress

_OF_THE_RESIDUALS: tuple[CheckName, ...] = (
    "curvature",
    "interaction",
    "unequal_spread",
    "skew",
    "heavy_tails",
    "serial",
)


class QuickRepair(NamedTuple):
    attempt: Attempt | None
    is_whole: bool  # A longer search would end there too.


@dataclass(frozen=True, eq=False)
class Checkup:
    """Nothing is computed until it is read. Wild trials overflow harmlessly on the way."""

    regression: Regression
    groups: int = 1  # So many fits share the chance of a false alarm.
    is_wanted: bool = True  # If not, it finds nothing.
    opening: Regression | None = None  # Of the first rows, if the regression is of a sample.

    @cached_property
    def subject(self) -> Subject:
        subject, part = Subject.of(self.regression.design), self.regression.part
        return subject if part is None else subject.on(part.kept[subject.places])

    @cached_property
    def _examination(self) -> Examination | str:
        if not self.is_wanted:
            return "the groups are too many"
        show_progress("Checking the model")
        with np.errstate(all="ignore"):
            return examination_of(self.regression, self.subject, FALSE_ALARMS / self.groups)

    @property
    def obstacle(self) -> str | None:
        """Why the residuals cannot be checked, if they cannot."""
        return self._examination if isinstance(self._examination, str) else None

    @property
    def trial(self) -> Trial | None:
        return None if isinstance(self._examination, str) else self._examination.trial

    @cached_property
    def _rival(self) -> Rival | str | None:
        """Or why none can be looked for."""
        regression = self.regression
        if isinstance(self._examination, str):
            return self._examination
        if regression.part is not None:
            return "this is the rival"
        if (terms := regression.problem.compact.scaling.width) > MAX_SEARCHED_TERMS:
            return f"{terms:,} coefficients are too many"
        try:
            with np.errstate(all="ignore"):
                return find_rival(regression, self.subject, self._examination)
        except (np.linalg.LinAlgError, RobfitError):
            return "its numbers are too extreme"

    @property
    def rival(self) -> Rival | None:
        return self._rival if isinstance(self._rival, Rival) else None

    @cached_property
    def outcomes(self) -> tuple[Outcome, ...]:
        if not self.is_wanted:
            return ()
        with np.errstate(all="ignore"):
            first = self._of_the_residuals()
            return (*first, self._collinearity(), self._of_the_target(first), self._of_the_rival())

    def _of_the_residuals(self) -> list[Outcome]:
        examination = self._examination
        if isinstance(examination, str) or self.rival is not None:
            reason = self.obstacle or "it is in doubt which line to check"
            return [not_run(check, reason) for check in _OF_THE_RESIDUALS]
        tails = check_tails(examination.trial, self.groups)
        if tails.failed and failures(examination.outcomes):
            tails = replace(tails, mend="A wrong model does that too, so mend the rest first.")
        serial = check_serial(
            self.opening or self.regression, examination.trial, FALSE_ALARMS / self.groups
        )
        return [*examination.outcomes, tails, serial]

    def _collinearity(self) -> Outcome:
        if self.trial is None:
            return check_collinearity(self.subject, np.ones(self.subject.n))
        return check_collinearity(self.trial.subject, self.trial.fit.weights)

    def _of_the_target(self, others: list[Outcome]) -> Outcome:
        if self.regression.problem.n < MIN_ROWS:
            return not_run("discrete_target", str(self.obstacle))
        is_uneven = any(one.check in ("unequal_spread", "skew") for one in failures(others))
        return check_target(self.subject, is_uneven=is_uneven)

    def _of_the_rival(self) -> Outcome:
        if isinstance(self._rival, str):
            return not_run("rival_line", self._rival)
        if self._rival is None:
            return Outcome("rival_line", "no group of unusual rows seems to hide another line")
        return self._rival.outcome()

    @property
    def misfits(self) -> list[Outcome]:
        """The failures that put the model itself in doubt."""
        failed = (one for one in self.outcomes if one.failed and not one.is_harmless)
        return [one for one in failed if one.check != "rival_line"]

    @property
    def doubts_the_flags(self) -> bool:
        """Under serial correlation alone, a row far from the line is still an outlier."""
        return self.rival is not None or any(one.check != "serial" for one in self.misfits)

    @property
    def status(self) -> str:
        if self.misfits or self.rival is not None:
            return "failed"
        return "passed" if self.obstacle is None else "not run"

    @property
    def _search(self) -> RepairSearch | None:
        """None if the model needs no repair, or none could help."""
        discrete = [one for one in self.misfits if one.check == "discrete_target"]
        is_hopeless = self.rival is not None or not all(one.is_mendable for one in discrete)
        if isinstance(self._examination, str) or is_hopeless:
            return None
        return self._examination.search(allows_spread=not self.regression.method.no_weights)

    @cached_property
    def repair(self) -> Attempt | None:
        with np.errstate(all="ignore"):
            return None if self._search is None else self._search.best()

    @cached_property
    def quick_repair(self) -> QuickRepair:
        """For a warning, which cannot wait for a long search."""
        search = self._search
        if search is None:
            return QuickRepair(None, is_whole=True)
        with np.errstate(all="ignore"):
            return QuickRepair(search.best(rounds=1), is_whole=search.ends_within(rounds=1))
