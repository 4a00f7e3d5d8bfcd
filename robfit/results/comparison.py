"""Several methods side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from robfit.checks.advice import check_notices
from robfit.checks.checkup import Checkup, DeferredCheckup
from robfit.core.methods.spec import MethodSpec
from robfit.diagnostics.cautions import without_advice_on_rows
from robfit.messages import (
    Notice,
    for_shell,
    plural,
    rows_phrase,
    warning,
)
from robfit.model.response import ModelDesign
from robfit.results.advice import AdviceFilter
from robfit.results.fit import FitResult, searched_fields
from robfit.results.result import Result, python_reasons, stacked
from robfit.workflows.comparison import Verdict, fit_methods

_MAX_NAMED_ROWS = 12


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Several methods' fits to the same data, and which to trust."""

    design: ModelDesign
    level: float
    specs: tuple[MethodSpec, ...]
    fitted: dict[str, FitResult]  # By the specs' labels, as is the next.
    failures: dict[str, str]  # The wording of each other method's error.
    judgement: Verdict
    deferred: DeferredCheckup
    left_out: tuple[Notice, ...]

    @classmethod
    def of(
        cls,
        design: ModelDesign,
        specs: Sequence[MethodSpec],
        level: float,
        deferred: DeferredCheckup | None = None,
    ) -> "Comparison":
        """Fit the methods. Unless the checks of an earlier fit are given, MM's fit is checked."""
        fits = fit_methods(design, specs, level)
        fitted = {
            label: FitResult(regression, regression, DeferredCheckup(regression))
            for label, regression in fits.fitted.items()
        }
        deferred = deferred or DeferredCheckup(fits.mm)
        return cls(
            design, level, fits.specs, fitted, fits.failures, fits.verdict, deferred, fits.notices
        )

    @property
    def checkup(self) -> Checkup:
        return self.deferred.checkup

    @property
    def command(self) -> str:
        return "compare"

    @property
    def fits(self) -> Mapping[str, FitResult]:
        """The results by method."""
        return MappingProxyType(self.fitted)

    @property
    def errors(self) -> Mapping[str, str]:
        """Why the other methods have no result."""
        return python_reasons(self.failures)

    @property
    def verdict(self) -> str:
        """Which fit to trust, in a sentence or two."""
        if not self.doubts_its_flags:
            return self.judgement.text(in_doubt=False)
        caveat = "But no method fixes a wrong model: repair it, and compare again."
        if self.checkup.rival is not None:
            caveat = "But these tests cannot say whether the rival line is the true one."
        return f"{self.judgement.text(in_doubt=True)} {caveat}"

    @property
    def doubts_its_flags(self) -> bool:
        return self.checkup.doubts_the_flags

    @property
    def tests(self) -> pd.DataFrame:
        """The two tests behind the verdict."""
        return pd.DataFrame(self._test_fields())

    @property
    def terms(self) -> pd.DataFrame:
        """Every method's coefficients."""
        return stacked({label: fit.terms for label, fit in self.fitted.items()}, "method")

    @property
    def rows(self) -> pd.DataFrame:
        """The rows that any method flags, with one column of flags for each method."""
        return self._flags.copy()

    @cached_property
    def _flags(self) -> pd.DataFrame:
        outliers = {label: fit.regression.outliers for label, fit in self.fitted.items()}
        votes = np.sum(list(outliers.values()), axis=0)
        flagged = np.flatnonzero((votes > 0) & self.design.first_copies)
        columns = self.design.identity(flagged) | {"n_methods": votes[flagged]}
        return pd.DataFrame(columns | {label: marks[flagged] for label, marks in outliers.items()})

    @property
    def main_table(self) -> pd.DataFrame:
        return self.terms

    def preview(self) -> pd.DataFrame:
        estimates = {label: fit.regression.coef for label, fit in self.fitted.items()}
        return pd.DataFrame({"term": self.design.terms} | estimates)

    @property
    def method_warnings(self) -> tuple[Notice, ...]:
        """The methods' warnings. One that several share is given once, with all their names."""
        failed = [
            warning("method_failed", f"{label} failed: {reason}")
            for label, reason in self.failures.items()
        ]
        labels_by_warning: dict[Notice, list[str]] = {}
        for label, fit in self.fitted.items():
            for notice in fit.own_notices:
                # It compares estimates. A fit's own warnings still tell of its intervals.
                if notice.is_warning and notice.code != "short_intervals":
                    said = without_advice_on_rows(notice) if self.doubts_its_flags else notice
                    labels_by_warning.setdefault(said, []).append(label)
        named = [notice.prefixed(", ".join(labels)) for notice, labels in labels_by_warning.items()]
        return (*failed, *named)

    @property
    def notices(self) -> tuple[Notice, ...]:
        own = (*self.left_out, *self.method_warnings)
        advice_filter = AdviceFilter(
            self.command, self.checkup.regression, self.design, is_streamed=False
        )
        return (*self.design.notices, *own, *map(advice_filter.notice, check_notices(self.checkup)))

    @property
    def title(self) -> str:
        methods = plural(len(self.specs), "method")
        return f"{methods} fitted to {self.design.modelled} on {self.design.problem.n:,} rows"

    @property
    def agreement(self) -> str:
        """How far the methods agree on the outliers."""
        if self._flags.empty:
            return "No method flags any row."
        votes, methods = self._flags["n_methods"], len(self.fitted)
        degrees = {
            "All methods flag": votes == methods,
            "Half or more of the methods flag": (votes >= methods / 2) & (votes < methods),
            "Only a minority flags": votes < methods / 2,
        }
        return " ".join(
            f"{who} {rows_phrase(self._flags['row'][chosen], _MAX_NAMED_ROWS)}."
            for who, chosen in degrees.items()
            if chosen.any()
        )

    def worded_findings(self) -> list[str]:
        return [self.agreement, self.verdict]

    def fields(self) -> dict[str, Any]:
        recommended = self.judgement.recommended
        return {
            "fits": [self._fit_fields(spec) | {"label": spec.label} for spec in self.specs],
            "tests": self._test_fields(),
            "verdict": self.verdict,
            "recommended": None if recommended is None else recommended.name,
            "rows": self._flags,
            "model_checks": self.checkup.status,
            "rival": None if self.checkup.rival is None else self.checkup.rival.fields(),
            **searched_fields(self.checkup.regression),
        }

    def _fit_fields(self, spec: MethodSpec) -> dict[str, Any]:
        if spec.label in self.failures:
            return {"method": spec.method.name, "error": for_shell(self.failures[spec.label])}
        return self.fitted[spec.label].document()

    def _test_fields(self) -> list[dict[str, Any]]:
        return [asdict(test) for test in self.judgement.tests]
