"""Several methods side by side, with tests of which to trust."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from robfit.analysis.diagnostics.outlier_rule import OutlierRule
from robfit.analysis.fit_result import FitResult
from robfit.analysis.regression import Regression
from robfit.analysis.result import Result
from robfit.core.calibration.statistics import contrasts
from robfit.core.methods.spec import MethodSpec
from robfit.design.design import Design
from robfit.messages import Notice, RobfitError, plural, rows_phrase

DEFAULT_METHODS = "ols,huber,lad,lts,s,mm,telbs,campbell2"
# The verdict's 5% of false alarms, split between its two tests.
_OLS_ALPHA, _MM_ALPHA = 0.04, 0.01
_TEST_NAMES = ("ols_vs_mm", "mm_vs_s")


@dataclass(frozen=True, slots=True)
class Verdict:
    tests: tuple[dict[str, Any], ...]
    recommended: str | None
    text: str


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """`fits` holds the results by method, and `errors` the reasons why other methods have none."""

    command = "compare"
    design: Design
    specs: tuple[MethodSpec, ...]
    fits: Mapping[str, FitResult]
    errors: Mapping[str, str]
    judgement: Verdict

    @property
    def verdict(self) -> str:
        return self.judgement.text

    @property
    def tests(self) -> pd.DataFrame:
        return pd.DataFrame(list(self.judgement.tests))

    @property
    def terms(self) -> pd.DataFrame:
        tables = {label: fit.terms for label, fit in self.fits.items()}
        return pd.concat(tables, names=["method"]).reset_index(level=0).reset_index(drop=True)

    @property
    def rows(self) -> pd.DataFrame:
        """The rows that any method flags, with one column of flags for each method."""
        return self._flags.copy()

    @cached_property
    def _flags(self) -> pd.DataFrame:
        flags = {label: fit.model.outliers for label, fit in self.fits.items()}
        votes = np.sum(list(flags.values()), axis=0)
        some = np.flatnonzero(votes)
        labels = pd.Series(self.design.labels()[some], dtype=object)
        return pd.DataFrame(
            {"row": self.design.rows[some] + 1, "label": labels, "n_methods": votes[some]}
            | {label: flagged[some] for label, flagged in flags.items()}
        )

    @property
    def main_table(self) -> pd.DataFrame:
        return self.terms

    def preview(self) -> pd.DataFrame:
        estimates = {label: fit.model.coef for label, fit in self.fits.items()}
        return pd.DataFrame({"term": self.design.terms} | estimates)

    @property
    def notices(self) -> tuple[Notice, ...]:
        methods: dict[Notice, list[str]] = {}
        for label, fit in self.fits.items():
            for notice in fit.own_notices:
                if notice.is_warning:
                    methods.setdefault(notice, []).append(label)
        own = (
            replace(n, message=f"{', '.join(names)}: {n.message}") for n, names in methods.items()
        )
        failures = (Notice("method_failed", f"{m} failed: {why}") for m, why in self.errors.items())
        return (*self.design.notices, *failures, *own)

    @property
    def title(self) -> str:
        methods = plural(len(self.specs), "method")
        return f"{methods} fitted to {self.design.target} on {self.design.problem.n:,} rows"

    @property
    def findings(self) -> list[str]:
        rows, count = self._flags, len(self.fits)
        if rows.empty:
            return ["No method flags any row.", self.verdict]
        votes = rows["n_methods"]
        kinds = {
            "All methods flag": votes == count,
            "Half or more of the methods flag": (votes < count) & (2 * votes >= count),
            "Only a minority flags": 2 * votes < count,
        }
        parts = (f"{k} {rows_phrase(rows['row'][v], 12)}." for k, v in kinds.items() if v.any())
        return [" ".join(parts), self.verdict]

    def fields(self) -> dict[str, Any]:
        def entry(spec: MethodSpec) -> dict[str, Any]:
            if spec.label in self.errors:
                return {"method": spec.method.name, "error": self.errors[spec.label]}
            return self.fits[spec.label].document()

        return {
            "fits": [entry(spec) | {"label": spec.label} for spec in self.specs],
            "tests": self.judgement.tests,
            "verdict": self.verdict,
            "recommended": self.judgement.recommended,
            "rows": self._flags,
        }


def compare_methods(design: Design, specs: Sequence[MethodSpec], level: float) -> Comparison:
    fits, errors = {}, {}
    for spec in specs:
        try:
            fits[spec.label] = FitResult(Regression.of(design, spec, level, OutlierRule()))
        except (RobfitError, np.linalg.LinAlgError) as error:
            errors[spec.label] = str(error)
    if not fits:
        raise RobfitError(f"Every method failed. {next(iter(errors.values()))}")
    mm, s = (
        fits[name].model
        if name in fits
        else Regression.of(design, MethodSpec.of(name), level, OutlierRule())
        for name in ("mm", "s")
    )
    frozen = MappingProxyType(fits), MappingProxyType(errors)
    return Comparison(design, tuple(specs), *frozen, _judge(mm, s))


def _judge(mm: Regression, s: Regression) -> Verdict:
    problem, flagged = mm.problem, mm.summary["n_outliers"]
    if not mm.fit.scale:
        blank = {"statistic": None, "df": None, "p_value": None}
        tests: tuple[dict[str, Any], ...] = tuple({"test": name} | blank for name in _TEST_NAMES)
        if not flagged:
            return Verdict(tests, "ols", "Least squares is fine: every row lies on one line.")
        text = "Least squares is not reliable here: most rows lie exactly on a line that mm finds."
        return Verdict(tests, "mm", text)
    with np.errstate(all="ignore"):
        found = contrasts(problem, mm.fit, s.fit)
    ols_p, mm_p = p_values = [contrast.p_value(problem.n, problem.p) for contrast in found]
    tests = tuple(
        {"test": name, "statistic": contrast.statistic, "df": contrast.df, "p_value": p_value}
        for name, contrast, p_value in zip(_TEST_NAMES, found, p_values, strict=True)
    )
    if ols_p is None or mm_p is None:
        text = "There are too few rows per coefficient to say which fit to trust. Add rows."
        return Verdict(tests, None, text)
    if mm_p < _MM_ALPHA:
        text = (
            "Least squares is not reliable here, and even mm may be pulled: it differs from the "
            "more resistant s by more than chance. Prefer s, and check the flagged rows."
        )
        return Verdict(tests, "s", text)
    if ols_p < _OLS_ALPHA:
        text = (
            "Least squares is not reliable here: it differs from the robust fit by more than "
            "chance. Use mm, and check the flagged rows."
        )
        return Verdict(tests, "mm", text)
    text = "Least squares is fine here: the robust fits differ from it by no more than chance."
    return Verdict(tests, "ols", text)
