"""The result of `fit`."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any, Unpack

import numpy as np
import pandas as pd

from robfit.analysis.checks import advice
from robfit.analysis.checks.checkup import Checkup
from robfit.analysis.checks.rival.rival import Rival
from robfit.analysis.diagnostics import findings
from robfit.analysis.diagnostics.cautions import fit_cautions, without_advice_on_rows
from robfit.analysis.diagnostics.precision import error_cautions
from robfit.analysis.diagnostics.rows import Diagnostics, diagnose_rows
from robfit.analysis.inference.anova import Anova
from robfit.analysis.inference.wald import WaldTest
from robfit.analysis.predict.model_writer import model_bytes
from robfit.analysis.predict.prediction import Prediction
from robfit.analysis.predict.saved_model import SavedModel
from robfit.analysis.regression import Regression
from robfit.analysis.result import Result
from robfit.analysis.selection import Selection
from robfit.analysis.streaming.predictions import predict_as_asked
from robfit.data.files import FilePath, as_path, write_atomically
from robfit.data.read import Data
from robfit.data.table import Origin
from robfit.design.design import Design
from robfit.messages import Notice, RobfitError, command, note
from robfit.options.commands import PredictKeywords
from robfit.options.functions import takes_keywords


def design_fields(design: Design) -> dict[str, Any]:
    """The JSON fields that say what was fitted."""
    return {
        "seed": design.problem.seed,
        "target": design.target,
        "n": design.n,
        "n_dropped": design.n_dropped,
        "transform": None if design.transform is None else design.transform.name,
        "counts": design.counts_column,
        "clusters": design.dependence.cluster_counts or None,
        "order": design.dependence.order,
        "spread": None if design.spread is None else design.spread.names,
        "absorbed": design.recipe.absorbed_counts or None,
    }


def searched_fields(regression: Regression) -> dict[str, Any]:
    """The JSON field that says what robfit chose, if it was asked to."""
    design = regression.design
    if not design.was_searched:
        return {}
    return {"repair": advice.repair_fields(regression) if design.was_repaired else None}


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(Result):
    """Coefficients, their uncertainty, and a summary of the fit."""

    regression: Regression
    test: WaldTest | None = None
    untested: str | None = None  # A wording: why a group has no test, though one was asked for.
    checkup: Checkup | None = field(default=None, kw_only=True)
    term_tests: Anova | None = field(default=None, kw_only=True)
    selected: Selection | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        # Whatever can fail does so now, and not when the result is printed. The checks cannot, and
        # a loop of fits may never read them.
        _ = self.own_notices, self.summary, self.regression.uncertainty

    @property
    def command(self) -> str:
        return "fit"

    @property
    def method(self) -> str:
        """The method's name."""
        return self.regression.method.name

    @property
    def summary(self) -> Mapping[str, Any]:
        """The scale, objective, R², convergence and number of outliers."""
        regression, fit = self.regression, self.regression.fit
        summary = {
            "scale": regression.scale,
            "objective": fit.objective,
            "r_squared": regression.r_squared,
            "converged": fit.converged,
            "iterations": fit.iterations,
            "n_outliers": regression.outlier_count,
            "r_squared_weighted": regression.r_squared_weighted,
            "r_squared_weighted_adjusted": regression.r_squared_adjusted,
        }
        return MappingProxyType(summary)

    @property
    def terms(self) -> pd.DataFrame:
        """One row for each coefficient."""
        return self.regression.term_table()

    @property
    def anova(self) -> pd.DataFrame | None:
        """A test of each term, if `anova` was asked for."""
        return None if self.term_tests is None else self.term_tests.table

    @property
    def selection(self) -> pd.DataFrame | None:
        """The terms in the order that they were dropped, if `select` was asked for."""
        return None if self.selected is None else self.selected.table

    @property
    def rows(self) -> pd.DataFrame:
        """Diagnostics for each fitted row."""
        return self.diagnostics.rows.copy()

    @takes_keywords
    def predict(self, data: Data, **keywords: Unpack[PredictKeywords]) -> Prediction:
        """Predict new rows. If they have the target, flag their outliers too.

        Parameters
        ----------
        data
            A DataFrame, a mapping of columns, a path, or a bundled data set's name.
        """
        return predict_as_asked(SavedModel.of(self.regression, self.warnings), data, keywords)

    def save(self, path: FilePath) -> None:
        """Write the model as JSON, for `robfit.predict`."""
        write_atomically(as_path(path, "path"), [self.saved_bytes()])

    def saved_bytes(self) -> bytes:
        plain_fit = FitResult(self.regression, checkup=self.checkup)
        return model_bytes(SavedModel.of(self.regression, plain_fit.warnings), plain_fit.to_dict())

    @cached_property
    def diagnostics(self) -> Diagnostics:
        if self.regression.design.total is not None:
            raise RobfitError(f"A streamed fit keeps no rows. {command('diagnose')} lists them.")
        return diagnose_rows(self.regression, in_doubt=self.doubts_its_flags)

    @property
    def flag_counts(self) -> tuple[int, int]:
        """How many of how many of the table's rows are flagged."""
        regression, design = self.regression, self.regression.design
        if design.counts_column is None:
            return regression.outlier_count, design.n
        return int(regression.outliers[design.first_copies].sum()), int(design.first_copies.sum())

    @property
    def origin(self) -> Origin | None:
        return self.regression.design.origin

    @cached_property
    def own_notices(self) -> tuple[Notice, ...]:
        """Those about this fit, as against the data that other fits may share."""
        return (*fit_cautions(self.regression), *error_cautions(self.regression))

    @cached_property
    def check_notices(self) -> tuple[Notice, ...]:
        return () if self.checkup is None else tuple(advice.check_notices(self.checkup))

    @property
    def doubts_its_flags(self) -> bool:
        return self.checkup is not None and self.checkup.doubts_the_flags

    @property
    def rival(self) -> pd.DataFrame | None:
        """The coefficients of another line that most rows may follow, if there is one."""
        return None if self.rival_line is None else self.rival_line.terms

    @property
    def rival_line(self) -> Rival | None:
        return None if self.checkup is None else self.checkup.rival

    @property
    def notices(self) -> tuple[Notice, ...]:
        own = self.own_notices
        if self.doubts_its_flags:
            own = tuple(map(without_advice_on_rows, own))
        design = self.regression.design
        notices = tuple(map(design.with_its_basis, design.notices + own + self.check_notices))
        for part in (self.selected, self.term_tests):
            notices += () if part is None else part.notices
        if self.untested is None:
            return notices
        return (*notices, note("untested", f"There is no test. {self.untested}"))

    @property
    def title(self) -> str:
        design = self.regression.design
        remarks = [f"{design.n_dropped:,} dropped"] if design.n_dropped else []
        if design.counts_column is not None:
            remarks.insert(0, f"counted from {np.count_nonzero(design.first_copies):,}")
        dropped = f" ({'; '.join(remarks)})" if remarks else ""
        rival = "" if self.regression.part is None else "rival "
        return f"{rival}{self.method} fit of {design.modelled} on {design.n:,} rows{dropped}"

    def worded_findings(self) -> list[str]:
        level = self.regression.level
        return [
            *([] if self.selected is None else [self.selected.sentence()]),
            *(one.sentence(level) for one in (self.test, self.term_tests) if one is not None),
            findings.flagged_sentence(self.regression, in_doubt=self.doubts_its_flags),
            *findings.least_squares_sentences(self.regression),
        ]

    @property
    def main_table(self) -> pd.DataFrame:
        return self.terms

    def fields(self) -> dict[str, Any]:
        fields = {
            "method": self.method,
            "options": dict(self.regression.spec.options),
            **design_fields(self.regression.design),
            "level": self.regression.level,
            "terms": self.terms,
            "summary": dict(self.summary),
        }
        if self.checkup is not None:
            fields["model_checks"] = self.checkup.status
            fields["rival"] = None if self.rival_line is None else self.rival_line.fields()
        fields |= searched_fields(self.regression)
        for name, table in (("anova", self.anova), ("selection", self.selection)):
            if table is not None:
                fields[name] = table
        if self.test is not None:
            fields["test"] = asdict(self.test)
        elif self.untested is not None:
            fields["test"] = None
        return fields
