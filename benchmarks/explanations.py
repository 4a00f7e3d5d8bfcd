"""How often robfit names the right cell and pattern.

    python benchmarks/explanations.py [patterns] [cost]
    python benchmarks/explanations.py slips FOLDER...

A folder holds CSV files with the target last, such as those that real_tables.R writes.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import clean_data, dirty_data, fastest, show
from joblib import Parallel, delayed

import robfit
from robfit.api.request import DataRequest
from robfit.data.read import read_table
from robfit.design.context import Context
from robfit.diagnostics.patterns import find_patterns
from robfit.diagnostics.suspects import suspects_in_fitted_rows
from robfit.model.usual import learn_usual

SLIPS = {"x10": 10, "x100": 100, "x1000": 1000, "/10": 0.1, "sign": -1}
PLANTED_SHARE, MOST_PLANTED, PLANTINGS = 0.02, 10, 10
FILES, BATCH_ROWS = 200, 8


def each(function, cases):
    return np.array(Parallel(-1)(delayed(function)(*case) for case in cases), float)


def planted(path, auto, seed):
    """Counts: planted, cell named, cell right, slip right; untouched, slip claimed, cell named."""
    frame, rng = pd.read_csv(path).dropna(ignore_index=True), np.random.default_rng([14, seed])
    numeric = list(frame.select_dtypes("number"))
    frame[numeric] = frame[numeric].astype(float)
    truth = pd.DataFrame({"suspect": None, "slip": None}, index=frame.index)
    count = int(np.clip(PLANTED_SHARE * len(frame), 1, MOST_PLANTED))
    for row in rng.choice(len(frame), count, replace=False):
        column = rng.choice([name for name in numeric if frame.at[row, name] != 0] or numeric)
        truth.loc[row] = column, (slip := rng.choice(list(SLIPS)))
        frame.at[row, column] *= SLIPS[slip]
    rows = robfit.diagnose(frame, frame.columns[-1], auto=auto).rows
    touched, named = truth["suspect"].notna(), rows["suspect"].notna()
    right_cell = touched & (rows["suspect"] == truth["suspect"])
    right_slip = right_cell & (rows["slip"] == truth["slip"])
    counts = [touched, touched & named, right_cell, right_slip]
    return [
        one.sum() for one in (*counts, ~touched, ~touched & rows["slip"].notna(), ~touched & named)
    ]


def slips(folders):
    def row(name, counts):
        total, named, cells, right, untouched, claimed, blamed = counts
        rates = [cells / total, right / total, cells / max(named, 1)]
        rates += [claimed / untouched, blamed / untouched]
        return [name, int(total), *(f"{rate:.1%}" for rate in rates)]

    heads = ["Table", "Slips", "Right cell", "Right slip", "Named cells that are right"]
    heads += ["Untouched rows given a slip", "Given a cell"]
    for folder, auto in product(folders, (False, True)):
        counts = {
            path.stem: each(planted, product([path], [auto], range(PLANTINGS))).sum(axis=0)
            for path in sorted(Path(folder).glob("*.csv"))
        }
        counts["All"] = sum(counts.values())
        show(f"{Path(folder).name}, auto={auto}", heads, map(row, counts, counts.values()))


def pattern_of(n, kind, seed):
    """Whether a run or level is claimed; if one was planted, whether it holds those rows."""
    rng = np.random.default_rng([15, n, seed])
    frame = clean_data(n, 3, [15, n, seed])
    frame["batch"] = [f"b{number}" for number in rng.permutation(n) // BATCH_ROWS]
    frame["operator"] = rng.choice([*"ABCDE"], n)
    frame["day"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.permutation(n), "D")
    start = rng.integers(n - BATCH_ROWS)
    bad = {
        "at random": rng.choice(n, max(BATCH_ROWS, n // 20), replace=False),
        "a run": np.arange(start, start + BATCH_ROWS),
        "a level": np.flatnonzero(frame["batch"] == "b3"),
    }[kind]
    frame.loc[bad, "y"] += 8
    found = robfit.diagnose(frame, "y", predictors="x1,x2,x3").patterns
    claimed = found["rows"][found["kind"].isin(["run", "level"])]
    if kind == "at random":
        return len(claimed) > 0
    return any(len(set(rows) & set(bad + 1)) >= BATCH_ROWS - 1 for rows in claimed)


def patterns():
    kinds = ("at random", "a run", "a level")

    def row(n):
        rates = (each(pattern_of, product([n], [kind], range(FILES))).mean() for kind in kinds)
        return [f"{n:,}", *(f"{rate:.1%}" for rate in rates)]

    show("Runs and levels claimed, with outliers", ["Rows", *kinds], map(row, (40, 200, 2000)))


def cost():
    frame = dirty_data(1_000_000, 10)
    whole, result = fastest(lambda: robfit.diagnose(frame, "y"), budget=6)
    table = read_table(frame, DataRequest.of(frame, "y", {}).invocation.reading)
    fit = result.regression

    def wrong_cells():
        usual = learn_usual(fit, in_doubt=False)
        rows = fit.model, fit.design, fit.assessment
        return suspects_in_fitted_rows(*rows, usual, n=fit.n, in_doubt=False).columns(fit.n)

    cells, _ = fastest(wrong_cells)
    shared, _ = fastest(lambda: find_patterns(result.regression, Context(table, [10])))
    added = f"{(cells + shared) / (whole - cells - shared):.0%}"
    heads = ["diagnose, s", "Cells, s", "Patterns, s", "Added"]
    show("A million rows", heads, [[f"{whole:.2f}", f"{cells:.2f}", f"{shared:.2f}", added]])


if __name__ == "__main__":
    if sys.argv[1:2] == ["slips"]:
        slips(sys.argv[2:])
    else:
        for name in sys.argv[1:] or ("patterns", "cost"):
            {"patterns": patterns, "cost": cost}[name]()
