"""One fit or diagnosis for each group of rows."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from robfit.checks.advice import CHECK_CODES
from robfit.data.table import Origin
from robfit.inference.uncertainty import term_table
from robfit.messages import (
    Code,
    Notice,
    command,
    for_shell,
    listing,
    note,
    plural,
    quoted,
    warning,
)
from robfit.results.fit import FitResult
from robfit.results.result import Result, python_reasons, stacked
from robfit.workflows.groups import MAX_CHECKED_GROUPS

_SAID_ONCE: tuple[Code, ...] = (*CHECK_CODES, "unrepaired")


@dataclass(frozen=True, eq=False, repr=False)
class GroupedResult(Result):
    """A result for each level of one column."""

    by: str
    levels: tuple[str, ...]
    fitted: dict[str, FitResult]
    failures: dict[str, str]  # Wordings.
    shared_notices: tuple[Notice, ...]

    @property
    def groups(self) -> Mapping[str, FitResult]:
        """The results by level."""
        return MappingProxyType(self.fitted)

    @property
    def errors(self) -> Mapping[str, str]:
        """Why the other levels have no result."""
        return python_reasons(self.failures)

    @property
    def terms(self) -> pd.DataFrame:
        """Every group's coefficients."""
        # One table for each of thousands of groups would take as long as fitting them.
        fits = [result.regression for result in self.fitted.values()]
        table = term_table(
            [term for fit in fits for term in fit.design.terms],
            np.concatenate([fit.coef for fit in fits]),
            np.concatenate([fit.uncertainty.std_errors for fit in fits]),
            np.concatenate([fit.uncertainty.df for fit in fits]),
            fits[0].level,
        )
        groups = pd.Index(list(self.fitted)).repeat([len(fit.design.terms) for fit in fits])
        table.insert(0, "group", groups)
        return table

    @property
    def rows(self) -> pd.DataFrame:
        """Every group's diagnostics."""
        return self._stacked(lambda result: result.rows)

    @property
    def _first(self) -> FitResult:
        return next(iter(self.fitted.values()))

    @property
    def command(self) -> str:
        return self._first.command

    @property
    def method(self) -> str:
        """The method's name."""
        return self._first.method

    @property
    def flag_counts(self) -> tuple[int, int]:
        flagged, rows = zip(*(result.flag_counts for result in self.fitted.values()), strict=True)
        return sum(flagged), sum(rows)

    def cleaned_input(self) -> Iterator[bytes]:
        """Yield the input file without the rows that any group flags."""
        assert self.origin is not None
        places = [result.flagged_places() for result in self.fitted.values()]
        return self.origin.copy_without(np.concatenate(places))

    @property
    def origin(self) -> Origin | None:
        return self._first.origin

    @property
    def main_table(self) -> pd.DataFrame:
        if self.command == "fit":
            return self.terms
        return self._stacked(lambda result: result.main_table)

    def preview(self) -> pd.DataFrame:
        return self._stacked(lambda result: result.preview())

    def _stacked(self, table: Callable[[FitResult], pd.DataFrame]) -> pd.DataFrame:
        return stacked({level: table(result) for level, result in self.fitted.items()}, "group")

    @property
    def notices(self) -> tuple[Notice, ...]:
        notices = list(self.shared_notices)
        notices += _differing_baselines(self.fitted)
        for level, reason in self.failures.items():
            notices.append(warning("group_failed", f"Group {quoted(level)} failed: {reason}"))
        return (*notices, *_unchecked(self.fitted), *_of_each_group(self.fitted))

    @property
    def doubts_its_flags(self) -> bool:
        return any(result.doubts_its_flags for result in self.fitted.values())

    @property
    def title(self) -> str:
        designs = [result.regression.design for result in self.fitted.values()]
        scales = {design.modelled for design in designs}
        target = scales.pop() if len(scales) == 1 else designs[0].target
        return f"{self._first.method} fits of {target} by {self.by}"

    def worded_findings(self) -> list[str]:
        if self.command == "check":
            failed = [quoted(level) for level, one in self.fitted.items() if one.check_notices]
            checked = f"Checked {len(self.fitted):,} of {plural(len(self.levels), 'group')}."
            return [f"{checked} The model is in doubt in {listing(failed) or 'none of them'}."]
        counts = {level: result.regression.outlier_count for level, result in self.fitted.items()}
        flagged = [f"{quoted(level)} ({count:,})" for level, count in counts.items() if count]
        fitted = f"Fitted {len(self.fitted):,} of {plural(len(self.levels), 'group')}."
        noun = "Flagged rows" if self.doubts_its_flags else "Outliers"
        return [f"{fitted} {noun} are in {listing(flagged) or 'none of them'}."]

    def fields(self) -> dict[str, Any]:
        return {"by": self.by, "groups": [self._group_fields(level) for level in self.levels]}

    def _group_fields(self, level: str) -> dict[str, Any]:
        if level in self.failures:
            return {"group": level, "error": for_shell(self.failures[level])}
        result = self.fitted[level]
        return {"group": level, **result.fields(), **result.notice_fields()}


def _unchecked(fitted: Mapping[str, FitResult]) -> list[Notice]:
    if all(result.deferred is None or result.deferred.is_wanted for result in fitted.values()):
        return []
    return [
        note(
            "unchecked",
            f"The model was checked only in the {MAX_CHECKED_GROUPS} largest groups.",
            f"{command('check')} checks them all.",
        )
    ]


def _of_each_group(fitted: Mapping[str, FitResult]) -> list[Notice]:
    """Return the groups' notices. What the checks find in many groups is said once."""
    notices = []
    alike: dict[Code, list[str]] = {}
    for level, result in fitted.items():
        for one in result.notices:
            if one.code in _SAID_ONCE:
                alike.setdefault(one.code, []).append(quoted(level))
            if len(alike.get(one.code, ())) <= 1:
                notices.append((quoted(level), one))
    merged = []
    for level, one in notices:
        others = alike.get(one.code, [])[1:]
        likewise = f" (and likewise {listing(others)})" if others else ""
        merged.append(one.prefixed(f"Group {level}{likewise}"))
    return merged


def _differing_baselines(fitted: Mapping[str, FitResult]) -> list[Notice]:
    """Note factors whose baseline differs, since some group lacks the first level."""
    groups: dict[str, dict[str, list[str]]] = {}  # By factor, and then by baseline.
    for group, result in fitted.items():
        for factor, baseline in result.regression.design.recipe.baselines().items():
            groups.setdefault(factor, {}).setdefault(baseline, []).append(quoted(group))
    notices = []
    for factor, by_baseline in groups.items():
        if len(by_baseline) > 1:
            each = (f"{quoted(one)} (in {listing(names)})" for one, names in by_baseline.items())
            message = (
                f"The groups have different baselines for {quoted(factor)}: {listing(each)}. "
                "Its coefficients cannot be compared between them."
            )
            notices.append(note("baselines_differ", message))
    return notices
