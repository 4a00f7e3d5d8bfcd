"""The result of `mixture`."""

from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from robfit.analysis.result import Result
from robfit.core.mixtures.lines import MixtureFit, fit_lines
from robfit.core.mixtures.spec import MixtureSpec
from robfit.design.design import Design
from robfit.messages import Notice, RobfitError, listing, plural
from robfit.options.kinds import Number

_MOST_AUTO_COMPONENTS = 4
_SURE = 0.8


@dataclass(frozen=True, eq=False, repr=False)
class MixtureResult(Result):
    """Several lines, each row's place among them, and the rows that belong to none."""

    command = "mixture"
    design: Design
    spec: MixtureSpec
    fit: MixtureFit
    tried: tuple[dict[str, Any], ...] = ()

    @property
    def method(self) -> str:
        return self.spec.name

    @property
    def terms(self) -> pd.DataFrame:
        """One row for each component and term."""
        k, p = self.fit.coef.shape
        return pd.DataFrame(
            {
                "component": np.repeat(np.arange(1, k + 1), p),
                "proportion": np.repeat(self.fit.proportions, p),
                "scale": np.repeat(self.fit.scales, p),
                "term": self.design.terms * k,
                "estimate": self.fit.coef.flatten(),
            }
        )

    @property
    def rows(self) -> pd.DataFrame:
        return self.main_table.copy()

    @property
    def candidates(self) -> pd.DataFrame:
        """With `components="auto"`, one row for each number of components tried."""
        return pd.DataFrame(list(self.tried))

    @property
    def summary(self) -> MappingProxyType[str, Any]:
        fit = self.fit
        return MappingProxyType(
            {
                "log_likelihood": fit.log_likelihood,
                "bic": fit.bic,
                "converged": fit.converged,
                "n_outliers": int(fit.outliers.sum()),
                "failed_starts": fit.failed_starts,
                "df": fit.df,
            }
        )

    @cached_property
    def main_table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "row": self.design.rows + 1,
                "label": pd.Series(self.design.labels(), dtype=object),
                "component": self.fit.labels + 1,
                "probability": self.fit.probabilities,
                "outlier": self.fit.outliers,
            }
        )

    def preview(self) -> pd.DataFrame:
        return self.terms

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self.design.notices + self.fit.notices

    @property
    def title(self) -> str:
        lines, n = plural(len(self.fit.coef), "line"), self.design.problem.n
        return f"{self.method} mixture of {lines} for {self.design.target} on {n:,} rows"

    @property
    def findings(self) -> list[str]:
        fit, k = self.fit, len(self.fit.coef)
        sentences = [f"BIC chose {plural(k, 'line')}."] if self.tried else []
        if k > 1:
            unsure = int((fit.probabilities[~fit.outliers] < _SURE).sum())
            sentences.append(
                f"The lines hold {listing(f'{share:.0%}' for share in fit.proportions)} of the "
                f"rows; {plural(unsure, 'row')} could well belong to more than one."
            )
        flagged = np.flatnonzero(fit.outliers)
        if not len(flagged):
            return [*sentences, "No row is an outlier."]
        count = plural(len(flagged), "outlier")
        return [*sentences, f"{count}, on none of the lines: {self.design.name_rows(flagged)}."]

    def fields(self) -> dict[str, Any]:
        fit, design = self.fit, self.design
        components = [
            {
                "component": place + 1,
                "proportion": fit.proportions[place],
                "scale": fit.scales[place],
                "terms": pd.DataFrame({"term": design.terms, "estimate": coef}),
            }
            for place, coef in enumerate(fit.coef)
        ]
        return {
            "method": self.method,
            "options": dict(self.spec.options),
            "seed": design.problem.seed,
            "target": design.target,
            "n": design.problem.n,
            "n_dropped": design.n_dropped,
            "components": components,
            "summary": dict(self.summary),
            **({"candidates": self.tried} if self.tried else {}),
            "rows": self.main_table,
        }


def check_components(components: int | str) -> int | None:
    """None stands for auto."""
    if str(components).strip().lower() == "auto":
        return None
    try:
        count: int = Number(None, 1, 20, whole=True).check("components", components)
    except RobfitError as error:
        raise RobfitError(str(error).replace("must be", "must be auto or")) from None
    return count


def separate_lines(design: Design, spec: MixtureSpec, components: int | None) -> MixtureResult:
    if components is not None:
        return MixtureResult(design, spec, fit_lines(design.problem, components, spec))
    fits: dict[int, MixtureFit] = {}
    problems: dict[int, str] = {}
    counts = range(1, _MOST_AUTO_COMPONENTS + 1)
    for k in counts:
        try:
            fits[k] = fit_lines(design.problem, k, spec)
        except RobfitError as error:
            problems[k] = str(error)
    if not fits:
        raise RobfitError(problems[1])
    best = min(fits, key=lambda k: (not fits[k].admissible, fits[k].bic))
    tried = tuple(
        {
            "components": k,
            "log_likelihood": fits[k].log_likelihood if k in fits else None,
            "bic": fits[k].bic if k in fits and fits[k].admissible else None,
            "n_outliers": int(fits[k].outliers.sum()) if k in fits else None,
            "admissible": k in fits and fits[k].admissible,
            "chosen": k == best,
            "error": problems.get(k),
        }
        for k in counts
    )
    return MixtureResult(design, spec, fits[best], tried)
