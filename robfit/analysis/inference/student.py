"""Intervals and p-values from Student's t."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from robfit.core.arrays import Floats

# Made once: letting pandas infer the types of texts slows a small fit noticeably.
_TERM_COLUMNS = pd.Index(
    ["term", "estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]
)
_TEXT: Any = _TERM_COLUMNS.dtype  # It differs between versions of pandas.


def margins(std_errors: Floats, df: float, level: float) -> Floats:
    """How far an interval reaches to each side."""
    reach: Floats = stdtrit(df, (1 + level) / 2) * std_errors
    return reach


def term_table(
    terms: list[str], coef: Floats, std_errors: Floats, df: float, level: float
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
    ]
    table = pd.DataFrame(dict(enumerate(columns)), copy=False)
    table.columns = _TERM_COLUMNS.copy()
    return table
