"""One fit or diagnosis for each group of rows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import pandas as pd

from robfit.analysis.fit_result import FitResult
from robfit.analysis.result import Result
from robfit.data.columns import Column
from robfit.design.design import Design, DesignBuilder
from robfit.design.gather import gather
from robfit.messages import Notice, RobfitError, listing, plural, quoted


@dataclass(frozen=True, eq=False, repr=False)
class GroupedResult(Result):
    """`groups` holds the results by level, and `errors` the reasons why other levels have none."""

    by: str
    levels: tuple[str, ...]
    groups: Mapping[str, FitResult]
    errors: Mapping[str, str]
    shared_notices: tuple[Notice, ...]

    @property
    def first(self) -> FitResult:
        return next(iter(self.groups.values()))

    @property
    def command(self) -> str:  # type: ignore[override]
        return self.first.command

    @property
    def terms(self) -> pd.DataFrame:
        return self._stacked(lambda result: result.terms)

    @property
    def rows(self) -> pd.DataFrame:
        return self._stacked(lambda result: result.rows)

    @property
    def main_table(self) -> pd.DataFrame:
        return self._stacked(lambda result: result.main_table)

    def preview(self) -> pd.DataFrame:
        return self._stacked(lambda result: result.preview())

    def _stacked(self, table: Callable[[FitResult], pd.DataFrame]) -> pd.DataFrame:
        tables = {level: table(result) for level, result in self.groups.items()}
        return pd.concat(tables, names=["group"]).reset_index(level=0).reset_index(drop=True)

    @property
    def notices(self) -> tuple[Notice, ...]:
        failures = (
            Notice("group_failed", f"Group {quoted(level)} failed: {error}")
            for level, error in self.errors.items()
        )
        inner = (
            replace(notice, message=f"Group {quoted(level)}: {notice.message}")
            for level, result in self.groups.items()
            for notice in result.notices
        )
        return (*self.shared_notices, *failures, *inner)

    @property
    def title(self) -> str:
        return f"{self.first.method} fits of {self.first.model.design.target} by {self.by}"

    @property
    def findings(self) -> list[str]:
        counts = {level: result.summary["n_outliers"] for level, result in self.groups.items()}
        flagged = [f"{quoted(level)} ({count:,})" for level, count in counts.items() if count]
        sentence = f"Fitted {len(self.groups):,} of {plural(len(self.levels), 'group')}."
        return [f"{sentence} Outliers are in {listing(flagged) or 'none of them'}."]

    def fields(self) -> dict[str, Any]:
        def entry(level: str) -> dict[str, Any]:
            if level in self.errors:
                return {"error": self.errors[level]}
            return self.groups[level].fields() | self.groups[level].notice_fields()

        return {"by": self.by, "groups": [{"group": level} | entry(level) for level in self.levels]}


def by_group(
    builder: DesignBuilder, column: Column, analyse: Callable[[Design, int], FitResult]
) -> GroupedResult:
    """`analyse` gets each group's design and the number of groups."""
    parts = column.categories.rows_by_level()
    gathered = gather(column.table, {column.name: (column, "category")})
    notices = (*builder.notices, *gathered.notices, *gathered.complete(None)[1])
    groups, errors = {}, {}
    for level, rows in parts.items():
        try:
            groups[level] = analyse(builder.build(rows), len(parts))
        except RobfitError as error:
            errors[level] = str(error)
    if not groups:
        reason = next(iter(errors.values()), "The column has no values.")
        raise RobfitError(f"No group of {quoted(column.name)} could be fitted. {reason}")
    return GroupedResult(
        column.name,
        tuple(parts),
        MappingProxyType(groups),
        MappingProxyType(errors),
        notices,
    )
