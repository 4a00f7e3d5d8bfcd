"""How often the model checks are right, on made-up tables and on real ones.

    python benchmarks/checks.py [alarms] [repairs] [captures] [pulls] [cost]
    python benchmarks/checks.py real FOLDER...

A folder holds CSV files with the target last, such as those that real_tables.R writes.
"""

import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import tables
from common import clean_data, fastest, process, show
from joblib import Parallel, delayed

import robfit

FILES_BY_ROWS = {30: 40, 100: 40, 300: 40, 1000: 20, 10_000: 6, 100_000: 2}  # Of each kind.
KINDS = list(product(("normal", "t"), ("normal", "skewed", "factor")))
SHARES = (0.1, 0.2)
FAULT_ROWS, FAULT_FILES = 300, 100
CAPTURE_SIZES, CAPTURE_FILES = ((50, 2), (100, 5), (300, 5)), 50
WRONG_BY = 0.75  # Of a slope.
PLANTED_SHARE, PLANTINGS = 0.02, 5
PULL_ROWS, PULL_SHARE = (100, 300, 1500), 0.03  # That share of a predictor is ten times too large.
SHAPES = {
    "log": lambda x, errors: 6 * np.log(x) + errors,
    "square": lambda x, errors: x**2 + errors,
    "plateau": lambda x, errors: 30 * x / (x + np.median(x)) + errors,
    "hump": lambda x, errors: 20 * x / np.median(x) * np.exp(-x / np.median(x) / 2) + errors,
    "log-normal": lambda x, errors: np.exp((x + errors) / 2),
    "growing spread": lambda x, errors: x * (2 + errors / 2),
    "skewed errors": lambda x, errors: 2 * x + np.exp(errors),
}


def each(function, cases):
    return np.array(Parallel(-1)(delayed(function)(*case) for case in cases), float)


def warned(result, code):
    return any(notice.code == code for notice in result.warnings)


def alarms_on_a_line(n, kind, outliers, share, seed):
    rng = np.random.default_rng([12, n, KINDS.index(kind), seed])
    result = robfit.fit(tables.line(n, *kind, outliers, share, rng)[0], "y")
    return warned(result, "misfit"), warned(result, "rival_line")


def alarms():
    def row(n, files):
        clean = each(alarms_on_a_line, product([n], KINDS, ["none"], [0], range(4 * files)))
        dirty = [
            each(alarms_on_a_line, product([n], KINDS, [outliers], SHARES, range(files)))
            for outliers in tables.OUTLIERS[1:]
        ]
        rates = (clean[:, 1].mean(), *(found[:, 0].mean() for found in (clean, *dirty)))
        return [f"{n:,}", *(f"{rate:.1%}" for rate in rates)]

    heads = ["Rows", "Rival, no outliers", *(f"Misfit, {kind}" for kind in tables.OUTLIERS)]
    show(
        "Warnings on data that follow a line",
        heads,
        map(row, FILES_BY_ROWS, FILES_BY_ROWS.values()),
    )


def is_right(fault, result):
    """The repair has the one mend that the fault calls for, or says why it has none."""
    repair = {name: value for name, value in (result.repair or {}).items() if name != "target"}
    failed = set(result.checks["check"][result.checks["failed"]])
    if fault == "curve":
        return repair == {"formula": "y ~ x1 + x2 + x3 + I(x1^2)"}
    if fault == "interaction":
        return repair == {"formula": "y ~ x1 + x2 + x3 + x1:x2"}
    if fault == "log-normal":
        return repair == {"transform": "log"}
    if fault == "growing spread":
        return repair == {"spread": ["x1"]}
    if fault == "heavy tails":
        return not repair and not warned(result, "misfit")
    if fault == "counts":
        return "discrete_target" in failed
    return not repair and "serial" in failed


def repair_of(fault, outliers, seed):
    rng = np.random.default_rng([13, tables.FAULTS.index(fault), seed])
    frame, bad = tables.faulty(FAULT_ROWS, fault, outliers, rng, uniform=seed % 2)
    flagged = robfit.diagnose(frame, "y", auto=True, alpha=0.05).rows["outlier"].to_numpy(bool)
    found = flagged[bad].mean() if bad.any() else flagged.any()
    return is_right(fault, robfit.check(frame, "y")), found


def repairs():
    def row(fault):
        rates = [
            each(repair_of, product([fault], [outliers], range(FAULT_FILES))).mean(axis=0)
            for outliers in ("none", "vertical", "leverage")
        ]
        return [fault, *(f"{rate:.0%}" for rate in np.transpose(rates).ravel())]

    heads = ["Fault", "Right: clean", "Vertical", "Leverage"]
    heads += ["Gate trips: clean", "Outliers found: vertical", "Leverage"]
    show(f"Repairs, at {FAULT_ROWS} rows", heads, map(row, tables.FAULTS))


def is_wrong(terms):
    return (terms["estimate"][1:] - tables.SLOPE).abs().max() > WRONG_BY


def capture(name, size, seed):
    rng = np.random.default_rng([14, *size, seed])
    result = robfit.fit(tables.captured(*size, *tables.CAPTURES[name], rng)[0], "y")
    if not is_wrong(result.terms):
        return 0, 0, 0
    return 1, not result.warnings, result.rival is not None and not is_wrong(result.rival)


def captures():
    def row(name):
        found = each(capture, product([name], CAPTURE_SIZES, range(CAPTURE_FILES)))
        return [name, len(found), *found.sum(axis=0).astype(int)]

    heads = ["Contamination", "Files", "Captured", "Silent", "Rival is the true line"]
    show("Captured fits", heads, map(row, tables.CAPTURES))


def on_a_real_table(path):
    """Shares flagged, and of planted errors found: by the plain line, then with auto."""
    frame = pd.read_csv(path)
    target = frame.columns[-1]

    def flagged(table, auto):
        return (
            robfit.diagnose(table, target, auto=auto).rows["outlier"].fillna(False).to_numpy(bool)
        )

    found = []
    for seed in range(PLANTINGS):
        rng = np.random.default_rng([15, seed])
        count = max(round(PLANTED_SHARE * len(frame)), 1)
        rows = rng.choice(np.flatnonzero(frame[target]), count, replace=False)
        factors = np.ones(len(frame))
        factors[rows] = rng.choice([100, 0.01], count)
        spoilt = frame.assign(**{target: frame[target] * factors})
        found.append([flagged(spoilt, auto)[rows].mean() for auto in (False, True)])
    return [flagged(frame, False).mean(), flagged(frame, True).mean(), *np.mean(found, axis=0)]


def real(folders):
    heads = ["Table", "Flagged", "With --auto", "Planted errors found", "With --auto"]
    for folder in folders:
        paths = sorted(Path(folder).glob("*.csv"))
        found = each(on_a_real_table, zip(paths))
        rows = dict(zip((path.stem for path in paths), found, strict=True))
        rows["Median; mean"] = [*np.median(found[:, :2], axis=0), *found[:, 2:].mean(axis=0)]
        lines = ([name, *(f"{share:.1%}" for share in row)] for name, row in rows.items())
        show(Path(folder).name, heads, lines)


def is_called_pulled(shape, predictor, n, share, method, seed):
    rng = np.random.default_rng([17, n, list(SHAPES).index(shape), seed])
    x = np.abs(rng.normal(4, 1, n)) if predictor == "normal" else rng.lognormal(0, 1, n)
    other, errors = rng.normal(size=(2, n))
    y = SHAPES[shape](x / x.std(), errors) + other
    x[: round(share * n)] *= 10
    return warned(robfit.fit({"x": x, "other": other, "y": y}, "y", method), "not_resistant")


def pulls():
    """How often huber and ols get `not_resistant` where the model does not suit the data."""

    def rate(shape, predictor, share):
        cases = product([shape], [predictor], PULL_ROWS, [share], ("huber", "ols"), range(10))
        return f"{each(is_called_pulled, cases).mean():.0%}"

    kinds = list(product(("normal", "log-normal"), (0, PULL_SHARE)))
    heads = ["Shape", *(f"{predictor} x, {share:.0%} wrong" for predictor, share in kinds)]
    show("Pulled lines", heads, ([one, *(rate(one, *kind) for kind in kinds)] for one in SHAPES))


def cost():
    """The checks run when a fit's warnings are first read."""

    def row(name, frame):
        fit, _ = fastest(lambda: robfit.fit(frame, "y"))
        checked, _ = fastest(lambda: robfit.fit(frame, "y").warnings)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "data.csv"
            frame.to_csv(path, index=False)
            plain, auto = (
                min(process("robfit", "fit", path, "-y", "y", *flags)[0] for _ in range(3))
                for flags in ([], ["--auto"])
            )
        added = checked - fit
        shares = (f"{added / fit:.0%}", f"{added / (plain - added):.0%}")
        return [name, f"{added:.3f}", *shares, f"{auto - plain:.2f}"]

    rng = np.random.default_rng(16)
    frames = {
        "A line, 300 rows": clean_data(300, 3, 16),
        "Log-normal, 300 rows": tables.faulty(300, "log-normal", "vertical", rng)[0],
        "A line, 1,000,000 rows": clean_data(1_000_000, 5, 16),
        "Log-normal, 1,000,000 rows": tables.faulty(1_000_000, "log-normal", "vertical", rng)[0],
    }
    heads = ["Data", "Checks, s", "Of the fit", "Of the command", "--auto adds, s"]
    show("Cost", heads, map(row, frames, frames.values()))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (alarms, repairs, captures, pulls, cost)}
    if sys.argv[1:2] == ["real"]:
        real(sys.argv[2:])
    else:
        for name in sys.argv[1:] or parts:
            parts[name]()
