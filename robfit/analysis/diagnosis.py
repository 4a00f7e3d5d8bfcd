"""The result of `diagnose`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from robfit.analysis.checks.advice import fault_sentence
from robfit.analysis.checks.checkup import Checkup
from robfit.analysis.diagnostics import findings
from robfit.analysis.diagnostics.rows import Diagnostics, diagnose_rows
from robfit.analysis.explain.patterns import Pattern, find_patterns
from robfit.analysis.fit_result import FitResult
from robfit.design.sampling.context import Context
from robfit.messages import Notice

_MOST_SHOWN_ROWS = 50
_FEW_REASONS = 2  # They leave room for lesser findings.
_PREVIEW_COLUMNS = ["row", "label", "observed", "fitted", "studentized", "robust_distance", "class"]
_PATTERN_COLUMNS = ["kind", "column", "rows", "message"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Diagnosis(FitResult):
    """A fit, and how each row stands to it."""

    diagnosed: Diagnostics
    shared: tuple[Pattern, ...]
    own_values: pd.DataFrame | None  # The worst rows' cells as text, by row number.

    @classmethod
    def of(cls, checkup: Checkup, context: Context, *, as_published: bool) -> "Diagnosis":
        regression, design = checkup.regression, checkup.regression.design
        diagnosed = diagnose_rows(regression, as_published, in_doubt=checkup.doubts_the_flags)
        shared = find_patterns(regression, context)
        own_values = None
        if checkup.groups == 1:  # Only a report shows them.
            worst = diagnosed.noteworthy["row"].to_numpy()[:_MOST_SHOWN_ROWS] - 1
            in_use = [
                design.habits.true_names.get(name, name)
                for variable in (design.recipe.target, *design.recipe.variables)
                for name in variable.operand.columns
            ]
            own_values = context.shown(worst, {*in_use, *(one.column or "" for one in shared)})
        return cls(
            regression, checkup=checkup, diagnosed=diagnosed, shared=shared, own_values=own_values
        )

    @property
    def command(self) -> str:
        return "diagnose"

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return self.diagnosed

    @property
    def noteworthy_count(self) -> int:
        return len(self.diagnostics.noteworthy)

    @property
    def patterns(self) -> pd.DataFrame:
        """What groups of the flagged rows have in common."""
        return pd.DataFrame(self._pattern_fields(), columns=_PATTERN_COLUMNS, dtype=object)

    def row_blocks(self) -> Iterator[pd.DataFrame]:
        """What `rows` holds, a block at a time if the input was streamed."""
        yield self.rows

    def _pattern_fields(self) -> list[dict[str, Any]]:
        return [one.fields(self.regression.design.row_numbers) for one in self.shared]

    @property
    def notices(self) -> tuple[Notice, ...]:
        return super().notices + self.diagnostics.notices

    def worded_findings(self) -> list[str]:
        regression, diagnostics, in_doubt = self.regression, self.diagnostics, self.doubts_its_flags
        has_slips = bool(diagnostics.suspects.found)
        count = findings.flagged_sentence(regression, in_doubt=in_doubt, has_slips=has_slips)
        reasons = findings.reasons(regression, diagnostics, self.shared, in_doubt=in_doubt)
        if in_doubt and self.checkup is not None:
            return [fault_sentence(self.checkup), count, *reasons[:_FEW_REASONS]]
        lead = [" ".join([count, *reasons[:1]]), *reasons[1:]]
        if len(reasons) > _FEW_REASONS:
            return lead
        leverage = findings.leverage_sentences(diagnostics) if len(lead) == 1 else []
        return [*lead, *leverage, *findings.least_squares_sentences(regression)]

    @property
    def main_table(self) -> pd.DataFrame:
        return self.diagnostics.rows

    def preview(self) -> pd.DataFrame:
        return self.diagnostics.flagged[_PREVIEW_COLUMNS]

    def fields(self) -> dict[str, Any]:
        return super().fields() | {
            "cutoff": self.regression.cutoff,
            "alpha": self.regression.rule.alpha,
            "patterns": self._pattern_fields(),
            "rows": self.main_rows,
        }
