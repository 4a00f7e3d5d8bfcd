"""How often clean normal data trip the gate, or make compare reject least squares.

    python benchmarks/false_alarms.py

Its seeds differ from those of calibrate.py.
"""

import numpy as np
from common import clean_data, show
from joblib import Parallel, delayed

from robfit import compare
from robfit.core.methods.registry import OLS
from robfit.model.outlier_rule import OutlierRule
from robfit.model.regression import Regression

ROWS = (20, 30, 50, 100, 300, 1000, 10_000)
PREDICTORS = (1, 2, 5, 10)
FILES = 1000


def alarms(n: int, k: int, seed: int) -> list[bool]:
    result = compare(clean_data(n, k, [2, n, k, seed]), "y", "mm")
    plain = result.fits["mm"].regression
    gated = Regression(plain.design, plain.spec, plain.fit, rule=OutlierRule(alpha=0.05))
    return [gated.outliers.any(), plain.outliers.any(), result.judgement.recommended is not OLS]


def rates(n: int, k: int) -> np.ndarray:
    return np.mean([alarms(n, k, seed) for seed in range(FILES)], axis=0)


if __name__ == "__main__":
    found = Parallel(-1)(delayed(rates)(n, k) for n in ROWS for k in PREDICTORS)
    tables = np.reshape(found, (len(ROWS), len(PREDICTORS), -1)).transpose(2, 0, 1)
    titles = ("With --alpha 0.05", "With the 2.5 cutoff", "compare does not pass least squares")
    for title, table in zip(titles, tables, strict=True):
        rows = (
            [f"{n:,}", *(f"{rate:.1%}" for rate in row)] for n, row in zip(ROWS, table, strict=True)
        )
        show(title, ["Rows \\ predictors", *map(str, PREDICTORS)], rows)
