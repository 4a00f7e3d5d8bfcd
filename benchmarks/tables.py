"""Made-up tables whose truth is known, for the benchmarks of the model checks.

Each maker gives the table, and which rows were spoilt.
"""

import numpy as np
import pandas as pd

FAULTS = ("curve", "interaction", "log-normal", "growing spread", "heavy tails", "counts", "serial")
OUTLIERS = ("none", "vertical", "two-sided", "leverage", "tenfold", "tenfold x1", "near")
CAPTURES = {
    "10% in a tight group": (0.1, None),
    "20% in a tight group": (0.2, None),
    "30% with x1 times 10": (0.3, 10),
    "40% with x1 times 1,000": (0.4, 1000),
}
SLOPE = 3


def _frame(x, y):
    return pd.DataFrame({f"x{j + 1}": column for j, column in enumerate(x)} | {"y": y})


def spoilt(frame, kind, share, rng, size=10.0):
    """`size` is how far an outlier is moved, in the target's units."""
    n = len(frame)
    bad = np.zeros(n, bool)
    if kind != "none":
        bad[rng.choice(n, round(share * n), replace=False)] = True
    shifts = bad * size * rng.uniform(0.8, 1.5, n)
    if kind == "vertical":
        frame["y"] += shifts
    elif kind == "two-sided":
        frame["y"] += shifts * rng.choice([-1, 1], n)
    elif kind == "leverage":
        frame["x1"] += bad * 10 * frame["x1"].std()
    elif kind == "tenfold":
        frame["y"] *= np.where(bad, 10, 1)
    elif kind == "tenfold x1":
        frame["x1"] *= np.where(bad, 10, 1)
    elif kind == "near":
        frame["y"] += bad * size / 2
    return frame, bad


def line(n, errors, predictors, outliers, share, rng):
    x = rng.lognormal(size=(3, n)) if predictors == "skewed" else rng.normal(size=(3, n))
    noise = rng.standard_t(3, n) if errors == "t" else rng.normal(size=n)
    frame = _frame(x, 20 + 3 * x[0] + 2 * x[1] - x[2] + noise)
    if predictors == "factor":
        levels = rng.choice(4, n, p=[0.4, 0.3, 0.2, 0.1])
        frame["y"] += np.array([0, 2, -1, 4])[levels]
        frame.insert(0, "g", np.array(list("abcd"))[levels])
    return spoilt(frame, outliers, share, rng)


def faulty(n, fault, outliers, rng, uniform=False):
    x = rng.uniform(-1.7, 1.7, (3, n)) if uniform else rng.normal(size=(3, n))
    mean, noise, size = 20 + 2 * x[0] + x[1] - x[2], rng.normal(size=n), 15.0
    if fault == "curve":
        y = mean + x[0] ** 2 + noise
    elif fault == "interaction":
        y = mean + 1.2 * x[0] * x[1] + noise
    elif fault == "log-normal":
        y = np.exp(2 + 0.5 * x[0] + 0.3 * x[1] - 0.2 * x[2] + 0.5 * noise)
        size = 100 * y
    elif fault == "growing spread":
        spread = 1 + 0.8 * x[0] / 1.7 if uniform else np.exp(0.55 * x[0])
        y, size = mean + spread * noise, 15 * spread
    elif fault == "heavy tails":
        y = mean + rng.standard_t(3, n)
    elif fault == "counts":
        y, size = rng.poisson(np.exp(0.8 + 0.5 * x[0] + 0.3 * x[1])).astype(float), 40.0
    else:
        for row in range(1, n):
            noise[row] = 0.7 * noise[row - 1] + 0.71 * noise[row]
        y = mean + noise
    frame, bad = spoilt(_frame(x, y), outliers, 0.1, rng, size)
    return (frame.assign(y=frame["y"].round()) if fault == "counts" else frame), bad


def captured(n, k, share, factor, rng):
    """Every true slope is SLOPE."""
    x = rng.normal(size=(k, n))
    bad = np.arange(n) < round(share * n)
    y = 1 + SLOPE * x.sum(axis=0) + rng.normal(size=n)
    if factor is None:
        x[0, bad] = 5 + 0.1 * rng.normal(size=bad.sum())
        y[bad] = (1 + 4.2 * x[0] + SLOPE * x[1:].sum(axis=0) + 0.1 * rng.normal(size=n))[bad]
    else:
        x[0, bad] *= factor
    order = rng.permutation(n)
    return _frame(x[:, order], y[order]), bad[order]
