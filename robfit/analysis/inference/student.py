"""Intervals and p-values from Student's t."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from robfit.core.arrays import Floats

_MOST_EXACT_QUANTILES = 2000
# Made once: letting pandas infer the types of texts slows a small fit noticeably.
_TERM_COLUMNS = pd.Index(
    ["term", "estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high", "df"]
)
_TEXT: Any = _TERM_COLUMNS.dtype  # It differs between versions of pandas.


def _quantiles(df: Floats, share: float) -> Floats:
    """Each takes microseconds, so very many are interpolated, to about six digits."""
    if df.size <= _MOST_EXACT_QUANTILES or np.isnan(df).all():
        exact: Floats = stdtrit(df, share)
        return exact
    grid = np.linspace(1 / np.nanmax(df), 1 / np.nanmin(df), _MOST_EXACT_QUANTILES)
    return np.exp(np.interp(1 / df, grid, np.log(stdtrit(1 / grid, share))))


def margins(std_errors: Floats, df: Floats | float, level: float) -> Floats:
    """How far an interval reaches to each side."""
    reach: Floats = _quantiles(np.asarray(df, float), (1 + level) / 2) * std_errors
    return reach


def term_table(
    terms: list[str], coef: Floats, std_errors: Floats, df: Floats, level: float
) -> pd.DataFrame:
    statistics = coef / np.where(std_errors > 0, std_errors, np.nan)
    reach = margins(std_errors, df, level)
    p_values = 2 * stdtr(df, -np.abs(statistics))
    names = pd.array(terms, dtype=_TEXT)
    columns = [
        names,
        coef.copy(),
        std_errors.copy(),
        statistics,
        p_values,
        coef - reach,
        coef + reach,
        df.copy(),
    ]
    table = pd.DataFrame(dict(enumerate(columns)), copy=False)
    table.columns = _TERM_COLUMNS.copy()
    return table
