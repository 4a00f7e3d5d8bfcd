"""The result of `check`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from robfit.analysis.checks import advice
from robfit.analysis.checks.checkup import Checkup
from robfit.analysis.checks.outcome import Outcome
from robfit.analysis.draft import OPTIMISTIC, Draft
from robfit.analysis.fit_result import FitResult
from robfit.analysis.regression import Regression
from robfit.messages import Notice, for_python, for_shell, listing, plural, warning

_COLUMNS = ["check", "term", "p_value", "failed", "message"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelCheck(FitResult):
    """A fit, whether its model suits the data, and the repair if it does not."""

    checkup: Checkup
    repaired: FitResult | None

    @classmethod
    def of(cls, draft: Draft, checkup: Checkup) -> "ModelCheck":
        first = checkup.regression
        design = None if first.design.asked.auto else draft.repaired(checkup)
        repaired = None
        if design is not None:
            regression = Regression.of(design, first.spec, first.level, first.rule)
            repaired = FitResult(regression, checkup=Checkup(regression, checkup.groups))
        return cls(first, checkup=checkup, repaired=repaired)

    @property
    def command(self) -> str:
        return "check"

    @property
    def checks(self) -> pd.DataFrame:
        """One row for each check, or for each term that fails it."""
        return self._table([for_python(text) for _, text in self.lines])

    @property
    def repair(self) -> dict[str, Any] | None:
        """The keywords with which `fit` or `diagnose` makes the repaired model."""
        if self.repaired is None:
            return None
        regression = self.repaired.regression
        return regression.design.invocation.keywords(advice.method_keywords(regression))

    @cached_property
    def lines(self) -> list[tuple[Outcome, str]]:
        repair = None if self.repaired is None else self.checkup.repair
        return [(outcome, advice.line(outcome, repair)) for outcome in self.checkup.outcomes]

    def _table(self, messages: list[str]) -> pd.DataFrame:
        rows = [
            (one.check, one.term, one.p_value, one.failed, message)
            for one, message in zip(self.checkup.outcomes, messages, strict=True)
        ]
        table = pd.DataFrame(rows, columns=_COLUMNS, dtype=object)
        return table.astype({"p_value": float, "failed": bool})

    @property
    def main_table(self) -> pd.DataFrame:
        return self._table([for_shell(text) for _, text in self.lines])

    def preview(self) -> pd.DataFrame:
        return self.checks.drop(columns="message")

    @cached_property
    def check_notices(self) -> tuple[Notice, ...]:
        """In brief, since the checks' own lines say the rest."""
        notices = []
        if names := dict.fromkeys(one.check for one in self.checkup.misfits):
            checks = listing(name.replace("_", " ") for name in names)
            notices.append(warning("misfit", f"The model does not suit these data: {checks}."))
        if self.checkup.rival is not None:
            notices.append(warning("rival_line", "The data may follow a rival line."))
        return tuple(notices)

    @property
    def title(self) -> str:
        return f"Checks of the {super().title}"

    def _sentences(self) -> list[str]:
        failed = [for_python(text) for outcome, text in self.lines if outcome.failed]
        return [*failed, *super()._sentences()]

    def worded_findings(self) -> list[str]:
        checkup, flagged = self.checkup, _flagged(self.regression)
        if checkup.rival is not None:
            return [
                f"This line flags {flagged}. The rival flags {_flagged(checkup.rival.regression)}:"
            ]
        if self.repaired is not None:
            return self._about_the_repair(self.repaired)
        if self.doubts_its_flags:
            return [f"robfit has no repair for this. The model flags {flagged}, perhaps wrongly."]
        if checkup.misfits:
            return [f"The model flags {flagged}. Its line holds, but not its intervals."]
        if checkup.obstacle is not None:
            return [f"Whether the model suits the data is not known. It flags {flagged}."]
        return [f"The model needs no repair. It flags {flagged}."]

    def _about_the_repair(self, repaired: FitResult) -> list[str]:
        repair, after = self.checkup.repair, repaired.checkup
        assert repair is not None and after is not None
        steps = listing(repair.mends.steps(repair.trial.subject))
        left = [one.finding for one in after.outcomes if one.failed and not one.is_harmless]
        verdict = f"Even then, {left[0]}." if left else "The model then passes the checks."
        return [
            f"The repair brings in {steps}. {verdict} {OPTIMISTIC}",
            f"This command flags {_flagged(repaired.regression)} instead of "
            f"{_flagged(self.regression)}:",
        ]

    @property
    def closing_command(self) -> str | None:
        if self.checkup.rival is not None:
            return advice.command_for(self.checkup.rival.regression)
        return None if self.repaired is None else advice.command_for(self.repaired.regression)

    def fields(self) -> dict[str, Any]:
        fields = super().fields() | {"checks": self.main_table}
        if self.repaired is None:
            return fields | {"repair": fields.get("repair")}
        return fields | {"repair": advice.repair_fields(self.repaired.regression)}


def _flagged(regression: Regression) -> str:
    count = regression.outlier_count
    return f"{plural(count, 'row')} ({count / regression.problem.n:.1%})" if count else "no rows"
