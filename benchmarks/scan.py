"""How well `scan` finds wrong cells, how seldom it accuses sound ones, and how long it takes.

    python benchmarks/scan.py known ERRORS     # CSV files, and a truth.json that lists wrong cells.
    python benchmarks/scan.py planted FOLDER   # Sound CSV files; likewise for the next two.
    python benchmarks/scan.py untouched FOLDER
    python benchmarks/scan.py quarters FOLDER
    python benchmarks/scan.py alpha
    python benchmarks/scan.py speed

truth.json maps each file's stem to {"cells": [[row from 1, column, ...], ...]}.
"""

import json
import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROBFIT, clean_data, dirty_data, process, show
from joblib import Parallel, delayed
from sklearn.neighbors import LocalOutlierFactor

import robfit

TOP = 20
PLANTED_SHARE, PLANTINGS, SPLITS = 0.01, 10, 20
Z_CUTOFF, LOF_CUTOFF = 3.5, 1.5  # The usual limits: Iglewicz and Hoaglin's, and scikit-learn's.
METHODS = ["robfit scan", "Robust z-scores", "LocalOutlierFactor"]
KINDS = ("sign", "x10", "/10", "swapped", "transposed", "copied")


def each(function, cases):
    return Parallel(-1)(delayed(function)(*case) for case in cases)


def tables(folder):
    return {path.stem: pd.read_csv(path) for path in sorted(Path(folder).glob("*.csv"))}


def z_scores(frame):
    numbers = frame.select_dtypes("number")
    deviations = (numbers - numbers.median()).abs()
    spreads = (deviations.median() / 0.6745).where(lambda mad: mad > 0, numbers.std())
    return ((numbers - numbers.median()) / spreads).fillna(0)


def outlier_factors(z):
    return -LocalOutlierFactor().fit(z.to_numpy()).negative_outlier_factor_


def rankings(frame):
    """Each method's top cells. A column's placeholders come first if they are a finding."""
    scan, z = robfit.scan(frame), z_scores(frame)
    ours = list(zip(scan.cells["row"], scan.cells["column"], strict=True))
    columns = set(scan.columns.query("kind == 'placeholder'")["column"])
    by_z = [(row + 1, name) for row, name in z.abs().stack().nlargest(TOP).index]
    # The factor is of a whole row, whose most extreme cell gets the blame.
    by_lof = [
        (row + 1, z.iloc[row].abs().idxmax()) for row in np.argsort(-outlier_factors(z))[:TOP]
    ]
    return [(ours[:TOP], columns), (by_z, set()), (by_lof, set())]


def top_shares(frame, wrong):
    return [
        min(sum(cell in cells or cell[1] in columns for cell in wrong), TOP) / min(len(wrong), TOP)
        for cells, columns in rankings(frame)
    ]


def show_means(title, heads, figures, form):
    rows = {**figures, "Mean": np.mean(list(figures.values()), axis=0)}
    show(
        title,
        ["Table", *heads],
        ([name, *(format(one, form) for one in row)] for name, row in rows.items()),
    )


def known(folder):
    truth, frames = json.loads((Path(folder) / "truth.json").read_text()), tables(folder)
    cases = [
        (frame, {(row, name) for row, name, *_ in truth[stem]["cells"]})
        for stem, frame in frames.items()
    ]
    show_means(
        "Known wrong cells in the top 20",
        METHODS,
        dict(zip(frames, each(top_shares, cases), strict=True)),
        ".2f",
    )


def decimals_of(values):
    return next(
        (count for count in range(7) if np.allclose(values, values.round(count), 0, 1e-9)), 9
    )


def transposed(value, decimals, rng):
    text = list(f"{value:.{decimals}f}")
    digits = [place for place, letter in enumerate(text) if letter.isdigit()][:3]
    if len(digits) > 1:
        first = rng.integers(len(digits) - 1)
        left, right = digits[first], digits[first + 1]
        text[left], text[right] = text[right], text[left]
    return float("".join(text))


def with_errors(frame, rng):
    """Plant errors of six kinds in 1% of the rows, rounded to each column's decimals."""
    names = list(frame.select_dtypes("number"))
    sound = frame.astype(dict.fromkeys(names, float))
    frame, wrong = sound.copy(), set()
    decimals = {name: decimals_of(sound[name].dropna()) for name in names}
    for row in rng.choice(len(frame), max(round(PLANTED_SHARE * len(frame)), 2), replace=False):
        while (frame.loc[row, names] == sound.loc[row, names]).all():
            name, other = rng.choice(names, 2, replace=len(names) < 2)
            value = sound.at[row, name]
            changes = {
                "sign": {name: -value},
                "x10": {name: value * 10},
                "/10": {name: value / 10},
                "swapped": {name: sound.at[row, other], other: value},
                "transposed": {name: transposed(value, decimals[name], rng)},
                "copied": {name: sound[name].iloc[rng.integers(len(frame))]},
            }[rng.choice(KINDS)]
            for column, new in changes.items():
                frame.at[row, column] = round(new, decimals[column])
        wrong |= {(row + 1, name) for name in names if frame.at[row, name] != sound.at[row, name]}
    return frame, wrong


def planted(folder):
    def mean_shares(frame):
        rngs = (np.random.default_rng([22, seed]) for seed in range(PLANTINGS))
        return np.mean([top_shares(*with_errors(frame, rng)) for rng in rngs], axis=0)

    frames = tables(folder)
    figures = each(mean_shares, product(frames.values()))
    show_means(
        "Planted errors in the top 20", METHODS, dict(zip(frames, figures, strict=True)), ".2f"
    )


def untouched(folder):
    def rates(frame):
        z = z_scores(frame)
        counts = (
            robfit.scan(frame).n_alarms,
            (z.abs() > Z_CUTOFF).sum().sum(),
            np.sum(outlier_factors(z) > LOF_CUTOFF),
        )
        return 1000 * np.array(counts) / len(frame)

    frames = tables(folder)
    figures = each(rates, product(frames.values()))
    show_means(
        "Alarms per 1,000 untouched rows", METHODS, dict(zip(frames, figures, strict=True)), ".2f"
    )


def corrupted(new, rng):
    """Yield the new rows untouched, and then with each fault in a random numeric column."""
    name = rng.choice(list(new.select_dtypes("number")))
    values = new[name].astype(float)
    is_null = rng.permutation(len(new)) < round(0.3 * len(new))
    is_slipped = np.arange(len(new)) == rng.choice(np.flatnonzero(values != 0))
    yield new
    yield new.assign(**{name: values * rng.choice([100, 1000, 0.1, 0.01])})
    yield new.assign(**{name: values.mask(is_null)})
    yield new.assign(**{name: values.iloc[0]})
    yield new.assign(**{name: values.where(~is_slipped, values * 100)})


def trips(frame, seed):
    rng = np.random.default_rng([23, seed])
    is_new = rng.permutation(len(frame)) < len(frame) // 4
    baseline = robfit.scan(frame[~is_new])
    return [
        robfit.scan(new, against=baseline).n_alarms > 0 for new in corrupted(frame[is_new], rng)
    ]


def quarters(folder):
    def rates(frame):
        start = len(frame) - len(frame) // 4
        last = robfit.scan(frame[start:], against=robfit.scan(frame[:start]))
        random = 100 * np.mean([trips(frame, seed) for seed in range(SPLITS)], axis=0)
        return [*random, 100 * (last.n_alarms > 0), 1000 * last.n_alarms / last.n]

    frames = tables(folder)
    heads = [
        "Untouched",
        "Other unit",
        "30% nulls",
        "Stuck",
        "One cell x100",
        "Last quarter",
        "Its alarms per 1,000 rows",
    ]
    figures = each(rates, product(frames.values()))
    show_means(
        "New files that trip, in percent", heads, dict(zip(frames, figures, strict=True)), ".1f"
    )


def sound_table(n, rng):
    """Normal, skewed, heavy-tailed, counted and categorical columns that depend on each other."""
    size, group = rng.normal(size=n), rng.integers(4, size=n)
    return pd.DataFrame(
        {
            "length": (50 + 8 * size).round(1),
            "mass": np.exp(3 + 0.5 * size + 0.2 * rng.normal(size=n)).round(2),
            "change": (group + rng.standard_t(5, n)).round(2),
            "visits": rng.poisson(np.exp(1 + 0.3 * size)),
            "share": rng.uniform(size=n).round(3),
            "group": np.array(["north", "south", "east", "west"])[group],
        }
    )


def alpha(files=100):
    levels = (0.01, 0.05, 0.2)

    def tripped(n, seed):
        rng = np.random.default_rng([24, n, seed])
        old, new = sound_table(n, rng), sound_table(n, rng)
        own = [robfit.scan(old, alpha=level) for level in levels]
        return [
            one.n_alarms > 0
            for one in (*own, *(robfit.scan(new, against=own[0], alpha=level) for level in levels))
        ]

    def row(n):
        rates = np.mean(each(tripped, product([n], range(int(files)))), axis=0)
        return [f"{n:,}", *(f"{rate:.0%}" for rate in rates)]

    heads = [f"{mode}alpha {level}" for mode in ("", "against, ") for level in levels]
    show("Sound simulated tables that trip", ["Rows", *heads], map(row, (50, 500, 5000)))


def speed():
    def row(n, k, frame, *options):
        with tempfile.TemporaryDirectory() as folder:
            frame.round(4).to_csv(path := Path(folder) / "data.csv", index=False)
            seconds, megabytes, _ = process(ROBFIT, "scan", path, *options)
            fit_seconds, fit_megabytes, _ = process(ROBFIT, "fit", path, "-y", "y", *options)
        ratios = seconds / fit_seconds, megabytes / fit_megabytes
        return [
            " ".join([f"{n:,} by {k}", *options]),
            f"{seconds:.1f}",
            f"{megabytes:.0f}",
            *(f"{one:.1f}" for one in ratios),
        ]

    rows = [row(n, 10, dirty_data(n, 9, share=0.001)) for n in (250_000, 1_000_000, 4_000_000)]
    rows.append(row(4_000_000, 10, dirty_data(4_000_000, 9, share=0.001), "--stream"))
    rows.append(row(5000, 300, clean_data(5000, 299, 0)))
    show("Whole commands", ["Table", "Seconds", "MB", "Time over fit's", "Memory over fit's"], rows)


if __name__ == "__main__":
    parts = {one.__name__: one for one in (known, planted, untouched, quarters, alpha, speed)}
    parts[sys.argv[1]](*sys.argv[2:])
