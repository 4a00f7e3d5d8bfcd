"""The results of `fit` and `diagnose`."""

import os
from dataclasses import asdict, dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

import pandas as pd

from robfit.analysis.diagnostics import findings
from robfit.analysis.diagnostics.cautions import cautions
from robfit.analysis.diagnostics.rows import Diagnostics, diagnose_rows, worst_first
from robfit.analysis.inference.wald import WaldTest
from robfit.analysis.predict.model_file import save_model
from robfit.analysis.predict.prediction import Prediction, predict_rows
from robfit.analysis.predict.saved_model import SavedModel
from robfit.analysis.regression import Regression
from robfit.analysis.result import Result
from robfit.data.read import Data
from robfit.data.table import Table
from robfit.messages import Notice


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(Result):
    """Coefficients, their uncertainty, and a summary of the fit."""

    command = "fit"
    model: Regression
    test: WaldTest | None = None

    def __post_init__(self) -> None:
        # Whatever can fail or take long does so now, and not when the result is printed.
        _ = self.notices, self.model.std_errors

    @property
    def method(self) -> str:
        return self.model.spec.method.name

    @property
    def summary(self) -> MappingProxyType[str, Any]:
        return MappingProxyType(self.model.summary)

    @property
    def terms(self) -> pd.DataFrame:
        """One row for each coefficient."""
        return self.model.term_table(self.model.std_errors)

    @property
    def rows(self) -> pd.DataFrame:
        """Diagnostics for each fitted row."""
        return self.diagnostics.rows.copy()

    def predict(self, data: Data, **options: Any) -> Prediction:
        """Predict new rows; takes the options of `robfit.predict`."""
        return predict_rows(SavedModel.of(self.model), data, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, for `robfit.predict`."""
        save_model(path, SavedModel.of(self.model), FitResult(self.model).to_dict())

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnose_rows(self.model)

    @property
    def source(self) -> Table:
        return self.model.design.roles.table

    @cached_property
    def own_notices(self) -> tuple[Notice, ...]:
        return cautions(self.model)

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self.model.design.notices + self.own_notices

    @property
    def title(self) -> str:
        design = self.model.design
        dropped = f" ({design.n_dropped:,} dropped)" if design.n_dropped else ""
        return f"{self.method} fit of {design.target} on {design.problem.n:,} rows{dropped}"

    @property
    def findings(self) -> list[str]:
        sentences = [] if self.test is None else [self.test.sentence(self.model.level)]
        sentences.append(findings.flagged_sentence(self.model))
        if self.method != "ols":
            sentences.append(findings.least_squares_sentence(self.model))
        return sentences

    @property
    def main_table(self) -> pd.DataFrame:
        return self.terms

    def fields(self) -> dict[str, Any]:
        model = self.model
        return {
            "method": self.method,
            "options": dict(model.spec.options),
            "seed": model.problem.seed,
            "target": model.design.target,
            "n": model.problem.n,
            "n_dropped": model.design.n_dropped,
            "level": model.level,
            "terms": self.terms,
            "summary": dict(self.summary),
            **({} if self.test is None else {"test": asdict(self.test)}),
        }


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(FitResult):
    """A fit, and how each row stands to it."""

    command = "diagnose"
    as_published: bool = False

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnose_rows(self.model, self.as_published)

    @property
    def notices(self) -> tuple[Notice, ...]:
        return super().notices + self.diagnostics.notices

    @property
    def findings(self) -> list[str]:
        sentences = findings.row_sentences(self.model, self.diagnostics.rows)
        return sentences + [findings.least_squares_sentence(self.model)] * (self.method != "ols")

    @property
    def main_table(self) -> pd.DataFrame:
        return self.diagnostics.rows

    def preview(self) -> pd.DataFrame:
        return worst_first(self.main_table)[
            ["row", "label", "observed", "fitted", "studentized", "robust_distance", "class"]
        ]

    def fields(self) -> dict[str, Any]:
        gate = {"cutoff": self.model.cutoff, "alpha": self.model.gate.alpha}
        return super().fields() | gate | {"rows": self.diagnostics.rows}
