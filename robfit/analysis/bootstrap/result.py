"""The result of `bootstrap`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from robfit.analysis.bootstrap import intervals
from robfit.analysis.bootstrap.cautions import bootstrap_cautions, unsound_resamples
from robfit.analysis.bootstrap.scheme import Scheme
from robfit.analysis.bootstrap.units import Units
from robfit.analysis.diagnostics.cautions import fit_cautions
from robfit.analysis.fit_result import FitResult
from robfit.analysis.inference.student import term_table
from robfit.core.arrays import Bools, Floats
from robfit.data.table import unique_names
from robfit.messages import Notice, RobfitError, flag, listing, plural

_LEAST_REPLICATES = 2  # For a variance.
_UNSOUND = ("unsound_resamples", "extreme_quantile")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BootstrapResult(FitResult):
    """A fit whose standard errors and intervals come from resampling."""

    scheme: Scheme
    units: Units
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
        regression, coef = self.regression, self.regression.coef
        bias, variance = np.where(self._unvaried, np.nan, [bias, variance])
        table = term_table(
            regression.design.terms, coef, np.sqrt(variance), self._df, regression.level
        )
        bounds = self._bounds()
        if bounds is not None:
            bounds = regression.without_rounding(self._widened(bounds))
            table["conf_low"], table["conf_high"] = np.where(self._unvaried, np.nan, bounds)
        df = table.pop("df")  # It stays last, after the columns that were released before it.
        mse = variance + bias**2
        return table.assign(bias=bias, variance=variance, mse=mse, corrected=coef - bias, df=df)

    @cached_property
    def _unvaried(self) -> Bools:
        redraws_errors = self.scheme.kind in ("residual", "wild") and self.units.of_rows is None
        if redraws_errors:
            return np.zeros(self.regression.problem.scaling.width, bool)
        return self.units.unvaried(self.regression)

    @property
    def _df(self) -> Floats:
        problem = self.regression.problem
        if self.units.of_rows is None:
            return np.full(problem.scaling.width, float(problem.n - problem.p))
        df: Floats = np.fmin(self.regression.uncertainty.df, self.units.count - 1)
        return df

    @property
    def _shrinkage(self) -> float:
        """Resamples of so many clusters or blocks vary this much less than new data would."""
        count = self.units.count
        return 1.0 if self.units.of_rows is None else (count - 1) / count

    def _widened(self, bounds: Floats) -> Floats:
        """Percentiles take the variance as known. With few clusters, t's allowance matters."""
        if self.units.of_rows is None:
            return bounds
        coef, tail = self.regression.coef, (1 + self.regression.level) / 2
        stretch = stdtrit(self._df, tail) / ndtri(tail) / self._shrinkage**0.5
        widened: Floats = coef + (bounds - coef) * stretch
        return widened

    def _bias_and_variance(self) -> tuple[Floats, Floats]:
        shift = (self.used - self.regression.coef).mean(axis=0)
        if not self.scheme.is_jackknife:
            return shift, self.used.var(axis=0, ddof=1) / self._shrinkage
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
        unsound = unsound_resamples(self.regression, self.scheme, self.units, self.terms)
        return (*fit_cautions(self.regression), *doubts, *unsound)

    @property
    def title(self) -> str:
        scheme = "jackknife" if self.scheme.is_jackknife else f"{self.scheme.kind} bootstrap"
        if self.units.of_rows is not None:
            scheme += f" of {plural(self.units.count, self.units.noun)}"
        return f"{super().title}: {scheme}, {len(self.used):,} of {len(self.draws):,} resamples"

    def worded_findings(self) -> list[str]:
        terms = self.terms
        if self.regression.problem.intercept and len(terms) > 1:
            terms = terms.iloc[1:]
        if any(one.code in _UNSOUND for one in self.warnings):
            return ["These intervals are in doubt, as the warning says, so draw no conclusion yet."]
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
            "unit": self.units.noun,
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
