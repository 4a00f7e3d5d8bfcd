"""The scale on which the target is fitted, and the way back to its own units."""

from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints
from robfit.messages import Notice, RobfitError, flag, quoted, rows_phrase, warning

POWERS = {"log": 0.0, "sqrt": 0.5, "inverse": -1.0}
_LABELS = {"log": "log({})", "sqrt": "sqrt({})", "inverse": "1/{}"}
# Beyond these shares, such values are the target's nature, and not errors or its lower end.
_MOST_NEGATIVE = 0.2
_MOST_UNDEFINED = 0.5
_LOWER_QUARTILE = 0.25


@dataclass(frozen=True, slots=True)
class TargetTransform:
    name: str
    least: float | None = None  # The least positive target, if some fitted ones were not positive.

    @classmethod
    def of(cls, name: str, observed: Floats) -> "TargetTransform":
        """For a target that it `suits`."""
        is_positive = observed > 0
        return cls(name, None if is_positive.all() else float(observed[is_positive].min()))

    @property
    def power(self) -> float:
        return POWERS[self.name]

    @property
    def direction(self) -> float:
        """-1 if it turns the order of the values round."""
        return -1.0 if self.power < 0 else 1.0

    def label(self, target: str) -> str:
        return _LABELS[self.name].format(target)

    def is_undefined(self, observed: Floats) -> Bools:
        undefined: Bools = observed < 0 if self.power > 0 else observed <= 0
        return undefined

    def suits(self, observed: Floats) -> bool:
        is_mostly_defined = np.mean(self.is_undefined(observed)) < _MOST_UNDEFINED
        return bool(
            is_mostly_defined and np.mean(observed < 0) <= _MOST_NEGATIVE and observed.any()
        )

    def apply(self, observed: Floats) -> Floats:
        """Without a stand-in, a value that has no transform is infinitely far off."""
        with np.errstate(divide="ignore"):
            if self.power > 0:
                roots: Floats = np.copysign(np.sqrt(np.abs(observed)), observed)
                return roots
            positive = self._with_stand_ins(observed)
            return np.log(positive) if self.power == 0 else 1 / positive

    def undo(self, values: Floats) -> Floats:
        """Past the end of its range, a root stands for 0, and an inverse for infinity."""
        with np.errstate(divide="ignore", over="ignore"):
            if self.power == 0:
                return np.exp(values)
            undone: Floats = np.maximum(values, 0.0) ** (1 / self.power)
            return undone

    def step(self, values: Floats, size: float) -> float:
        """What a step of this size comes to in own units, where the target is low."""
        start = np.quantile(values, _LOWER_QUARTILE if self.power >= 0 else 1 - _LOWER_QUARTILE)
        ends = self.undo(np.array([start, start + size]))
        return float(abs(ends[1] - ends[0]))

    def log_slopes(self, observed: Floats) -> Floats:
        """The log of how much it stretches the target at each value: the Jacobian."""
        sizes = np.abs(self._with_stand_ins(observed))
        slopes: Floats = np.log(abs(self.power) or 1.0) + (self.power - 1) * np.log(sizes)
        return slopes

    def _with_stand_ins(self, observed: Floats) -> Floats:
        """0 counts as half the least positive value, and a negative one as less still."""
        if self.least is None:
            return np.maximum(observed, 0.0)
        stand_ins = self.least / (2 - np.minimum(observed, 0) / self.least)
        return np.where(observed <= 0, stand_ins, observed)


def learn_transform(
    name: str, observed: Floats, target: str, rows: Ints
) -> tuple[TargetTransform, list[Notice]]:
    """`rows` are the places in the table of the `observed` values."""
    if not TargetTransform(name).suits(observed):
        raise _unsuited(name, observed, target)
    transform = TargetTransform.of(name, observed)
    undefined = transform.is_undefined(observed)
    if not undefined.any():
        return transform, []
    assert transform.least is not None
    where = rows_phrase(rows[undefined] + 1)
    if transform.power > 0:
        fault, fate = "negative", "Their roots were given a minus sign"
    elif observed.min() == 0:
        fault = "0"
        fate = f"There it counts as {transform.least / 2:g}, half its least positive value"
    else:
        fault = "0 or negative"
        fate = (
            f"A 0 counts as {transform.least / 2:g}, half the least positive value, and a "
            "negative one as less still"
        )
    message = (
        f"{quoted(target)} is {fault} in {where}, where {transform.label(target)} has no value. "
        f"{fate}. If such values are real, compare with {_other_repair(name, observed)}."
    )
    return transform, [warning("nonpositive_target", message)]


def _other_repair(name: str, observed: Floats) -> str:
    if name != "sqrt" and observed.min() == 0 < observed.max():
        return flag("transform", "sqrt")
    return f"{flag('spread', 'fitted')} and no transform"


def _unsuited(name: str, observed: Floats, target: str) -> RobfitError:
    return RobfitError(
        f"{flag('transform', name)} is for a positive target, but {quoted(target)} is 0 or "
        f"negative in {np.count_nonzero(observed <= 0):,} of {len(observed):,} rows. "
        f"Try {_other_repair(name, observed)}."
    )
