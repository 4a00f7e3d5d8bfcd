"""Simulate the small-sample tables in robfit/core/calibration.json.

Run `python benchmarks/calibrate.py` after a change to an estimator's definition. It takes about
an hour on two cores; arguments such as `distance_cell` choose some tables.
All data are clean: normal predictors and normal errors.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy import special

from robfit.core import mcd
from robfit.core.arrays import Floats
from robfit.core.calibration import (
    adjusted_abs_residuals,
    hausman_mm_s,
    hausman_ols_mm,
    max_normal_quantile,
)
from robfit.core.estimators import lts
from robfit.core.methods.registry import MM, S
from robfit.core.methods.spec import MethodSpec
from robfit.core.problem import Problem, prepare
from robfit.core.scales import trimmed_variance
from robfit.core.search.trimmed import subset_size

TABLES = Path(__file__).parent.parent / "robfit" / "core" / "calibration.json"
TAILS = np.array([0.9, 0.5, 0.2, 0.1, 0.05, 0.01])
BREAKDOWNS = (0.25, 0.5)
Cell = dict[str, list[float]]


def clean_problems(n: int, p: int, count: int) -> list[Problem]:
    rng = np.random.default_rng([n, p])
    return [prepare(rng.normal(size=(n, p - 1)), rng.normal(size=n), seed=i) for i in range(count)]


def scale_replicates(n: int, p: int) -> int:
    return int(np.clip(30_000 / n / (1 + p / 3), 30, 1500))


def at_nominal(factor: float, n: int, p: int, breakdown: float) -> float:
    """h is a whole number, so the share that was really trimmed differs a little."""
    return float(factor ** (breakdown * (n - p) / (n - subset_size(n, p, breakdown))))


def lts_cell(n: int, p: int) -> Cell:
    """The factors that make the mean raw and reweighted scales 1."""
    problems = clean_problems(n, p, scale_replicates(n, p))
    cell: Cell = {"lts_raw": [], "lts": []}
    for breakdown in BREAKDOWNS:
        factor = 1 / np.mean([lts.raw_fit(one, breakdown, 1).scale * one.unit for one in problems])
        fits = [lts.reweighted_fit(one, lts.raw_fit(one, breakdown, factor), 1) for one in problems]
        cell["lts_raw"].append(at_nominal(factor, n, p, breakdown))
        scales = [fit.scale * one.unit for fit, one in zip(fits, problems, strict=True)]
        cell["lts"].append(at_nominal(1 / np.mean(scales), n, p, breakdown))
    return cell


def mcd_cell(n: int, k: int) -> Cell:
    """The factors that make the mean k-th root of each covariance's determinant 1."""
    rng = np.random.default_rng([n, k])
    samples = [
        np.column_stack([np.ones(n), rng.normal(size=(n, k))])
        for _ in range(scale_replicates(n, k))
    ]

    def volume(z: Floats, inside: Floats | None, share: float) -> float:
        if inside is None or inside.sum() <= k:
            return np.nan
        covariance = np.atleast_2d(np.cov(z[inside > 0, 1:].T))
        return float(abs(np.linalg.det(covariance)) ** (1 / k) / trimmed_variance(share, k))

    cell: Cell = {"mcd_raw": [], "mcd": []}
    for breakdown in BREAKDOWNS:
        raw = [(z, mcd.raw_subset(z, breakdown, rng)) for z in samples]
        factor = np.nanmean([volume(z, inside, inside.mean()) for z, inside in raw]) ** -0.5
        kept = [(z, mcd.reweighted_subset(z, inside, factor)) for z, inside in raw]
        cell["mcd_raw"].append(at_nominal(factor, n, k, breakdown))
        volumes = [volume(z, rows, mcd.KEPT_SHARE) for z, rows in kept]
        cell["mcd"].append(at_nominal(np.nanmean(volumes) ** -0.5, n, k, breakdown))
    return cell


def distance_cell(n: int, k: int) -> Cell:
    """What 2.5% of the robust distances pass, over its large-sample value."""
    rng = np.random.default_rng([1, n, k])
    squares = []
    for _ in range(2 * scale_replicates(n, k)):
        z = np.column_stack([np.ones(n), rng.normal(size=(n, k))])
        if (whitening := mcd.reweighted_whitening(z, 0.5, rng)) is not None:
            squares.append(np.square(z @ whitening).sum(axis=1))
    bound = np.quantile(squares, mcd.KEPT_SHARE)
    return {"mcd_cutoff": [max(bound / special.chdtri(k, 1 - mcd.KEPT_SHARE), 1) ** 0.5]}


def null_cell(n: int, p: int) -> Cell:
    """Upper quantiles of the gate's and the Hausman statistics, over their large-sample values."""
    values = []
    for problem in clean_problems(n, p, 2400 if p < 7 else 1200 if p < 12 else 500):
        mm, s = MethodSpec.of(MM).fit(problem), MethodSpec.of(S).fit(problem)
        first, second = hausman_ols_mm(problem, mm), hausman_mm_s(problem, mm, s)
        largest = adjusted_abs_residuals(
            mm.deviations / mm.scale, problem.leverage, resistant=True
        ).max()
        values.append([largest, first.statistic, second.statistic])
    quantiles = np.quantile(values, 1 - TAILS, axis=0).T
    return {
        "gate": list(quantiles[0] / max_normal_quantile(n, TAILS)),
        "ols_mm": list(quantiles[1] / special.chdtri(first.df, TAILS)),
        "mm_s": list(quantiles[2] / special.chdtri(second.df, TAILS)),
    }


def tabulate(
    cell: Callable[[int, int], Cell], terms: list[int], roominess: list[float], **axes: Any
) -> dict[str, Any]:
    def run(p: int, room: float) -> Cell:
        with np.errstate(all="ignore"):
            return cell(p + max(2, round(room * (p + 3))), p)

    cells = Parallel(-1)(delayed(run)(p, room) for p in terms for room in roominess)
    tables = {}
    for name in cells[0]:
        ratios = np.reshape([one[name] for one in cells], (len(terms), len(roominess), -1))
        log_ratios = np.log(ratios).round(3).tolist()
        tables[name] = {
            "terms": terms,
            "spare_rows_per_term": roominess,
            **axes,
            "log_ratios": log_ratios,
        }
    return tables


def main() -> None:
    tables = json.loads(TABLES.read_text())
    scale_grid = ([1, 2, 3, 5, 8, 13, 25], [0.25, 0.5, 1, 2, 4, 10, 30])
    null_grid = ([1, 2, 3, 4, 6, 8, 11, 16], [0.5, 0.75, 1.1, 1.7, 2.7, 4.5, 9, 25, 70])
    for cell, grid, axes in (
        (lts_cell, scale_grid, {"breakdowns": BREAKDOWNS}),
        (mcd_cell, scale_grid, {"breakdowns": BREAKDOWNS}),
        (null_cell, null_grid, {"tails": TAILS.tolist()}),
        (distance_cell, (scale_grid[0], [0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 10, 30]), {}),
    ):
        if sys.argv[1:] and cell.__name__ not in sys.argv[1:]:
            continue
        tables |= tabulate(cell, *grid, **axes)
        lines = (f"{json.dumps(name)}: {json.dumps(table)}" for name, table in tables.items())
        TABLES.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
