"""The result of `diagnose` in blocks. It holds the worst rows, and lists the others when asked."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from robfit.analysis.checks.advice import fault_sentence
from robfit.analysis.diagnosis import Diagnosis
from robfit.analysis.diagnostics import findings
from robfit.analysis.diagnostics.distances import Ruler
from robfit.analysis.diagnostics.rows import Diagnostics, LeverageScale, Standing, tabulated
from robfit.analysis.explain.fitted_rows import suspects_of
from robfit.analysis.explain.suspects import Suspect, Suspects
from robfit.analysis.regression import Regression
from robfit.analysis.result import RowBlocks
from robfit.analysis.streaming.fitting import Blocks, StreamedFit
from robfit.messages import Notice, note


@dataclass(frozen=True, slots=True, eq=False)
class _Listing:
    blocks: Blocks
    ruler: Ruler | None
    leverage_scale: LeverageScale | None
    as_published: bool
    suspects: dict[int, Suspect]  # By row number.

    def diagnostics(self, regression: Regression, suspects: Suspects) -> Diagnostics:
        with np.errstate(all="ignore"):
            distances = None if self.ruler is None else self.ruler.measure(regression.design)
        standing = Standing(distances, self.leverage_scale, np.full(regression.problem.n, np.nan))
        return tabulated(regression, standing, suspects, self.as_published)

    def __call__(self) -> Iterator[pd.DataFrame]:
        replay = self.blocks.replay
        for table in self.blocks.stream.tables("Writing", replay.labelled_places):
            with np.errstate(all="ignore"):
                usable = replay.usable(table)
                regression = self.blocks.regression(usable) if len(usable.rows) else None
            if regression is not None:
                suspects = Suspects.among(self.suspects, regression.design.row_numbers)
                yield self.diagnostics(regression, suspects).rows


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StreamedDiagnosis(Diagnosis):
    """`diagnosed` is of the worst rows alone."""

    worst: Regression
    listed: RowBlocks

    @classmethod
    def of_blocks(cls, fit: StreamedFit, *, as_published: bool) -> "StreamedDiagnosis":
        regression, checkup, blocks, worst_rows = fit
        assert worst_rows is not None
        with np.errstate(all="ignore"):
            worst = blocks.regression(blocks.replay.usable(worst_rows))
            ruler = Ruler.of(regression.design)
        leverage = regression.problem.with_leverage_from(blocks.judge.root).leverage
        listing = _Listing(blocks, ruler, LeverageScale.of(leverage), as_published, {})
        suspects = suspects_of(worst, in_doubt=checkup.doubts_the_flags, learnt_from=regression)
        diagnosed = listing.diagnostics(worst, Suspects(suspects.found))
        listing = replace(listing, suspects=suspects.by_row(diagnosed.rows))
        return cls(
            regression,
            checkup=checkup,
            diagnosed=diagnosed,
            shared=(),
            own_values=None,
            worst=worst,
            listed=RowBlocks(listing),
        )

    @property
    def rows(self) -> pd.DataFrame:
        """Diagnostics for each fitted row, all in memory. `row_blocks` needs less."""
        return self.listed.whole()

    def row_blocks(self) -> Iterator[pd.DataFrame]:
        return iter(self.listed)

    @property
    def main_table(self) -> pd.DataFrame:
        return self.rows

    @property
    def main_rows(self) -> RowBlocks:
        return self.listed

    @property
    def noteworthy_count(self) -> int:
        return max(self.regression.outlier_count, super().noteworthy_count)

    @property
    def notices(self) -> tuple[Notice, ...]:
        message = (
            "In blocks, distances are measured against the sample, and wrong cells are looked for "
            "only in the worst rows. There are no patterns and no Campbell weights."
        )
        return (*super().notices, note("unexplained", message))

    def worded_findings(self) -> list[str]:
        in_doubt, has_slips = self.doubts_its_flags, bool(self.diagnosed.suspects.found)
        count = findings.flagged_sentence(self.regression, in_doubt=in_doubt, has_slips=has_slips)
        reasons = findings.reasons(self.worst, self.diagnosed, (), in_doubt=in_doubt)
        if in_doubt and self.checkup is not None:
            return [fault_sentence(self.checkup), count, *reasons]
        return [count, *reasons]
