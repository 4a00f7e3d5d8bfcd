import json
from pathlib import Path

import numpy as np
import pandas as pd

import robfit
from robfit.data.datasets import catalogue
from robfit.data.read import read_table
from robfit.options.reading import ReadOptions

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parent.parent


def reference(name):
    return json.loads((DATA / f"{name}.json").read_text())


def dataset(name):
    return robfit.load_dataset(name) if name in catalogue() else pd.read_csv(DATA / f"{name}.csv")


def linear_data(n=60, k=2, seed=0, noise=1.0):
    """y = 1 + 2 x1 + 3 x2 + ... + noise."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(n, k)), columns=[f"x{j + 1}" for j in range(k)])
    frame["y"] = 1 + frame.to_numpy() @ np.arange(2, k + 2) + noise * rng.normal(size=n)
    return frame


def faulty(fault, n=300, seed=0, outliers=0):
    """A table with one fault of the model. Its first `outliers` rows are wild."""
    rng = np.random.default_rng(seed)
    x1, x2, noise = rng.uniform(-2, 2, n), rng.normal(size=n), rng.normal(size=n)
    line = 20 + 2 * x1 + x2
    y = {
        "none": line + noise,
        "curvature": line + x1**2 + noise,
        "interaction": line + x1 * x2 + noise,
        "unequal_spread": line + (1 + 0.4 * x1) * noise,
        "skew": np.exp(2 + x1 / 2 + x2 / 4 + noise / 2),
        "heavy_tails": line + rng.standard_t(2.5, n),
        "serial": line + np.convolve(noise, np.ones(5), "same"),
    }[fault]
    y[:outliers] *= 100
    return pd.DataFrame({"x1": x1, "x2": x2, "y": y})


def panel(units, periods, seed=0, outliers=0.0, two_way=False):
    """y = x1 + x2 + the unit's effect + noise. `planted` marks the shifted targets and x1s."""
    rng = np.random.default_rng(seed)
    unit, period = np.divmod(np.arange(units * periods), periods)
    effects = 3 * rng.normal(size=units)[unit]
    x1, x2, noise = rng.normal(size=(3, len(unit))) + np.outer([1, 1, 0], effects / 3)
    y = effects + x1 + x2 + noise + two_way * 3 * rng.normal(size=periods)[period]
    draw = rng.random(len(unit))
    frame = pd.DataFrame({"x1": x1 + 10 * (draw > 1 - outliers), "x2": x2})
    frame = frame.assign(y=y + 30 * (draw < outliers), unit=[f"u{one:03}" for one in unit])
    frame.attrs["planted"] = (np.flatnonzero(abs(draw - 0.5) > 0.5 - outliers) + 1).tolist()
    return frame.assign(period=period) if two_way else frame


def table_of(data, **options):
    """Read a file, or a mapping of columns."""
    return read_table(data, ReadOptions.of(options))


def messages(result, code):
    return [notice.message for notice in result.notices if notice.code == code]


def inverse_root(matrix):
    """Return the symmetric inverse square root."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors / np.sqrt(values) @ vectors.T


def estimates(result):
    return result.terms["estimate"].to_numpy()


def flagged(result):
    rows = result.rows
    return rows["row"][rows["outlier"].fillna(False).astype(bool)].tolist()


def codes(notices):
    return [notice.code for notice in notices]


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)
