"""The result of `mixture`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from robfit.core.mixtures.lines import MixtureFit
from robfit.core.mixtures.registry import MixtureSpec
from robfit.design.missing_codes import code_notices
from robfit.messages import (
    Notice,
    for_python,
    for_shell,
    listing,
    plural,
)
from robfit.model.response import ModelDesign
from robfit.results.fit import design_fields
from robfit.results.result import Result
from robfit.workflows.mixture import Candidate

_SURE = 0.8  # A row less likely than this to be on its line could well be on another.


@dataclass(frozen=True, eq=False, repr=False)
class MixtureResult(Result):
    """Several lines, each row's place among them, and the rows that belong to none."""

    design: ModelDesign
    spec: MixtureSpec
    fit: MixtureFit
    tried: tuple[Candidate, ...] = ()
    about_the_choice: tuple[Notice, ...] = ()

    @property
    def command(self) -> str:
        return "mixture"

    @property
    def method(self) -> str:
        """The method's name."""
        return self.spec.method.name

    @property
    def terms(self) -> pd.DataFrame:
        """One row for each component and term."""
        components, p = self.fit.coef.shape
        return pd.DataFrame(
            {
                "component": np.repeat(np.arange(1, components + 1), p),
                "proportion": np.repeat(self.fit.proportions, p),
                "scale": np.repeat(self.fit.scales, p),
                "term": self.design.terms * components,
                "estimate": self.fit.coef.flatten(),
            }
        )

    @property
    def rows(self) -> pd.DataFrame:
        """Each row's likeliest component, and whether it is an outlier."""
        return self.main_table.copy()

    @property
    def candidates(self) -> pd.DataFrame:
        """With `components="auto"`, one row for each number of components tried."""
        return pd.DataFrame([candidate.fields(for_python) for candidate in self.tried])

    @property
    def summary(self) -> Mapping[str, Any]:
        """The likelihood, BIC, convergence and number of outliers."""
        fit = self.fit
        summary = {
            "log_likelihood": fit.log_likelihood,
            "bic": fit.bic,
            "converged": fit.converged,
            "n_outliers": int(fit.outliers.sum()),
            "failed_starts": fit.failed_starts,
            "df": fit.df,
        }
        return MappingProxyType(summary)

    @cached_property
    def main_table(self) -> pd.DataFrame:
        columns = self.design.identity() | {
            "component": self.fit.assignments + 1,
            "probability": self.fit.probabilities,
            "outlier": self.fit.outliers,
        }
        return pd.DataFrame(columns)

    def preview(self) -> pd.DataFrame:
        return self.terms

    @property
    def notices(self) -> tuple[Notice, ...]:
        kept = self.design.rows[~self.fit.outliers]
        blatant_codes = code_notices(
            one for one in self.design.blatant_codes if np.isin(one.rows, kept).any()
        )
        return (*self.design.notices, *blatant_codes, *self.fit.notices, *self.about_the_choice)

    @property
    def title(self) -> str:
        lines, n = plural(len(self.fit.coef), "line"), self.design.problem.n
        return f"{self.method} mixture of {lines} for {self.design.modelled} on {n:,} rows"

    def worded_findings(self) -> list[str]:
        fit, components = self.fit, len(self.fit.coef)
        sentences = []
        if self.tried:
            sentences.append(f"BIC chose {plural(components, 'line')}.")
        if components > 1:
            unsure = int((fit.probabilities[~fit.outliers] < _SURE).sum())
            sentences.append(
                f"The lines hold {listing(f'{share:.0%}' for share in fit.proportions)} of the "
                f"rows; {plural(unsure, 'row')} could well belong to more than one."
            )
        flagged = np.flatnonzero(fit.outliers)
        if len(flagged):
            count = plural(len(flagged), "outlier")
            sentences.append(f"{count}, on none of the lines: {self.design.name_rows(flagged)}.")
        else:
            sentences.append("No row is an outlier.")
        return sentences

    def fields(self) -> dict[str, Any]:
        fields = {
            "method": self.method,
            "options": dict(self.spec.options),
            **design_fields(self.design),
            "components": [self._component_fields(place) for place in range(len(self.fit.coef))],
            "summary": dict(self.summary),
        }
        if self.tried:
            fields["candidates"] = [candidate.fields(for_shell) for candidate in self.tried]
        return fields | {"rows": self.main_table}

    def _component_fields(self, place: int) -> dict[str, Any]:
        return {
            "component": place + 1,
            "proportion": self.fit.proportions[place],
            "scale": self.fit.scales[place],
            "terms": pd.DataFrame({"term": self.design.terms, "estimate": self.fit.coef[place]}),
        }
