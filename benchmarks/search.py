"""Does the subset search find the best fit? python benchmarks/search.py [planted] [real]"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import r, save_for_r, show
from joblib import Parallel, delayed

import robfit
from robfit.core import linalg
from robfit.core.estimators.s import MScale
from robfit.core.losses import Bisquare, with_breakdown
from robfit.core.search.sample import Sample
from robfit.core.search.trimmed import TrimmedSquares

SHAPES = [
    (n, k, share) for n, k in ((500, 30), (1000, 40), (3000, 50)) for share in (0.2, 0.25, 0.3)
]
PATTERNS = {
    "one tight cluster": SHAPES,
    "correlated predictors": SHAPES,
    "three clusters": SHAPES,
    "rows sorted by outlyingness": [(n * 4, k, share) for n, k, share in SHAPES],
    "50 levels, 100,000 rows": [(100_000, 3, share) for share in (0.2, 0.3)],
}


def planted_data(pattern: str, n: int, k: int, share: float) -> tuple[pd.DataFrame, np.ndarray]:
    """Every slope is 1. Also returns which rows are clean."""
    rng, bad = np.random.default_rng([n, k, int(100 * share)]), np.arange(int(share * n))
    correlation = 0.8 if pattern.startswith("correlated") else 0.0
    mixing = np.linalg.cholesky(correlation ** np.abs(np.subtract.outer(range(k), range(k)))).T
    x = rng.normal(size=(n, k)) @ mixing
    if pattern.startswith("50 levels"):
        x = np.column_stack([x, rng.integers(50, size=(n, 1)) == np.arange(1, 50)])
    y = 1 + x.sum(axis=1) + rng.normal(size=n)
    if pattern.startswith("50 levels"):
        x[bad[::2], 0] += 10
        y[bad[1::2]] += 30
    else:
        for rows in np.array_split(bad, 3 if pattern.startswith("three") else 1):
            direction = rng.normal(size=k)
            centre = 10 * direction / np.linalg.norm(direction) @ mixing
            x[rows] = centre + 0.1 * rng.normal(size=(len(rows), k)) @ mixing
            y[rows] = (
                1 + centre.sum() + rng.choice([-1, 1]) * 200 + 0.1 * rng.normal(size=len(rows))
            )
    order = rng.permutation(n)
    if pattern.startswith("rows sorted"):
        order = np.argsort(-np.abs(y - 1 - x.sum(axis=1)))
    return pd.DataFrame(x[order]).assign(y=y[order]), order >= len(bad)


def trial(pattern: str, n: int, k: int, share: float) -> list[bool]:
    data, clean = planted_data(pattern, n, k, share)
    fits = {method: robfit.fit(data, "y", method) for method in ("s", "lts", "mm")}
    problem = fits["s"].regression.problem
    sample = Sample(problem.x, problem.y)
    start = linalg.least_squares(problem.x, problem.y, 1.0 * clean)
    criteria = {
        "s": (MScale(with_breakdown(Bisquare, 0.5), 0.5, 0), 1),
        "lts": (TrimmedSquares(), 2),
    }
    as_good = [
        fits[name].summary["objective"]
        <= 1.001 * criterion.finish(sample, start, final=True).objective * problem.unit**power
        for name, (criterion, power) in criteria.items()
    ]
    with tempfile.TemporaryDirectory() as folder:
        theirs = r("lmrob", *save_for_r(data, Path(folder)), OPENBLAS_NUM_THREADS="1")["value"]
    lines = (fit.terms["estimate"] for fit in fits.values())
    return as_good + [bool(np.abs(np.subtract(line, 1)).max() < 1) for line in (*lines, theirs)]


def planted() -> None:
    def rows() -> Iterator[list[str]]:
        for pattern, shapes in PATTERNS.items():
            outcomes = Parallel(-1)(delayed(trial)(pattern, *shape) for shape in shapes)
            yield [pattern, *(f"{count}/{len(shapes)}" for count in np.sum(outcomes, axis=0))]

    as_good = ["S as good as a clean start", "LTS likewise"]
    show("Planted outliers", ["Pattern", *as_good, "s", "lts", "mm", "lmrob"], rows())


def real() -> None:
    with tempfile.TemporaryDirectory() as folder:
        best = r("real", folder)
        del best["megabytes"]
        sets = {name: pd.read_csv(Path(folder) / f"{name}.csv") for name in best}

    def rows() -> Iterator[list[object]]:
        for method, slack in (("s", 0.001), ("lts", 0.01)):
            excess = np.array(
                [
                    robfit.fit(data, "y", method, seed=seed).summary["objective"]
                    / best[name][method]
                    for name, data in sets.items()
                    if best[name][method]
                    for seed in range(10)
                ]
            )
            yield [method, len(excess), f"{(excess > 1 + slack).sum()}", f"{excess.max() - 1:.2%}"]

    show("Real data, 10 seeds each", ["Method", "Runs", "Misses", "Worst excess"], rows())


if __name__ == "__main__":
    for part in sys.argv[1:] or ["planted", "real"]:
        {"planted": planted, "real": real}[part]()
