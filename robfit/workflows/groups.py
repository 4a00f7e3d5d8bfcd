"""Analyse each group of `--by` on its own. Small groups are searched in batches, on any workers."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from statistics import median_high
from typing import Generic, NamedTuple, TypeVar

from robfit.core.arrays import Ints
from robfit.core.methods.spec import MethodSpec
from robfit.data.columns import Column
from robfit.design.builder import DesignBuilder
from robfit.design.rows import Input, gather
from robfit.messages import Notice, RobfitError, TooFewRows, quoted
from robfit.workflows.fitting import RowGroup
from robfit.workflows.parallel.runner import Runner

Analysed = TypeVar("Analysed")

MAX_CHECKED_GROUPS = 20  # The checks take longer than the fit of a small group.


class Groups(NamedTuple, Generic[Analysed]):
    """What became of each level of one column, in the levels' order."""

    by: str
    levels: tuple[str, ...]
    analysed: dict[str, Analysed]
    failures: dict[str, str]  # The wording of each other level's error.
    notices: tuple[Notice, ...]  # Those about the whole table.


class _Failure(NamedTuple):
    wording: str
    has_too_few_rows: bool


@dataclass(frozen=True, slots=True, eq=False)
class _AnalyseBatch(Generic[Analysed]):
    """The task that a worker is sent."""

    builder: DesignBuilder
    rows: list[Ints]  # The largest group comes first, so that a batch holds groups of one size.
    spec: MethodSpec
    analyse: Callable[[RowGroup], Analysed]

    def __call__(self, numbers: range) -> list[Analysed | _Failure]:
        groups = [
            RowGroup(self.builder, self.rows[j], len(self.rows), j < MAX_CHECKED_GROUPS)
            for j in numbers
        ]
        problems = []
        for group in groups:
            with suppress(RobfitError):  # Its analysis meets the same error, and reports it.
                problems.append(group.design_as_asked.problem)
        self.spec.start_batch(problems)
        return [self._analyse_or_fail(group) for group in groups]

    def _analyse_or_fail(self, group: RowGroup) -> Analysed | _Failure:
        try:
            return self.analyse(group)
        except RobfitError as error:
            return _Failure(error.wording, isinstance(error, TooFewRows))


def analyse_groups(
    builder: DesignBuilder,
    column: Column,
    spec: MethodSpec,
    analyse: Callable[[RowGroup], Analysed],
    runner: Runner,
) -> Groups[Analysed]:
    """Analyse the rows of each level of the column. It is an error only if every group fails."""
    rows_by_level = column.categories.rows_by_level()
    none_fitted = f"No group of {quoted(column.name)} could be fitted."
    if not rows_by_level:
        raise TooFewRows(f"{none_fitted} The column has no values.")
    gathered = gather(column.table, {}, others=[Input(column, "category")])
    _, without_a_level = gathered.complete_rows()

    by_size = sorted(rows_by_level, key=lambda level: -len(rows_by_level[level]))
    rows = [rows_by_level[level] for level in by_size]
    batch_size = spec.batch_size(median_high(map(len, rows)), builder.term_count)
    task = _AnalyseBatch(builder, rows, spec, analyse)
    batches = runner.map_batches("Fitting the groups", task, len(rows), batch_size)
    outcomes = dict(zip(by_size, (one for batch in batches for one in batch), strict=True))

    in_order = {level: outcomes[level] for level in rows_by_level}
    analysed = {level: one for level, one in in_order.items() if not isinstance(one, _Failure)}
    failures = {level: one for level, one in in_order.items() if isinstance(one, _Failure)}
    wordings = {level: one.wording for level, one in failures.items()}
    if not analysed:
        # If rows are all that is lacking, the caller may yet fit fewer columns.
        lacks_rows = all(one.has_too_few_rows for one in failures.values())
        error = TooFewRows if lacks_rows else RobfitError
        raise error(f"{none_fitted} {next(iter(wordings.values()))}")
    notices = (*builder.notices, *gathered.notices, *without_a_level)
    return Groups(column.name, tuple(rows_by_level), analysed, wordings, notices)
