"""Small-sample corrections, and the statistics whose null distributions they calibrate.

benchmarks/calibrate.py simulates the tables on clean normal data. A table holds the logarithms of
ratios to large-sample values. Its axes are the number of coefficients, `spare_rows_per_term`, and
then either breakdown points or tail probabilities.
"""

import json
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

import numpy as np
from scipy.special import chdtri, ndtri

from robfit.core.arrays import EPSILON, Floats
from robfit.core.equations import MEquations
from robfit.core.fit import Fit
from robfit.core.losses import Loss, efficiency_of, normal_expectation
from robfit.core.problem import Problem

_MIN_SPARE_ROWS = 4  # With fewer, the statistics jump about from one n to the next.
_TERMS_OFFSET = 3  # Lets one grid suit both few coefficients and many.


@cache
def _tables() -> dict[str, Any]:
    text = resources.files("robfit.core").joinpath("calibration.json").read_text("utf-8")
    tables: dict[str, Any] = json.loads(text)
    return tables


def spare_rows_per_term(n: int, p: int) -> float:
    """Return (n - p) / (p + 3), the tables' measure of sample size."""
    return (n - p) / (p + _TERMS_OFFSET)


def _interpolated(values: Floats, grid: list[float], point: float) -> Floats:
    """Interpolate along the first axis on a log grid. Past its ends, the end values hold."""
    place = float(np.interp(np.log(point), np.log(grid), np.arange(len(grid))))
    low = min(int(place), len(grid) - 2)
    between: Floats = values[low] + (place - low) * (values[low + 1] - values[low])
    return between


def _log_ratios(name: str, n: int, p: int) -> Floats:
    """Return the table's entries at (n, p). Past its largest sample they fade as 1 / n."""
    table = _tables()[name]
    spare = spare_rows_per_term(n, p)
    by_spare_rows = _interpolated(np.array(table["log_ratios"], float), table["terms"], p)
    fading = min(1.0, float(table["spare_rows_per_term"][-1]) / spare)
    return _interpolated(by_spare_rows, table["spare_rows_per_term"], spare) * fading


@cache
def scale_factor(name: str, n: int, p: int, h: int) -> float:
    """Return the factor that makes an LTS or MCD scale on h of n normal rows unbiased."""
    breakdown = (n - h) / (n - p)
    # Without trimming, no correction is needed.
    breakdowns = [0, *_tables()[name]["breakdowns"]]
    log_ratios = [0, *_log_ratios(name, n, p)]
    return float(np.exp(np.interp(breakdown, breakdowns, log_ratios)))


def cutoff_factor(name: str, n: int, p: int) -> float:
    """Return the ratio of a cutoff on n rows to its large-sample value."""
    return float(np.exp(_log_ratios(name, max(n, p + 1), p)[0]))


def table_covers(name: str, n: int, p: int) -> bool:
    """Tell whether there are enough rows for the table to apply."""
    return n - p >= _MIN_SPARE_ROWS and bool(
        spare_rows_per_term(n, p) >= _tables()[name]["spare_rows_per_term"][0]
    )


def quantile_factors(name: str, n: int, p: int, tails: Floats) -> Floats:
    """Return the ratios of a statistic's upper quantiles to their large-sample values."""
    log_ratios = _log_ratios(name, n, p)
    grid = -np.log(_tables()[name]["tails"])
    log_tails = -np.log(tails)
    # Beyond the table, carry on along the power law of its last three entries, which errs towards
    # fewer alarms.
    growth = max((log_ratios[-1] - log_ratios[-3]) / (grid[-1] - grid[-3]), 0.0)
    beyond = (log_tails - grid[-1]).clip(0)
    factors: Floats = np.exp(np.interp(log_tails, grid, log_ratios) + growth * beyond)
    return factors


# The p-values between which a statistic's own is interpolated: dense where they are small.
_TAILS = np.concatenate([np.linspace(1 - 1e-9, 0.2, 200), np.geomspace(0.19, 1e-12, 400)])
FULL_LEVERAGE = 1 - 1e-9  # A row with more determines a coefficient alone.
_ZERO_RESIDUAL = 1e-3  # In scales. A resistant fit may reject even a row of full leverage.
S_SCALE_EFFICIENCY = 0.54  # At a breakdown point of a half, where it is least.
_S_SCALE_OVERFIT = 1.2  # The constant in `s_scale_bias`, found by simulation.
_MIN_ROOT_ONE_MINUS_H = 1e-5  # With less, a row's residual is only rounding error.


def studentized_residuals(standardized: Floats, leverage: Floats) -> Floats:
    """Return u / sqrt(1 - h) for residuals u in scales, or NaN where a row alone sets a term."""
    # Every fit needs this, so it works in one array.
    values: Floats = np.subtract(1, leverage)
    np.sqrt(values.clip(EPSILON, out=values), out=values)
    np.divide(standardized, values, out=values)
    full = np.flatnonzero(leverage > FULL_LEVERAGE)
    values[full[np.abs(standardized[full]) < _ZERO_RESIDUAL]] = np.nan
    return values


def adjusted_abs_residuals(standardized: Floats, leverage: Floats, *, resistant: bool) -> Floats:
    """Return |r| / scale, adjusted so that rows of any leverage h are comparable.

    A resistant fit may leave a row out, and its residual is then a prediction error, with variance
    1 / (1 - h) where a fitted row's has 1 - h.
    """
    root_one_minus_h = np.sqrt(np.maximum(1 - leverage, EPSILON))
    sizes = np.abs(standardized)
    if resistant:
        return sizes * root_one_minus_h
    return np.where(root_one_minus_h > _MIN_ROOT_ONE_MINUS_H, sizes / root_one_minus_h, 0.0)


def s_scale_bias(n: int, p: int, breakdown: float = 0.5) -> float:
    """Return the share by which an S scale is too small, because the line overfits its rows."""
    return _S_SCALE_OVERFIT * breakdown * (p - 1) / n


def sidak_tail(n: int, tails: Floats) -> Floats:
    """Return the one-sided tail for each of n tests at these overall levels, by Šidák's rule."""
    return -np.expm1(np.log1p(-tails) / n) / 2


def max_normal_quantile(n: int, tails: Floats) -> Floats:
    """Return what the largest of n absolute normal values exceeds with these probabilities."""
    return -ndtri(sidak_tail(n, tails))


@dataclass(frozen=True, slots=True)
class HausmanStatistic:
    """A Hausman-type statistic: chi-squared in large samples of clean normal data."""

    table: str
    statistic: float
    df: int

    def p_value(self, n: int, p: int) -> float | None:
        if not table_covers(self.table, n, p):
            return None
        bounds = chdtri(self.df, _TAILS) * quantile_factors(self.table, n, p, _TAILS)
        return float(np.exp(np.interp(self.statistic, bounds, np.log(_TAILS))))


def hausman_ols_mm(problem: Problem, mm: Fit) -> HausmanStatistic:
    """Compare least squares with MM: |X (b_OLS - b_MM)|² / (scale² (1 / efficiency - 1))."""
    differences = problem.matrix @ (problem.least_squares - mm.coef) / mm.scale
    variance = 1 / efficiency_of(_loss_of(mm)) - 1
    return HausmanStatistic("ols_mm", float(differences @ differences) / variance, problem.p)


def hausman_mm_s(problem: Problem, mm: Fit, s: Fit) -> HausmanStatistic:
    """Compare the S and MM slopes, weighting the rows by MM's weights.

    The intercepts are left out, since skewed errors separate them without harming either fit.
    """
    mm_loss, s_loss = _loss_of(mm), _loss_of(s)
    differences = problem.matrix @ (s.coef - mm.coef) / mm.scale
    df = problem.p
    if problem.has_constant and problem.p > 1:
        ones = problem.ones
        differences -= ones * (mm.weights * ones @ differences) / (mm.weights * ones @ ones)
        df -= 1
    variance = normal_expectation(
        s_loss, lambda u: (_influence(s_loss, u) - _influence(mm_loss, u)) ** 2
    )
    mean_weight = normal_expectation(mm_loss, mm_loss.weight)
    return HausmanStatistic(
        "mm_s", float((mm.weights * differences) @ differences) / (variance * mean_weight), df
    )


def _loss_of(fit: Fit) -> Loss:
    assert isinstance(fit.equations, MEquations)
    return fit.equations.loss


def _influence(loss: Loss, u: Floats) -> Floats:
    return loss.psi(u) / normal_expectation(loss, loss.psi_prime)
