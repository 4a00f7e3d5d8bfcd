"""Search for a repair by forward selection, under each transform, until the best model passes."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.special import chdtrc

from robfit.checks.candidate import CandidateFit
from robfit.checks.changes import ModelChanges
from robfit.checks.outcome import Outcome, about
from robfit.checks.proposals import (
    first_transforms,
    for_the_line,
    for_the_spread,
    transforms,
    without_one,
)
from robfit.checks.repaired_fit import RepairedFit, fit_changes
from robfit.messages import flag, quoted

# The search. Gains and bonuses are in log likelihood.
MAX_ROUNDS = 8
_FULL_ROUNDS = 3  # For so many rounds, the search follows every transform of the target.
_LEADERS = 2  # After that, it follows only so many of the best.
_BONUS_FOR_PASSING = 5.0  # A model that passes the checks beats one that is this much likelier.
_WORTHWHILE_GAIN = 0.02  # A repair that leaves a fault must gain this much for each row.
MAX_ADDED_OUTLIERS = 0.05  # It may flag at most this share of the rows more than the start does.
_CLEAR_GAIN = 2.0  # A transform alone must gain this much, about the edge of a 95% interval.

# The test for a log scale.
_WIDE_SPAN = 4.0  # It runs if the target's 90% quantile is this many times its 10% quantile.
_MIN_GAIN_PER_ROW = 0.1  # The log must gain this much for each row, after the price of the changes.


@np.errstate(all="ignore")
def best_transform(candidate: CandidateFit) -> str | None:
    """Make a robust Box-Cox choice among the powers. Return None unless one is clearly better."""
    likelihoods: dict[str | None, float] = {
        None: float(candidate.log_likelihoods.sum()) + _CLEAR_GAIN
    }
    for name in transforms(candidate.sample):
        tried = fit_changes(ModelChanges(name), candidate)
        if tried is not None:
            likelihoods[name] = float(tried.candidate.log_likelihoods.sum())
    return max(likelihoods, key=likelihoods.__getitem__)


class RepairSearch:
    """A greedy search for changes, which remembers the models that it has fitted.

    `allows_spread` is false for a method that takes no weights.
    """

    def __init__(self, candidate: CandidateFit, *, allows_spread: bool) -> None:
        self.start = RepairedFit(ModelChanges(), candidate)
        self._allows_spread = allows_spread
        self._tried: dict[ModelChanges, RepairedFit | None] = {ModelChanges(): self.start}

    @np.errstate(all="ignore")
    def best(self, rounds: int = MAX_ROUNDS) -> RepairedFit | None:
        """Return the best repair within so many rounds, or None if nothing helps."""
        start = self.start
        reached = [one for one in self._reached(rounds) if not _blames_rows(one, start)]
        reached = [one for one in reached if math.isfinite(one.merit)]
        if not reached:
            return None
        top = max(map(_merit, reached))
        near_the_top = [one for one in reached if one.merit > top - _BONUS_FOR_PASSING]
        best = self._pruned(max(near_the_top, key=_merit_with_bonus))
        min_gain = -_BONUS_FOR_PASSING
        if best.faults:
            min_gain = _WORTHWHILE_GAIN * start.candidate.problem.n
        return best if best.changes.count and best.merit > start.merit + min_gain else None

    @np.errstate(all="ignore")
    def ends_within(self, rounds: int) -> bool:
        """Return whether more rounds than these would change nothing."""
        return _leader_passes(self._reached(rounds))

    def _reached(self, rounds: int) -> list[RepairedFit]:
        """Return every model on the paths from the start and from each transform."""
        start = self.start
        first_steps = [self._fit_changes(changes, start) for changes in first_transforms(start)]
        paths = [one for one in (*first_steps, self._advanced(start)) if one is not None]
        reached = list(paths)
        for rounds_done in range(1, rounds):
            if _leader_passes(reached):
                break
            paths.sort(key=_merit, reverse=True)
            followed = paths if rounds_done < _FULL_ROUNDS else paths[:_LEADERS]
            paths = [step for step in map(self._advanced, followed) if step is not None]
            reached += paths
        return reached

    def _advanced(self, current: RepairedFit) -> RepairedFit | None:
        """Add the best change. The line comes first, as a misfit can look like unequal spread."""
        if not current.faults:
            return None
        step = self._best_of(for_the_line(current), current)
        if step is None and self._allows_spread:
            step = self._best_of(for_the_spread(current), current)
        return step

    def _best_of(self, options: Iterable[ModelChanges], current: RepairedFit) -> RepairedFit | None:
        """Return the best of these models, or None if none has more merit than the current one."""
        tried = (self._fit_changes(changes, current) for changes in options)
        better = [one for one in tried if one is not None and one.merit > current.merit]
        return max(better, key=_merit, default=None)

    def _pruned(self, best: RepairedFit) -> RepairedFit:
        """Remove changes for as long as that improves the model."""
        while best.changes.count > 1:
            shorter = self._best_of(without_one(best.changes), best)
            if shorter is None or _merit_with_bonus(shorter) < _merit_with_bonus(best):
                break
            best = shorter
        return best

    def _fit_changes(self, changes: ModelChanges, parent: RepairedFit) -> RepairedFit | None:
        if changes not in self._tried:
            self._tried[changes] = fit_changes(changes, parent.candidate)
        return self._tried[changes]


def _blames_rows(one: RepairedFit, start: RepairedFit) -> bool:
    """Return whether a model that still fails gains by rejecting many more rows."""
    added = one.candidate.flagged_share - start.candidate.flagged_share
    return added > MAX_ADDED_OUTLIERS and bool(one.faults)


def _leader_passes(reached: list[RepairedFit]) -> bool:
    return not reached or not max(reached, key=_merit).faults


def _merit(one: RepairedFit) -> float:
    return one.merit


def _merit_with_bonus(one: RepairedFit) -> float:
    """Return the merit, with a bonus for passing the checks."""
    return one.merit if one.faults else one.merit + _BONUS_FOR_PASSING


def check_scale(candidate: CandidateFit, alpha: float) -> Outcome | None:
    """Test whether a target that spans orders of magnitude belongs on a log scale.

    A line through such data rejects the whole tail, so the test for skew sees too few rows. This is
    a likelihood ratio test instead. It returns None unless it fails.
    """
    low, high = np.quantile(candidate.sample.observed, [0.1, 0.9])
    if not high > _WIDE_SPAN * low > 0:
        return None
    start = RepairedFit(ModelChanges(), candidate)
    logged = (changes for changes in first_transforms(start) if changes.transform == "log")
    tried = [one for changes in logged if (one := fit_changes(changes, candidate)) is not None]
    gain = max((one.merit - start.merit for one in tried), default=0.0)
    p_value = float(chdtrc(1, 2 * max(gain, 0.0)))
    if p_value >= alpha or gain < _MIN_GAIN_PER_ROW * candidate.problem.n:
        return None
    return Outcome(
        "skew",
        f"{quoted(candidate.target)} is so skewed that a line suits its log far better",
        failed=True,
        p_value=p_value,
        size=f"its high values are about {about(high / low)} times its low ones",
        fix=f"Try {flag('transform', 'log')}.",
        is_repairable=True,
    )
