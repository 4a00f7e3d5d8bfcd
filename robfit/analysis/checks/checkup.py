"""All the checks of one fit, and the weighing of a rival line against a repair."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robfit.analysis.checks.battery import examine, failures
from robfit.analysis.checks.bulk import in_the_bulk
from robfit.analysis.checks.faults.collinearity import check_collinearity
from robfit.analysis.checks.faults.discrete_target import check_target
from robfit.analysis.checks.faults.heavy_tails import check_tails
from robfit.analysis.checks.faults.serial import check_serial
from robfit.analysis.checks.faults.wrong_scale import check_scale
from robfit.analysis.checks.outcome import FALSE_ALARMS, CheckName, Outcome, not_run
from robfit.analysis.checks.repair.attempt import Attempt
from robfit.analysis.checks.repair.search import RepairSearch
from robfit.analysis.checks.rival.contenders import Contender, contenders
from robfit.analysis.checks.rival.majorities import majorities
from robfit.analysis.checks.rival.rival import Rival
from robfit.analysis.checks.subject import Subject
from robfit.analysis.checks.trial import Trial
from robfit.analysis.regression import Regression
from robfit.core.arrays import Bools, Floats
from robfit.core.estimators.pilot import MOST_SEARCHED_TERMS, trusted_rows

_LEAST_ROWS = 20
_LEAST_ROWS_PER_TERM = 3
_MOST_TERMS = 200
_CLEAR_GAIN = 0.2  # In log likelihood per row. A rival gains a little by choosing its rows.
_OVERWHELMING_GAIN = 0.7  # As from half the scale.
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
    """Nothing is computed until it is read."""

    regression: Regression
    groups: int = 1  # So many fits share the chance of a false alarm.
    is_wanted: bool = True  # If not, it finds nothing.

    @cached_property
    def subject(self) -> Subject:
        subject, part = Subject.of(self.regression.design), self.regression.part
        return subject if part is None else subject.on(part.kept[subject.places])

    @cached_property
    def obstacle(self) -> str | None:
        """Why the residuals cannot be checked, if they cannot."""
        if self._shortfall is None and self.trial is None:
            return "most rows lie exactly on the line"
        return self._shortfall

    @property
    def _shortfall(self) -> str | None:
        if not self.is_wanted:
            return "the groups are too many"
        n, p = self.regression.problem.n, self.regression.problem.p
        least = max(_LEAST_ROWS, _LEAST_ROWS_PER_TERM * p)
        if n < least:
            return f"{n:,} rows are too few (it takes {least:,})"
        return f"{p:,} coefficients are too many" if p > _MOST_TERMS else None

    @cached_property
    def trial(self) -> Trial | None:
        if self._shortfall is not None or self.regression.is_exact:
            return None
        with np.errstate(all="ignore"):
            return Trial.of(self.subject.on(self._in_the_bulk), self._trust[self._in_the_bulk])

    @cached_property
    def _trust(self) -> Floats:
        """From an S fit, so that the checks are the same for every method."""
        if self.regression.problem.p > MOST_SEARCHED_TERMS:
            return self.regression.fit.weights[self.subject.places]
        return trusted_rows(self.subject.problem)

    @cached_property
    def _in_the_bulk(self) -> Bools:
        return in_the_bulk(self.subject)

    @cached_property
    def _examined(self) -> list[Outcome]:
        if self.trial is None:
            return []
        with np.errstate(all="ignore"):
            *others, skew = examine(self.trial, self._alpha)
            if not skew.failed:
                skew = check_scale(self.trial, self._alpha) or skew
        return [*others, skew]

    @property
    def _alpha(self) -> float:
        return FALSE_ALARMS / self.groups

    @cached_property
    def _search(self) -> RepairSearch | None:
        if self.trial is None or not failures(self._examined):
            return None
        return RepairSearch(self.trial, allows_spread=not self.regression.method.no_weights)

    @property
    def _useful_search(self) -> RepairSearch | None:
        is_hopeless = any(
            one.check == "discrete_target" and not one.is_mendable for one in self.misfits
        )
        return None if is_hopeless or self.rival is not None else self._search

    @cached_property
    def repair(self) -> Attempt | None:
        """None if the model needs none, or none helps."""
        search = self._useful_search
        with np.errstate(all="ignore"):
            return None if search is None else search.best()

    @cached_property
    def quick_repair(self) -> QuickRepair:
        """For a warning, which cannot wait for a long search."""
        search = self._useful_search
        if search is None:
            return QuickRepair(None, is_whole=True)
        with np.errstate(all="ignore"):
            return QuickRepair(search.best(rounds=1), is_whole=search.ends_within(rounds=1))

    @cached_property
    def rival(self) -> Rival | None:
        with np.errstate(all="ignore"):
            for contender in self._contenders():
                if self._holds(contender) and (rival := Rival.of(self.regression, contender)):
                    return rival
        return None

    @property
    def _rival_obstacle(self) -> str | None:
        if self.regression.part is not None:
            return "this is the rival"
        if self.obstacle is None and self.regression.problem.p > MOST_SEARCHED_TERMS:
            return f"{self.regression.problem.p:,} coefficients are too many"
        return self.obstacle

    def _contenders(self) -> list[Contender]:
        if self._rival_obstacle is not None or self.trial is None:
            return []
        regression, places = self.regression, self.subject.places
        accepted = ~regression.outliers[places]
        if not regression.method.resists_leverage:  # That it follows outliers is no news.
            accepted &= self._trust > 0
        problem = regression.problem.subset(places)
        return contenders(
            problem, regression.fit.coef, accepted, majorities(self.subject), ~self._in_the_bulk
        )

    def _holds(self, contender: Contender) -> bool:
        """Any stretch of a curve is a line too. A true rival suits its rows as no repair does."""
        if self.trial is None or self._search is None:
            return True
        own_rows = contender.followers[self._in_the_bulk]
        own = Trial.of(self.trial.subject.on(own_rows), np.ones(own_rows.sum()))
        if own is None:
            return False

        def gain_over(other: Trial) -> float:
            return float(np.mean(own.log_likelihoods - other.log_likelihoods[own_rows]))

        has_faults = bool(failures(examine(own, FALSE_ALARMS)))
        if has_faults and gain_over(self.trial) < _OVERWHELMING_GAIN:
            return False
        repair = self._search.best()
        needed = _OVERWHELMING_GAIN if has_faults else _CLEAR_GAIN
        return repair is None or gain_over(repair.trial) > needed

    @cached_property
    def outcomes(self) -> tuple[Outcome, ...]:
        if not self.is_wanted:
            return ()
        with np.errstate(all="ignore"):
            return (*self._of_the_residuals(), *self._of_the_columns(), self._of_the_rival())

    def _of_the_residuals(self) -> list[Outcome]:
        if self.trial is None or self.rival is not None:
            reason = self.obstacle or "it is in doubt which line to check"
            return [not_run(check, reason) for check in _OF_THE_RESIDUALS]
        tails = check_tails(self.trial, self.groups)
        if tails.failed and failures(self._examined):
            tails = replace(tails, mend="A wrong model does that too, so mend the rest first.")
        return [*self._examined, tails, check_serial(self.regression, self.trial, self._alpha)]

    def _of_the_columns(self) -> list[Outcome]:
        subject = self.subject if self.trial is None else self.trial.subject
        trust = np.ones(subject.n) if self.trial is None else self.trial.fit.weights
        collinearity = check_collinearity(subject, trust)
        if self.subject.n < _LEAST_ROWS:
            return [collinearity, not_run("discrete_target", str(self._shortfall))]
        is_uneven = any(one.check in ("unequal_spread", "skew") for one in failures(self._examined))
        return [collinearity, check_target(self.subject, is_uneven=is_uneven)]

    def _of_the_rival(self) -> Outcome:
        if self._rival_obstacle is not None:
            return not_run("rival_line", self._rival_obstacle)
        if self.rival is None:
            return Outcome("rival_line", "no group of unusual rows seems to hide another line")
        return Outcome(
            "rival_line",
            "without some unusual rows, most of the others follow a different line",
            failed=True,
            p_value=self.rival.p_value,
            size=self.rival.size(),
            mend="The data cannot say which is true, so see whether those rows belong.",
        )

    @property
    def misfits(self) -> list[Outcome]:
        """The failures that put the model itself in doubt."""
        failed = (one for one in self.outcomes if one.failed and not one.is_harmless)
        return [one for one in failed if one.check != "rival_line"]

    @property
    def status(self) -> str:
        if self.misfits or self.rival is not None:
            return "failed"
        return "passed" if self.obstacle is None else "not run"

    @property
    def doubts_the_flags(self) -> bool:
        """Under serial correlation alone, a row far from the line is still an outlier."""
        return self.rival is not None or any(one.check != "serial" for one in self.misfits)
