"""The result of `fit`, on which those of `diagnose`, `check` and `bootstrap` build."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, asdict, dataclass
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from robfit.checks.advice import check_notices, repair_fields
from robfit.checks.checkup import Checkup, DeferredCheckup
from robfit.checks.rival import Rival
from robfit.core.arrays import Ints
from robfit.data.files import FilePath, as_path, write_atomically
from robfit.data.read import Data
from robfit.data.table import Origin
from robfit.diagnostics.cautions import fit_cautions, without_advice_on_rows
from robfit.diagnostics.error_cautions import error_cautions
from robfit.diagnostics.findings import flagged_sentence, least_squares_sentences
from robfit.messages import Code, Notice, RobfitError, command, note
from robfit.model.regression import Estimate, Regression
from robfit.model.response import ModelDesign
from robfit.options.commands import PredictKeywords
from robfit.options.functions import takes_keywords
from robfit.results.advice import AdviceFilter
from robfit.results.result import Result

if TYPE_CHECKING:
    from robfit.diagnostics.rows import Diagnostics
    from robfit.inference.wald import Anova, WaldTest
    from robfit.model.saved import SavedModel
    from robfit.results.prediction import Prediction
    from robfit.workflows.selection import Selection

# In a stream, the rows that these notices count are only those of the sample.
_COUNTING_ROWS: tuple[Code, ...] = (
    "exact_fit",
    "fill_value",
    "footnote_marks",
    "masking",
    "mixed_column",
    "not_resistant",
    "rival_line",
    "uneven_weights",
)


def design_fields(design: ModelDesign) -> dict[str, Any]:
    """Return the JSON fields that say what was fitted."""
    return {
        "seed": design.problem.seed,
        "target": design.target,
        "n": design.problem.n,
        "n_dropped": design.n_dropped,
        "transform": design.response.transform.name,
        "counts": design.counts_column,
        "clusters": design.cluster_counts or None,
        "order": design.dependence.order,
        "spread": design.response.spread.names or None,
        "absorbed": design.recipe.absorbed_counts or None,
    }


def searched_fields(regression: Regression) -> dict[str, Any]:
    """Return the JSON field that says what robfit chose, if it was asked to choose."""
    design = regression.design
    if not design.was_searched:
        return {}
    return {"repair": repair_fields(regression) if design.was_repaired else None}


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(Result):
    """Coefficients, their uncertainty, and a summary of the fit."""

    estimate: Estimate  # The figures of all the rows.
    regression: Regression  # The rows that are held: the same object, or a stream's sample.
    deferred: DeferredCheckup | None = None  # None if the command does not check the model.
    _: KW_ONLY
    test: "WaldTest | None" = None
    untested: str | None = None  # Why a group has no test, though one was asked for.
    term_tests: "Anova | None" = None
    selected: "Selection | None" = None

    def __post_init__(self) -> None:
        # Whatever can fail does so now, and not when the result is printed. The checks cannot.
        _ = self.own_notices, self.summary, self.estimate.uncertainty

    @property
    def command(self) -> str:
        return "fit"

    @property
    def method(self) -> str:
        """The method's name."""
        return self.estimate.method.name

    @property
    def is_streamed(self) -> bool:
        return self.estimate is not self.regression

    @property
    def checkup(self) -> Checkup | None:
        return None if self.deferred is None else self.deferred.checkup

    @property
    def summary(self) -> Mapping[str, Any]:
        """The scale, objective, R², convergence and number of outliers."""
        estimate = self.estimate
        summary = {
            "scale": estimate.scale,
            "objective": estimate.objective,
            "r_squared": estimate.r_squared,
            "converged": estimate.converged,
            "iterations": estimate.iterations,
            "n_outliers": estimate.outlier_count,
            "r_squared_weighted": estimate.r_squared_weighted,
            "r_squared_weighted_adjusted": estimate.r_squared_adjusted,
        }
        return MappingProxyType(summary)

    @property
    def terms(self) -> pd.DataFrame:
        """One row for each coefficient."""
        return self.estimate.term_table()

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

    @property
    def rival(self) -> pd.DataFrame | None:
        """The coefficients of another line that most rows may follow, if there is one."""
        return None if self.rival_line is None else self.rival_line.terms

    @property
    def rival_line(self) -> Rival | None:
        return None if self.checkup is None else self.checkup.rival

    @takes_keywords
    def predict(self, data: Data, **keywords: Unpack[PredictKeywords]) -> "Prediction":
        """Predict new rows. If they have the target, flag their outliers too.

        Parameters
        ----------
        data
            A DataFrame, a mapping of columns, a path, or a bundled data set's name.
        """
        from robfit.results.prediction import Prediction

        return Prediction.of(self._saved_model(), data, keywords)

    def save(self, path: FilePath) -> None:
        """Write the model as JSON, for `robfit.predict`."""
        write_atomically(as_path(path, "path"), [self.saved_bytes()])

    def saved_bytes(self) -> bytes:
        """Return the model file. It has only the plain fit, whichever command made that."""
        plain_fit = FitResult(self.estimate, self.regression, self.deferred)
        return plain_fit._saved_model().to_bytes(plain_fit.to_dict())

    def _saved_model(self) -> "SavedModel":
        from robfit.model.saved import SavedModel

        return SavedModel.of(self.estimate, self.regression, self.warnings)

    @cached_property
    def diagnostics(self) -> "Diagnostics":
        from robfit.diagnostics.rows import diagnose_rows

        if self.is_streamed:
            raise RobfitError(f"A streamed fit keeps no rows. {command('diagnose')} lists them.")
        return diagnose_rows(self.regression, in_doubt=self.doubts_its_flags)

    @property
    def flag_counts(self) -> tuple[int, int]:
        """The number of the table's rows that are flagged, and the number that were fitted."""
        design = self.regression.design
        if design.counts_column is None:
            return self.estimate.outlier_count, self.estimate.n
        flagged = self.regression.outliers[design.first_copies]
        return int(flagged.sum()), len(flagged)

    def flagged_places(self) -> Ints:
        """Return the places of the flagged rows in the input, from 0."""
        regression = self.regression
        return np.unique(regression.design.row_numbers[regression.outliers]) - 1

    @property
    def origin(self) -> Origin | None:
        """What can copy the input without some rows, if that is one file."""
        return self.regression.design.origin

    def cleaned_input(self) -> Iterator[bytes]:
        """Yield the input file without its flagged rows."""
        assert self.origin is not None
        return self.origin.copy_without(self.flagged_places())

    @cached_property
    def own_notices(self) -> tuple[Notice, ...]:
        """The notices about this fit, as against the data, which other fits may share."""
        estimate, regression = self.estimate, self.regression
        return (*fit_cautions(estimate, regression), *error_cautions(estimate, regression))

    @cached_property
    def check_notices(self) -> tuple[Notice, ...]:
        return () if self.checkup is None else tuple(check_notices(self.checkup))

    @property
    def doubts_its_flags(self) -> bool:
        return self.checkup is not None and self.checkup.doubts_the_flags

    @property
    def is_pulled(self) -> bool:
        """Whether outliers seem to have pulled the line, so that it may hide them."""
        return self.checkup is not None and self.checkup.pulled is not None

    @property
    def notices(self) -> tuple[Notice, ...]:
        own = self.own_notices
        if self.doubts_its_flags:
            own = tuple(map(without_advice_on_rows, own))
        notices = [*self.regression.design.notices, *own, *self.check_notices]
        if self.is_pulled:
            # That warning says more than a note on leverage, and less than one of a fill value.
            has_fill_value = any(one.code == "fill_value" and one.is_warning for one in own)
            redundant = "not_resistant" if has_fill_value else "high_leverage"
            notices = [one for one in notices if one.code != redundant]
        if self.is_streamed:
            basis = f"In a sample of {self.regression.n:,} rows"
            notices = [
                one.prefixed(basis) if one.code in _COUNTING_ROWS else one for one in notices
            ]
        for part in (self.selected, self.term_tests):
            notices += [] if part is None else part.notices
        if self.untested is not None:
            notices.append(note("untested", f"There is no test. {self.untested}"))
        return tuple(map(self.advice_filter.notice, notices))

    @property
    def advice_filter(self) -> AdviceFilter:
        return AdviceFilter(self.command, self.estimate, self.regression.design, self.is_streamed)

    @property
    def title(self) -> str:
        estimate, design = self.estimate, self.regression.design
        remarks = [f"{estimate.n_dropped:,} dropped"] if estimate.n_dropped else []
        if design.counts_column is not None:
            remarks.insert(0, f"counted from {np.count_nonzero(design.first_copies):,}")
        in_brackets = f" ({'; '.join(remarks)})" if remarks else ""
        rival = "rival " if self.regression.is_rival else ""
        return f"{rival}{self.method} fit of {design.modelled} on {estimate.n:,} rows{in_brackets}"

    def worded_findings(self) -> list[str]:
        level = self.estimate.level
        return [
            *([] if self.selected is None else [self.selected.sentence()]),
            *(one.sentence(level) for one in (self.test, self.term_tests) if one is not None),
            flagged_sentence(self.estimate, in_doubt=self.doubts_its_flags or self.is_pulled),
            *least_squares_sentences(self.estimate, self.regression),
        ]

    @property
    def main_table(self) -> pd.DataFrame:
        return self.terms

    def fields(self) -> dict[str, Any]:
        estimate = self.estimate
        fields: dict[str, Any] = {"method": self.method, "options": dict(estimate.spec.options)}
        fields |= design_fields(self.regression.design)
        fields |= {
            "n": estimate.n,
            "n_dropped": estimate.n_dropped,
            "level": estimate.level,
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
