"""The result of `bootstrap`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from robfit.analysis.bootstrap import intervals
from robfit.analysis.bootstrap.cautions import bootstrap_cautions
from robfit.analysis.bootstrap.scheme import Scheme
from robfit.analysis.diagnostics.cautions import fit_cautions
from robfit.analysis.fit_result import FitResult
from robfit.core.arrays import Floats
from robfit.data.names import unique_names
from robfit.messages import Notice, RobfitError, flag, listing

_LEAST_REPLICATES = 2  # For a variance.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BootstrapResult(FitResult):
    """A fit whose standard errors and intervals come from resampling."""

    scheme: Scheme
    draws: Floats  # (replicates, p); NaN for a resample that failed.
    jackknife: Floats | None  # For a BCa interval.

    @property
    def command(self) -> str:
        return "bootstrap"

    @cached_property
    def used(self) -> Floats:
        return successes(self.draws)

    @property
    def replicates(self) -> pd.DataFrame:
        """Every resample's coefficients; a failed one has none."""
        *terms, counter = unique_names([*self.regression.design.terms, "replicate"])
        table = pd.DataFrame(self.draws, columns=terms, copy=True)
        table.insert(0, counter, np.arange(1, len(table) + 1))
        return table

    @property
    def terms(self) -> pd.DataFrame:
        """One row for each coefficient, with its bias and variance."""
        bias, variance = self._bias_and_variance()
        table = self.regression.term_table(np.sqrt(variance))
        bounds = self._bounds()
        if bounds is not None:
            table["conf_low"], table["conf_high"] = bounds
        corrected = self.regression.coef - bias
        return table.assign(
            bias=bias, variance=variance, mse=variance + bias**2, corrected=corrected
        )

    def _bias_and_variance(self) -> tuple[Floats, Floats]:
        shift = (self.used - self.regression.coef).mean(axis=0)
        if not self.scheme.is_jackknife:
            return shift, self.used.var(axis=0, ddof=1)
        # Leaving one row out moves the fit only this many times less than new data would.
        inflation = len(self.draws) - 1
        return inflation * shift, inflation * self.used.var(axis=0)

    def _bounds(self) -> Floats | None:
        """None for the normal interval, which the table has already."""
        estimate, level = self.regression.coef, self.regression.level
        if self.scheme.interval == "percentile":
            return intervals.percentile(self.used, level)
        if self.scheme.interval == "basic":
            return intervals.basic(estimate, self.used, level)
        if self.scheme.interval == "bca":
            assert self.jackknife is not None
            return intervals.bca(estimate, self.used, self.jackknife, level)
        return None

    @cached_property
    def own_notices(self) -> tuple[Notice, ...]:
        """The fit's own standard errors are not shown, so doubts about them are left out."""
        doubts = bootstrap_cautions(self.regression, self.scheme, len(self.draws), len(self.used))
        return (*fit_cautions(self.regression), *doubts)

    @property
    def title(self) -> str:
        scheme = "jackknife" if self.scheme.is_jackknife else f"{self.scheme.kind} bootstrap"
        return f"{super().title}: {scheme}, {len(self.used):,} of {len(self.draws):,} resamples"

    def worded_findings(self) -> list[str]:
        terms = self.terms
        if self.regression.problem.intercept and len(terms) > 1:
            terms = terms.iloc[1:]
        is_clear = (terms["conf_low"] > 0) | (terms["conf_high"] < 0)
        interval = f"The {self.regression.level * 100:g}% interval"
        sentences = []
        if is_clear.any():
            names = listing(terms["term"][is_clear])
            sentences.append(f"{interval} excludes zero for {names}: a clear effect.")
        if not is_clear.all():
            names = listing(terms["term"][~is_clear])
            sentences.append(f"{interval} includes zero for {names}: no clear effect.")
        return sentences

    def fields(self) -> dict[str, Any]:
        resamples = {
            "kind": self.scheme.kind,
            "requested": len(self.draws),
            "used": len(self.used),
            "failed": len(self.draws) - len(self.used),
            "interval": self.scheme.interval,
        }
        return super().fields() | {"resamples": resamples}


def successes(draws: Floats) -> Floats:
    """The replicates that did not fail. An error if too few are left."""
    used: Floats = draws[np.isfinite(draws).all(axis=1)]
    if len(used) < _LEAST_REPLICATES:
        raise RobfitError(
            f"{len(draws) - len(used):,} of {len(draws):,} resamples were singular or failed, as "
            f"happens with rare factor levels or few rows. Use {flag('kind', 'residual')}."
        )
    return used
