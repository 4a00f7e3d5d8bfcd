"""Keep advice to what can be typed beside the options that a run already has.

A notice is made where a fault is found, which knows little of the command. So the result, which
knows all of it, takes out advice that would only lead to an error.
"""

from dataclasses import dataclass, replace

from robfit.core.methods.registry import METHODS
from robfit.core.methods.traits import Errors
from robfit.messages import Notice, command, flag, listing, offered_options
from robfit.model.regression import Estimate
from robfit.model.response import ModelDesign

_NOT_IN_A_STREAM = {"auto", "cluster", "spread", "counts", "select"}


@dataclass(frozen=True, slots=True, eq=False)
class AdviceFilter:
    """A command and the options that it was run with, which decide what advice can be followed."""

    command: str
    estimate: Estimate
    design: ModelDesign
    is_streamed: bool

    def notice(self, notice: Notice) -> Notice:
        advice = self.advice(notice.advice)
        if notice.code == "misfit" and self.is_streamed and not advice:
            advice = f"Run {command('check')} on a part of the data, in memory."
        return notice if advice == notice.advice else replace(notice, advice=advice)

    def advice(self, advice: str) -> str:
        """Return the advice as it holds here, which may be not at all."""
        offered = offered_options(advice)
        if any(self._is_refused(name, value) for name, value in offered.items()):
            return ""

        if (name := offered.get("method")) in METHODS:
            others = self.estimate.spec.keywords.keys() - {"method", *METHODS[name].options}
            if others:
                return f"{advice} Drop {listing(map(flag, sorted(others)))} for that."
        return advice

    def _is_refused(self, name: str, value: str | None) -> bool:
        """Return whether an option cannot go with those that were given."""
        spec, rule = self.estimate.spec, self.estimate.rule
        method, is_absorbed = spec.method, self.design.problem.absorbed is not None
        if self.is_streamed and (name in _NOT_IN_A_STREAM or _is_hac(value)):
            return True
        if name == "cutoff":
            return method.flags_by_weight or rule.alpha is not None
        if name == "spread":
            return bool(method.no_weights)
        if name == "se" and _is_hac(value):
            return not method.has_scores and self.command != "bootstrap"
        if name == "method" and value in METHODS:
            other = METHODS[value]
            cannot_stream = self.is_streamed and not other.streams
            return other is method or cannot_stream or (is_absorbed and not other.absorbs)
        if name == "kind" and value == "fast":
            return is_absorbed or not method.has_fast_bootstrap or self.estimate.is_exact
        if name == "kind" and value == "residual":
            return bool(self.design.dependence.clusters) or spec.errors is Errors.HAC
        return False


def _is_hac(value: str | None) -> bool:
    return value == Errors.HAC.value
