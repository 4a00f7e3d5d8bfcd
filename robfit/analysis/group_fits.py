"""Fit each group of rows, small ones in batches, wherever the user asked."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from statistics import median_high
from typing import NamedTuple

from robfit.analysis.draft import Draft
from robfit.analysis.fit_result import FitResult
from robfit.analysis.grouped import MOST_CHECKED_GROUPS, GroupedResult
from robfit.core.arrays import Ints
from robfit.core.methods.spec import MethodSpec
from robfit.data.columns import Column
from robfit.design.builder import DesignBuilder
from robfit.design.complete import Input, gather
from robfit.messages import RobfitError, TooFewRows, quoted
from robfit.workflows.parallel.runner import Runner

Analyse = Callable[[Draft], FitResult]


class _Failure(NamedTuple):
    wording: str
    has_too_few_rows: bool


@dataclass(frozen=True, slots=True, eq=False)
class _GroupFits:
    builder: DesignBuilder
    groups: list[Ints]  # The largest first, so that a batch holds those of one size.
    spec: MethodSpec
    analyse: Analyse

    def __call__(self, numbers: range) -> list[FitResult | _Failure]:
        drafts = [
            Draft(self.builder, self.groups[j], len(self.groups), j < MOST_CHECKED_GROUPS)
            for j in numbers
        ]
        problems = []
        for draft in drafts:
            with suppress(RobfitError):  # Its analysis reports that.
                problems.append(draft.as_asked.problem)
        self.spec.start_batch(problems)
        return [self._analysed(draft) for draft in drafts]

    def _analysed(self, draft: Draft) -> FitResult | _Failure:
        try:
            return self.analyse(draft)
        except RobfitError as error:
            return _Failure(error.wording, isinstance(error, TooFewRows))


def by_group(
    builder: DesignBuilder, column: Column, spec: MethodSpec, analyse: Analyse, runner: Runner
) -> GroupedResult:
    rows_by_level = column.categories.rows_by_level()
    none_fitted = f"No group of {quoted(column.name)} could be fitted."
    if not rows_by_level:
        raise TooFewRows(f"{none_fitted} The column has no values.")
    gathered = gather(column.table, {}, others=[Input(column, "category")])
    _, without_a_level = gathered.complete_rows()
    by_size = sorted(rows_by_level, key=lambda level: -len(rows_by_level[level]))
    groups = [rows_by_level[level] for level in by_size]
    batch_size = spec.batch_size(median_high(map(len, groups)), builder.term_count)
    task = _GroupFits(builder, groups, spec, analyse)
    batches = runner.map_batches("Fitting the groups", task, len(groups), batch_size)
    outcomes = dict(zip(by_size, (one for batch in batches for one in batch), strict=True))

    in_order = {level: outcomes[level] for level in rows_by_level}
    fitted = {level: one for level, one in in_order.items() if isinstance(one, FitResult)}
    failures = {level: one for level, one in in_order.items() if isinstance(one, _Failure)}
    wordings = {level: one.wording for level, one in failures.items()}
    if not fitted:
        # If rows are all that is lacking, fewer columns may yet be fitted.
        fault = (
            TooFewRows if all(one.has_too_few_rows for one in failures.values()) else RobfitError
        )
        raise fault(f"{none_fitted} {next(iter(wordings.values()))}")
    notices = (*builder.notices, *gathered.notices, *without_a_level)
    return GroupedResult(column.name, tuple(rows_by_level), fitted, wordings, notices)
