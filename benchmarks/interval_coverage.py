"""How often 95% intervals hold the true slopes. python benchmarks/interval_coverage.py [KIND...]

Two predictors. Contaminated data have 10% outliers: for mm, half of them bad leverage points.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from common import clean_data, show
from joblib import Parallel, delayed

import robfit

SETTINGS = [(30, False), (30, True), (200, False), (200, True)]
INTERVALS = ("percentile", "basic", "normal", "bca")
# Method, kind, data sets, resamples.
SCHEMES = [
    ("mm", "formula", 2000, None),
    ("mm", "fast", 1000, 1000),
    ("mm", "pairs", 200, 300),
    ("huber", "residual", 200, 300),
    ("huber", "wild", 200, 300),
    ("huber", "jackknife", 300, None),
]


def sample(method: str, n: int, dirty: bool, seed: int) -> pd.DataFrame:
    data = clean_data(n, 2, [3, n, seed])
    bad = np.arange(n // 10 if dirty else 0)
    data.loc[bad, "y"] += 30 * np.random.default_rng(seed).choice([-1, 1], len(bad))
    if method == "mm":
        data.loc[bad[::2], "x1"] += 10
        data.loc[bad[::2], "y"] = data["y"].median() - 10
    return data


def covered(method: str, kind: str, reps: int | None, *setting: int) -> dict[str, float]:
    data = sample(method, *setting)
    if kind == "formula":
        results = {"t": robfit.fit(data, "y", method)}
    elif kind == "jackknife":
        results = {"normal": robfit.bootstrap(data, "y", method, kind=kind, jobs=1)}
    else:
        widest = "bca" if kind == "fast" or (kind == "pairs" and len(data) < 100) else "normal"
        full = robfit.bootstrap(data, "y", method, kind=kind, reps=reps, interval=widest, jobs=1)
        results = {
            name: replace(full, scheme=replace(full.scheme, interval=name))
            for name in INTERVALS[: INTERVALS.index(widest) + 1]
        }
    slopes = {name: result.terms[1:] for name, result in results.items()}
    return {
        name: ((t["conf_low"] <= 1) & (t["conf_high"] >= 1)).mean() for name, t in slopes.items()
    }


def rows() -> Iterator[list[object]]:
    for method, kind, sets, reps in SCHEMES:
        if kind not in (sys.argv[1:] or [kind]):
            continue
        columns = [
            pd.DataFrame(
                Parallel(-1)(delayed(covered)(method, kind, reps, *setting, i) for i in range(sets))
            ).mean()
            for setting in SETTINGS
        ]
        for name in columns[0].index:
            shares = (f"{column[name]:.1%}" if name in column else "" for column in columns)
            yield [method, kind, name, sets, *shares]


if __name__ == "__main__":
    heads = [f"n = {n}, {'contaminated' if dirty else 'clean'}" for n, dirty in SETTINGS]
    show("Coverage", ["Method", "Kind", "Interval", "Data sets", *heads], rows())
