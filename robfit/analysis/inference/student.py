"""Intervals and p-values from Student's t."""

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from robfit.core.arrays import Floats


def margins(std_errors: Floats, df: float, level: float) -> Floats:
    """How far an interval reaches to each side."""
    reach: Floats = stdtrit(df, (1 + level) / 2) * std_errors
    return reach


def term_table(
    terms: list[str], coef: Floats, std_errors: Floats, df: float, level: float
) -> pd.DataFrame:
    statistics = coef / np.where(std_errors > 0, std_errors, np.nan)
    reach = margins(std_errors, df, level)
    columns = {
        "term": terms,
        "estimate": coef.copy(),
        "std_error": std_errors.copy(),
        "statistic": statistics,
        "p_value": 2 * stdtr(df, -np.abs(statistics)),
        "conf_low": coef - reach,
        "conf_high": coef + reach,
    }
    return pd.DataFrame(columns, copy=False)
