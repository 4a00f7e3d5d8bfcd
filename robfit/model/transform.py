"""The scale on which the target is fitted, and the way back to its own units."""

from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Floats, Ints
from robfit.messages import MAX_NAMED_ROWS, Notice, RobfitError, flag, quoted, rows_phrase, warning
from robfit.options.model import FITTED

POWERS = {"log": 0.0, "sqrt": 0.5, "inverse": -1.0}
_LABELS = {"log": "log({})", "sqrt": "sqrt({})", "inverse": "1/{}"}
# Beyond these shares, such values are the target's nature, and not errors or its lower end.
_MAX_NEGATIVE_SHARE = 0.2
_MAX_UNDEFINED_SHARE = 0.5
_LOWER_QUARTILE = 0.25


@dataclass(frozen=True)
class TargetTransform:
    """The identity, under which the target is fitted as it is."""

    name: str | None = None

    @property
    def direction(self) -> float:
        """1 if it keeps the order of the values, and -1 if it reverses it."""
        return 1.0

    def label(self, target: str) -> str:
        return target

    def apply(self, observed: Floats) -> Floats:
        return observed

    def undo(self, values: Floats) -> Floats:
        return values

    def log_jacobian(self, observed: Floats) -> Floats | float:
        """Return the log of the absolute derivative, which makes likelihoods comparable."""
        return 0.0

    def step_in_own_units(self, values: Floats, size: float) -> float:
        """Return what a step of this size comes to where the target, among `values`, is low."""
        return size


IDENTITY = TargetTransform()


@dataclass(frozen=True)
class PowerTransform(TargetTransform):
    """The log, square root or inverse, extended to the few values that have none."""

    name: str
    least: float | None = None  # The least positive target, if some fitted ones were not positive.

    @property
    def power(self) -> float:
        return POWERS[self.name]

    @property
    def direction(self) -> float:
        return -1.0 if self.power < 0 else 1.0

    def label(self, target: str) -> str:
        return _LABELS[self.name].format(target)

    def apply(self, observed: Floats) -> Floats:
        """Transform the values. Without `least`, one that has no transform becomes infinite."""
        with np.errstate(divide="ignore"):
            if self.power > 0:
                roots: Floats = np.copysign(np.sqrt(np.abs(observed)), observed)
                return roots
            positive = self._with_stand_ins(observed)
            return np.log(positive) if self.power == 0 else 1 / positive

    def undo(self, values: Floats) -> Floats:
        """Return to the target's units. A negative root gives 0, a negative inverse infinity."""
        with np.errstate(divide="ignore", over="ignore"):
            if self.power == 0:
                return np.exp(values)
            undone: Floats = np.maximum(values, 0.0) ** (1 / self.power)
            return undone

    def log_jacobian(self, observed: Floats) -> Floats:
        """Return minus infinity for a negative value, which this model cannot have produced."""
        sizes = np.abs(self._with_stand_ins(observed))
        logs = np.log(abs(self.power) or 1.0) + (self.power - 1) * np.log(sizes)
        return np.where(observed < 0, -np.inf, logs)

    def step_in_own_units(self, values: Floats, size: float) -> float:
        start = np.quantile(values, _LOWER_QUARTILE if self.power >= 0 else 1 - _LOWER_QUARTILE)
        ends = self.undo(np.array([start, start + size]))
        return float(abs(ends[1] - ends[0]))

    def _with_stand_ins(self, observed: Floats) -> Floats:
        """Replace 0 by half the least positive value, and a negative value by less still."""
        if self.least is None:
            return np.maximum(observed, 0.0)
        stand_ins = self.least / (2 - np.minimum(observed, 0) / self.least)
        return np.where(observed <= 0, stand_ins, observed)


@dataclass(frozen=True, slots=True)
class TargetSigns:
    """All that a power transform needs to know of the target. It adds up over blocks of rows."""

    name: str
    n: int
    negatives: int
    zeros: int
    least_positive: float
    first_undefined: tuple[int, ...]  # The numbers of the first rows that have no transform.

    @classmethod
    def of(cls, name: str, observed: Floats, row_numbers: Ints) -> "TargetSigns":
        is_undefined = observed < 0 if POWERS[name] > 0 else observed <= 0
        return cls(
            name,
            len(observed),
            int(np.count_nonzero(observed < 0)),
            int(np.count_nonzero(observed == 0)),
            float(observed.min(initial=np.inf, where=observed > 0)),
            tuple(row_numbers[is_undefined][:MAX_NAMED_ROWS].tolist()),
        )

    def __add__(self, later: "TargetSigns") -> "TargetSigns":
        return TargetSigns(
            self.name,
            self.n + later.n,
            self.negatives + later.negatives,
            self.zeros + later.zeros,
            min(self.least_positive, later.least_positive),
            (self.first_undefined + later.first_undefined)[:MAX_NAMED_ROWS],
        )

    @property
    def undefined(self) -> int:
        """The number of values that have no transform."""
        return self.negatives if POWERS[self.name] > 0 else self.negatives + self.zeros

    @property
    def suits_the_transform(self) -> bool:
        is_mostly_defined = self.undefined / self.n < _MAX_UNDEFINED_SHARE
        has_few_negatives = self.negatives / self.n <= _MAX_NEGATIVE_SHARE
        return is_mostly_defined and has_few_negatives and self.least_positive < np.inf

    @property
    def transform(self) -> PowerTransform:
        all_positive = not (self.negatives or self.zeros)
        return PowerTransform(self.name, None if all_positive else self.least_positive)


def learn_transform(signs: TargetSigns, target: str) -> tuple[PowerTransform, list[Notice]]:
    """Return the named transform, with a warning if it has to make up values for some rows."""
    transform = signs.transform
    if signs.name != "sqrt" and not signs.negatives and signs.zeros < signs.n:
        alternative = flag("transform", "sqrt")
    else:
        alternative = f"{flag('spread', FITTED)} and no transform"
    if not signs.suits_the_transform:
        raise RobfitError(
            f"{flag('transform', signs.name)} is for a positive target, but {quoted(target)} is 0 "
            f"or negative in {signs.negatives + signs.zeros:,} of {signs.n:,} rows. "
            f"Try {alternative}."
        )
    if not signs.undefined:
        return transform, []

    stand_in = signs.least_positive / 2
    if transform.power > 0:
        fault, fate = "negative", "Their roots were given a minus sign"
    elif not signs.negatives:
        fault, fate = "0", f"There it counts as {stand_in:g}, half its least positive value"
    else:
        fault = "0 or negative"
        fate = (
            f"A 0 counts as {stand_in:g}, half the least positive value, and a negative one as "
            "less still"
        )
    rows = rows_phrase(signs.first_undefined, count=signs.undefined)
    finding = (
        f"{quoted(target)} is {fault} in {rows}, where {transform.label(target)} has no value. "
        f"{fate}."
    )
    advice = f"If such values are real, compare with {alternative}."
    return transform, [warning("nonpositive_target", finding, advice)]
