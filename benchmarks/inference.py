"""How often intervals hold the truth, and tests reject it, beside R's lmrob.

    python benchmarks/inference.py [intervals] [tests] [dependence] [others] [leverage] [SETS]

All true slopes are 0. With 2,000 data sets a cell, it takes about half an hour on two cores.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import HERE, process, show
from joblib import Parallel, delayed

import robfit
from robfit.api.request import DataRequest
from robfit.core.mcd import robust_distances
from robfit.core.methods.spec import parse_methods
from robfit.inference.hypotheses import Hypothesis
from robfit.inference.wald import wald_test
from robfit.model.regression import Regression

SETS = next((int(word) for word in sys.argv[1:] if word.isdigit()), 2000)
OURS = ["mm", "s", "smdm"]
OTHERS = ["huber", "tukey", "lad", "lts", "telbs", "deletion", "huber1-iterated", "mm:se=classic"]
OUTLIER_SHARE, OUTLIER_SHIFT = 0.1, 10
CLUSTER_ROWS, PREDICTOR_CORRELATION, ERROR_CORRELATION = 15, 0.64, 0.3
POWER_SLOPE = 0.345  # Two of these give the F test a power of about 80% at 50 rows.


def table(x, errors, kind, rng, **more):
    n = len(errors)
    if kind == "outliers":
        errors[rng.choice(n, int(OUTLIER_SHARE * n + 0.5), replace=False)] += OUTLIER_SHIFT
    if kind == "unequal":
        errors *= np.exp(x[:, 0] / 2)
    if kind == "effect":
        errors += POWER_SLOPE * (x[:, 0] + x[:, 1])
    return pd.DataFrame({f"x{j + 1}": one for j, one in enumerate(x.T)} | {"y": errors} | more)


def independent(n, k, kind, rng):
    return table(rng.normal(size=(n, k)), rng.normal(size=n), kind, rng)


def layout(n, k, kind, rng):
    """k + 1 groups of equal size."""
    dummies = np.arange(n)[:, None] % (k + 1) == np.arange(1, k + 1)
    return table(dummies.astype(float), rng.normal(size=n), kind, rng)


def clustered(count, k, kind, rng):
    sizes = rng.lognormal(0, 0.7, count)
    of_rows = np.repeat(
        np.arange(count), 2 + (sizes / sizes.mean() * (CLUSTER_ROWS - 2)).astype(int)
    )

    def shared(correlation):
        own = rng.normal(size=len(of_rows)) * (1 - correlation) ** 0.5
        return own + rng.normal(size=count)[of_rows] * correlation**0.5

    x = np.column_stack([shared(PREDICTOR_CORRELATION) for _ in range(k)])
    return table(x, shared(ERROR_CORRELATION), kind, rng, site=of_rows)


def serial(n, memory, kind, rng):
    series = rng.normal(size=(n, 2))
    for row in range(1, n):
        series[row] = memory * series[row - 1] + (1 - memory**2) ** 0.5 * series[row]
    x = np.arange(n)[:, None] / n if kind == "trend" else series[:, :1]
    return table(x, series[:, 1].copy(), kind, rng)


def frames(cell):
    make, *settings = cell
    for number in range(SETS):
        yield make(*settings, np.random.default_rng([13, settings[0], number]))


def measured(cell, methods, tested=0, **keywords):
    """By method: the slopes' coverage, the mean width, and how often the test rejects."""
    specs, found = parse_methods(methods), []
    slopes = slice(1, 2 if cell[-1] == "unequal" else None)
    for frame in frames(cell):
        design = DataRequest.of(frame, "y", keywords).design()
        for spec in specs:
            regression = Regression.of(design, spec)
            terms = regression.term_table()[slopes].dropna()
            if terms.empty:
                found.append([np.nan] * 3)
                continue
            holds = (terms["conf_low"] < 0) & (terms["conf_high"] > 0)
            rejects = 0.0
            if tested:
                rejects = wald_test(regression, Hypothesis(range(1, tested + 1)), "").p_value < 0.05
            found.append([holds.mean(), (terms["conf_high"] - terms["conf_low"]).mean(), rejects])
    return dict(zip(methods, np.nanmean(np.reshape(found, (SETS, -1, 3)), axis=0), strict=True))


def by_lmrob(cell, tested=0):
    """Its default and KS2014, on the same data: their coverage, or else their rejections."""
    stacked = pd.concat(dict(enumerate(frames(cell))), names=["set"]).drop(
        columns="site", errors="ignore"
    )
    with tempfile.TemporaryDirectory() as folder:
        stacked.droplevel(1).to_csv(Path(folder) / "sets.csv")
        only_first = int(cell[-1] == "unequal")
        script = HERE / "inference.R"
        *_, output = process("Rscript", script, Path(folder) / "sets.csv", tested, only_first)
    return [float(word) for word in output.split()]


def shares(values):
    return [f"{value:.1%}" for value in values]


def in_parallel(row, cells):
    return Parallel(-1, batch_size=1, return_as="generator")(delayed(row)(*one) for one in cells)


def intervals():
    def row(n, k, kind):
        cell = (independent, n, k, kind)
        found = measured(cell, [*OURS, "ols"])
        covers = shares([*(found[name][0] for name in OURS), *by_lmrob(cell)])
        return [n, k, kind, *covers, f"{found['mm'][1] / found['ols'][1]:.2f}"]

    cells = [(n, k, "clean") for n, k in ((15, 1), (20, 4), (30, 2), (44, 10), (100, 5))]
    cells += [(15, 2, "outliers"), (20, 4, "outliers"), (44, 10, "outliers")]
    cells += [(20, 2, "unequal"), (40, 2, "unequal")]
    heads = ["Rows", "Slopes", "Errors", *OURS, "lmrob", "KS2014", "Width, mm over ols"]
    show("Coverage of 95% intervals", heads, in_parallel(row, cells))


def tests():
    def row(make, n, k, kind, tested):
        cell = (make, n, k, kind)
        found = measured(cell, [*OURS, "ols"], tested)
        rejects = shares([*(found[name][2] for name in OURS), *by_lmrob(cell, tested)])
        return [make.__name__, n, f"{tested} of {k}", kind, *rejects, f"{found['ols'][2]:.1%}"]

    cells = [(layout, 15, 2, "clean", 2), (layout, 40, 7, "clean", 7)]
    cells += [(layout, 40, 7, "outliers", 7), (independent, 20, 4, "clean", 2)]
    cells += [(independent, 50, 4, kind, 2) for kind in ("clean", "outliers", "effect")]
    heads = ["Design", "Rows", "Tested", "Errors", *OURS, "lmrob", "KS2014", "ols"]
    show("Rejections at 5%", heads, in_parallel(row, cells))


def dependence():
    def row(make, size, setting, kind):
        cell = (make, size, setting, kind)
        if make is clustered:
            found = measured(cell, [*OURS, "ols"], cluster="site")
        else:
            found = measured(cell, [f"{name}:se=hac" for name in (*OURS, "ols")])
        *ours, ols = (one[0] for one in found.values())
        return [make.__name__, size, setting, kind, *shares([*ours, *by_lmrob(cell), ols])]

    cells = [(clustered, 6, 1, "clean"), (clustered, 10, 1, "outliers")]
    cells += [(clustered, 20, 1, "clean"), (clustered, 50, 1, "outliers")]
    cells += [(serial, 100, 0.5, "clean"), (serial, 400, 0.8, "clean"), (serial, 100, 0.5, "trend")]
    heads = ["Rows", "Clusters or rows", "Slopes or memory", "Errors", *OURS, "lmrob", "KS2014"]
    show("Coverage with dependent rows", [*heads, "ols"], in_parallel(row, cells))


def others():
    def row(n, k, kind):
        found = measured((independent, n, k, kind), OTHERS)
        return [n, k, kind, *shares(one[0] for one in found.values())]

    cells = [(n, k, "clean") for n, k in ((15, 1), (20, 4), (30, 1), (60, 1), (60, 4), (150, 4))]
    heads = ["Rows", "Slopes", "Errors", *OTHERS]
    show("Other methods' coverage", heads, in_parallel(row, [*cells, (30, 2, "outliers")]))


def leverage():
    def row(n, k):
        rng = np.random.default_rng([13, n, k])
        found = (robust_distances(rng.normal(size=(n, k)), rng) for _ in range(SETS // 10))
        return [n, k, f"{np.mean([one.values > one.cutoff for one in found]):.1%}"]

    cells = [(10, 2), (15, 3), (20, 2), (25, 5), (50, 10), (60, 2), (100, 5), (1000, 5)]
    show("Clean leverage points", ["Rows", "Predictors", "Share"], in_parallel(row, cells))
    print("\nhbk:", robfit.diagnose("hbk").rows["class"].str.endswith("leverage").sum())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (intervals, tests, dependence, others, leverage)}
    for name in [word for word in sys.argv[1:] if not word.isdigit()] or parts:
        parts[name]()
