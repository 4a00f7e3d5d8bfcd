"""Add one mend at a time, on each scale of the target, until the best model passes the checks."""

import math
from collections.abc import Iterable

from robfit.analysis.checks.repair import moves
from robfit.analysis.checks.repair.attempt import Attempt, attempt
from robfit.analysis.checks.repair.mends import Mends
from robfit.analysis.checks.trial import Trial

MOST_ROUNDS = 8
_FULL_ROUNDS = 3  # After these, only the leading scales are followed.
_LEADERS = 2
_BONUS_FOR_PASSING = 5.0  # In log likelihood.
_WORTHWHILE_GAIN = 0.02  # In log likelihood per row, for a repair that leaves a fault.
MOST_ADDED_OUTLIERS = 0.05  # As a share of the rows, likewise.
_CLEAR_GAIN = 2.0  # For a transform alone: about the edge of a 95% interval.


def best_transform(trial: Trial) -> str | None:
    """A robust Box-Cox choice among the named powers; None unless one is clearly better."""
    likelihoods: dict[str | None, float] = {None: float(trial.log_likelihoods.sum()) + _CLEAR_GAIN}
    for name in moves.transforms(trial.subject):
        tried = attempt(Mends(name), trial)
        if tried is not None:
            likelihoods[name] = float(tried.trial.log_likelihoods.sum())
    return max(likelihoods, key=likelihoods.__getitem__)


class RepairSearch:
    """It remembers what it has tried. `allows_spread` is false for a method without weights."""

    def __init__(self, trial: Trial, *, allows_spread: bool) -> None:
        self._start = Attempt(Mends(), trial)
        self._allows_spread = allows_spread
        self._tried: dict[Mends, Attempt | None] = {Mends(): self._start}

    def best(self, rounds: int = MOST_ROUNDS) -> Attempt | None:
        """None if nothing helps."""
        start = self._start
        reached = [one for one in self._reached(rounds) if not _blames_rows(one, start)]
        reached = [one for one in reached if math.isfinite(one.merit)]
        if not reached:
            return None
        top = max(map(_merit, reached))
        near_the_top = [one for one in reached if one.merit > top - _BONUS_FOR_PASSING]
        best = self._pruned(max(near_the_top, key=_standing))
        least_gain = -_BONUS_FOR_PASSING
        if best.faults:
            least_gain = _WORTHWHILE_GAIN * start.trial.problem.n
        return best if best.mends.count and best.merit > start.merit + least_gain else None

    def ends_within(self, rounds: int) -> bool:
        """Whether more rounds would change nothing."""
        return _leader_passes(self._reached(rounds))

    def _reached(self, rounds: int) -> list[Attempt]:
        start = self._start
        first_steps = [self._attempt(mends, start) for mends in moves.first_transforms(start)]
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

    def _advanced(self, current: Attempt) -> Attempt | None:
        """The line comes first, since a miss in it would pass for spread."""
        if not current.faults:
            return None
        step = self._best_of(moves.for_the_line(current), current)
        if step is None and self._allows_spread:
            step = self._best_of(moves.for_the_spread(current), current)
        return step

    def _best_of(self, options: Iterable[Mends], current: Attempt) -> Attempt | None:
        tried = (self._attempt(mends, current) for mends in options)
        better = [one for one in tried if one is not None and one.merit > current.merit]
        return max(better, key=_merit, default=None)

    def _pruned(self, best: Attempt) -> Attempt:
        while best.mends.count > 1:
            shorter = self._best_of(moves.without_one(best.mends), best)
            if shorter is None or _standing(shorter) < _standing(best):
                break
            best = shorter
        return best

    def _attempt(self, mends: Mends, parent: Attempt) -> Attempt | None:
        if mends not in self._tried:
            self._tried[mends] = attempt(mends, parent.trial)
        return self._tried[mends]


def _blames_rows(one: Attempt, start: Attempt) -> bool:
    """A model that is still wrong can gain by fitting most rows tightly and rejecting the rest."""
    added = one.trial.flagged_share - start.trial.flagged_share
    return added > MOST_ADDED_OUTLIERS and bool(one.faults)


def _leader_passes(reached: list[Attempt]) -> bool:
    return not reached or not max(reached, key=_merit).faults


def _merit(one: Attempt) -> float:
    return one.merit


def _standing(one: Attempt) -> float:
    return one.merit if one.faults else one.merit + _BONUS_FOR_PASSING
