"""The result of `check`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from robfit.checks.advice import command_for, line, method_keywords, repair_fields
from robfit.checks.checkup import ROWS_TO_CHOOSE_ON, Checkup, DeferredCheckup
from robfit.checks.outcome import Outcome, check_title
from robfit.checks.repaired_fit import RepairedFit
from robfit.messages import Notice, for_python, for_shell, listing, plural, warning
from robfit.model.regression import Regression
from robfit.results.fit import FitResult
from robfit.workflows.fitting import OPTIMISTIC, FitSettings, RowGroup, fit_model, fit_repair

_COLUMNS = ["check", "term", "p_value", "failed", "message"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelCheck(FitResult):
    """A fit, whether its model suits the data, and the repair if it does not."""

    best_repair: RepairedFit | None  # As the search on the sample left it.
    repaired: FitResult | None  # The same model, fitted to all the rows.

    @classmethod
    def of(cls, group: RowGroup, settings: FitSettings) -> "ModelCheck":
        """Fit and check the model, and fit its repair unless `--auto` has applied one already."""
        regression = fit_model(group, settings)
        deferred = DeferredCheckup(regression, group.n_groups, sampled_rows=ROWS_TO_CHOOSE_ON)
        checkup, best_repair, repaired = deferred.checkup, None, None
        after = None if regression.design.asked.auto else fit_repair(checkup, group, settings)
        if after is not None:
            best_repair = checkup.best_repair()
            repaired = FitResult(after, after, DeferredCheckup(after, group.n_groups))
        return cls(
            regression,
            regression,
            deferred,
            best_repair=best_repair,
            repaired=repaired,
        )

    @property
    def checkup(self) -> Checkup:
        assert self.deferred is not None
        return self.deferred.checkup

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
        return regression.design.invocation.keywords(method_keywords(regression))

    @cached_property
    def lines(self) -> list[tuple[Outcome, str]]:
        advised = (
            replace(one, fix=self.advice_filter.advice(one.fix)) for one in self.checkup.outcomes
        )
        return [(outcome, line(outcome, self.best_repair)) for outcome in advised]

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
        """The warnings in brief, since the checks' own lines say the rest."""
        pulled = self.checkup.pulled
        notices = [] if pulled is None else [pulled.notice()]
        if names := dict.fromkeys(one.check for one in self.checkup.misfits):
            checks = listing(map(check_title, names))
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
        if checkup.pulled is not None:
            return [
                f"This method's line is in doubt. It flags {flagged}, and a resistant fit flags "
                f"{_flagged(checkup.pulled.mm_fit)}. Check that fit instead:"
            ]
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
        if checkup.why_not_checked is not None:
            return [f"Whether the model suits the data is not known. It flags {flagged}."]
        return [f"The model needs no repair. It flags {flagged}."]

    def _about_the_repair(self, repaired: FitResult) -> list[str]:
        repair, after = self.best_repair, repaired.checkup
        assert repair is not None and after is not None
        steps = listing(repair.changes.steps(repair.candidate.sample))
        left = [one.finding for one in after.outcomes if one.failed and not one.is_harmless]
        verdict = f"Even then, {left[0]}." if left else "The model then passes the checks."
        return [
            f"The repair brings in {steps}. {verdict} {OPTIMISTIC}",
            f"This command flags {_flagged(repaired.regression)} instead of "
            f"{_flagged(self.regression)}:",
        ]

    @property
    def closing_command(self) -> str | None:
        if self.checkup.pulled is not None:
            mm_fit = self.checkup.pulled.mm_fit
            return mm_fit.design.invocation.command("check", {"method": mm_fit.method.name})
        if self.checkup.rival is not None:
            return command_for(self.checkup.rival.regression)
        return None if self.repaired is None else command_for(self.repaired.regression)

    def fields(self) -> dict[str, Any]:
        fields = super().fields() | {"checks": self.main_table}
        if self.repaired is None:
            return fields | {"repair": fields.get("repair")}
        return fields | {"repair": repair_fields(self.repaired.regression)}


def _flagged(regression: Regression) -> str:
    count = regression.outlier_count
    return f"{plural(count, 'row')} ({count / regression.problem.n:.1%})" if count else "no rows"
