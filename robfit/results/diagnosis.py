"""The result of `diagnose`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from robfit.checks.advice import fault_sentence
from robfit.checks.checkup import DeferredCheckup
from robfit.design.context import Context
from robfit.diagnostics.findings import flagged_sentence, least_squares_sentences
from robfit.diagnostics.patterns import Pattern, find_patterns
from robfit.diagnostics.reasons import leverage_sentences, reason_sentences
from robfit.diagnostics.rows import Diagnostics, diagnose_rows
from robfit.messages import Notice
from robfit.results.fit import FitResult
from robfit.results.result import RowBlocks

if TYPE_CHECKING:
    from robfit.workflows.streaming.fitting import StreamedFit
    from robfit.workflows.streaming.rows import DiagnosedBlocks

_MAX_SHOWN_ROWS = 50
_FEW_REASONS = 2  # So few leave room for lesser findings.
_PREVIEW_COLUMNS = ["row", "label", "observed", "fitted", "studentized", "robust_distance", "class"]
_PATTERN_COLUMNS = ["kind", "column", "rows", "message"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Diagnosis(FitResult):
    """A fit, and how each row stands to it."""

    held: Diagnostics  # That of all the rows or, from a stream, only of the worst.
    streamed: "DiagnosedBlocks | None" = None
    shared: tuple[Pattern, ...] = ()
    own_values: pd.DataFrame | None = None  # The worst rows' cells as text, by row number.

    @classmethod
    def of(cls, deferred: DeferredCheckup, context: Context, *, as_published: bool) -> "Diagnosis":
        regression, in_doubt = deferred.regression, deferred.checkup.doubts_the_flags
        design = regression.design
        held = diagnose_rows(regression, as_published=as_published, in_doubt=in_doubt)
        shared = find_patterns(regression, context)
        own_values = None
        if deferred.groups == 1:  # Only a report shows them, and it has no groups.
            worst = held.noteworthy["row"].to_numpy()[:_MAX_SHOWN_ROWS] - 1
            in_use = [
                design.read_settings.true_names.get(name, name)
                for variable in (design.recipe.target, *design.recipe.variables)
                for name in variable.operand.columns
            ]
            own_values = context.shown(worst, {*in_use, *(one.column or "" for one in shared)})
        return cls(
            regression, regression, deferred, held=held, shared=shared, own_values=own_values
        )

    @classmethod
    def of_stream(cls, fit: "StreamedFit", *, as_published: bool) -> "Diagnosis":
        from robfit.workflows.streaming.rows import diagnose_in_blocks

        in_doubt = fit.deferred.checkup.doubts_the_flags
        worst, blocks = diagnose_in_blocks(fit, as_published=as_published, in_doubt=in_doubt)
        return cls(fit.estimate, fit.sample, fit.deferred, held=worst, streamed=blocks)

    @property
    def command(self) -> str:
        return "diagnose"

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return self.held

    @property
    def rows(self) -> pd.DataFrame:
        """Diagnostics for each fitted row, all in memory. `row_blocks` may need less."""
        return self.held.rows.copy() if self.streamed is None else self.main_table

    def row_blocks(self) -> Iterator[pd.DataFrame]:
        """Yield what `rows` holds, a block at a time if the input was streamed."""
        yield from [self.rows] if self.streamed is None else self.streamed

    @property
    def main_table(self) -> pd.DataFrame:
        return self.held.rows if self.streamed is None else RowBlocks(self.streamed).whole()

    @property
    def main_rows(self) -> pd.DataFrame | RowBlocks:
        return self.held.rows if self.streamed is None else RowBlocks(self.streamed)

    def cleaned_input(self) -> Iterator[bytes]:
        return super().cleaned_input() if self.streamed is None else self.streamed.cleaned_input()

    @property
    def noteworthy_count(self) -> int:
        """The number of rows that are flagged or, of those held, have a suspect cell."""
        return max(self.flag_counts[0], len(self.held.noteworthy))

    @property
    def patterns(self) -> pd.DataFrame:
        """What groups of the flagged rows have in common."""
        return pd.DataFrame(self._pattern_fields(), columns=_PATTERN_COLUMNS, dtype=object)

    def _pattern_fields(self) -> list[dict[str, Any]]:
        return [one.fields(self.regression.design.row_numbers) for one in self.shared]

    @property
    def notices(self) -> tuple[Notice, ...]:
        return super().notices + self.held.notices

    def worded_findings(self) -> list[str]:
        estimate, held, in_doubt = self.estimate, self.held, self.doubts_its_flags
        has_slips = bool(held.suspects.found)
        count = flagged_sentence(estimate, in_doubt=in_doubt or self.is_pulled, has_slips=has_slips)
        reasons = reason_sentences(estimate, held, self.shared, in_doubt=in_doubt)
        if in_doubt and self.checkup is not None:
            return [fault_sentence(self.checkup), count, *reasons[:_FEW_REASONS]]
        lead = [" ".join([count, *reasons[:1]]), *reasons[1:]]
        if len(reasons) > _FEW_REASONS:
            return lead
        # The worst rows of a stream would not show all its leverage points.
        has_room = len(lead) == 1 and not self.is_streamed
        leverage = leverage_sentences(held) if has_room else []
        return [*lead, *leverage, *least_squares_sentences(estimate, self.regression)]

    def preview(self) -> pd.DataFrame:
        return self.held.flagged[_PREVIEW_COLUMNS]

    def fields(self) -> dict[str, Any]:
        return super().fields() | {
            "cutoff": self.estimate.cutoff,
            "alpha": self.estimate.rule.alpha,
            "patterns": self._pattern_fields(),
            "rows": self.main_rows,
        }
