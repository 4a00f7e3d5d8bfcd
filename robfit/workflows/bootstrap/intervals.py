"""Bias, variance and confidence intervals (2, p) from bootstrap replicates (replicates, p)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtrit

from robfit.core.arrays import TINY, Bools, Floats
from robfit.inference.uncertainty import term_table
from robfit.messages import RobfitError, flag
from robfit.model.regression import Regression
from robfit.workflows.bootstrap.draws import Scheme, Units

_MIN_STRETCH = 1e-9  # Under extreme acceleration, the interval runs to the last replicate.
_MIN_REPLICATES = 2  # For a variance.


@dataclass(frozen=True, eq=False)
class Resamples:
    """The coefficients of every resample, and the bias, variance and intervals that they give."""

    regression: Regression
    scheme: Scheme
    units: Units
    draws: Floats  # (replicates, p); NaN for a resample that failed.
    jackknife: Floats | None  # Only a BCa interval needs it.

    @cached_property
    def used(self) -> Floats:
        return successes(self.draws)

    def term_table(self) -> pd.DataFrame:
        """Return the table of coefficients, with their bias and variance."""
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
        """(G - 1) / G, by which resamples of G clusters or blocks vary less than new data."""
        count = self.units.count
        return 1.0 if self.units.of_rows is None else (count - 1) / count

    def _widened(self, bounds: Floats) -> Floats:
        """Widen the intervals from normal to t, since few clusters leave the variance unsure."""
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
        """Return the bounds, or None for the normal interval, which the table has already."""
        estimate, level = self.regression.coef, self.regression.level
        if self.scheme.interval == "percentile":
            return percentile(self.used, level)
        if self.scheme.interval == "basic":
            return basic(estimate, self.used, level)
        if self.scheme.interval == "bca":
            assert self.jackknife is not None
            return bca(estimate, self.used, self.jackknife, level)
        return None


def successes(draws: Floats) -> Floats:
    """Return the replicates that did not fail, or raise an error if too few are left."""
    used: Floats = draws[np.isfinite(draws).all(axis=1)]
    if len(used) < _MIN_REPLICATES:
        raise RobfitError(
            f"{len(draws) - len(used):,} of {len(draws):,} resamples were singular or failed, as "
            f"happens with rare factor levels or few rows. Use {flag('kind', 'residual')}."
        )
    return used


def _tails(level: float) -> list[float]:
    return [(1 - level) / 2, (1 + level) / 2]


def percentile(replicates: Floats, level: float) -> Floats:
    bounds: Floats = np.quantile(replicates, _tails(level), axis=0)
    return bounds


def basic(estimate: Floats, replicates: Floats, level: float) -> Floats:
    """Return the percentile interval, reflected about the estimate."""
    return 2 * estimate - percentile(replicates, level)[::-1]


def bca(estimate: Floats, replicates: Floats, jackknife: Floats, level: float) -> Floats:
    """Return Efron's (1987) bias-corrected and accelerated interval."""
    count = len(replicates)
    # Ties count half, and half a replicate is kept on each side so that the bias stays finite.
    below = ((replicates < estimate).sum(axis=0) + (replicates <= estimate).sum(axis=0)) / 2
    bias = ndtri(below.clip(0.5, count - 0.5) / count)
    z = bias + ndtri(_tails(level))[:, None]
    shares = ndtr(bias + z / np.maximum(1 - _acceleration(jackknife) * z, _MIN_STRETCH))
    by_term = [np.quantile(replicates[:, j], shares[:, j]) for j in range(len(estimate))]
    return np.array(by_term).T


def _acceleration(jackknife: Floats) -> Floats:
    """Return a sixth of the skewness of the sum of the rows' jackknife influences."""
    influence = jackknife.mean(axis=0) - jackknife
    influence /= np.maximum(np.abs(influence).max(axis=0), TINY)  # Or its cube could overflow.
    cubes, squares = (influence**3).sum(axis=0), (influence**2).sum(axis=0)
    acceleration: Floats = cubes / np.maximum(6 * squares**1.5, TINY)
    return acceleration
