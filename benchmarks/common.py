"""Helpers that the benchmarks share."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
ROBFIT = Path(sys.executable).with_name("robfit")


def clean_data(n: int, k: int, seed: Any) -> pd.DataFrame:
    """Normal predictors and errors; every coefficient is 1."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(k, n))
    columns = {f"x{j + 1}": column for j, column in enumerate(x)}
    return pd.DataFrame(columns | {"y": 1 + x.sum(axis=0) + rng.normal(size=n)})


def dirty_data(n: int, k: int, seed: Any = 0, share: float = 0.1) -> pd.DataFrame:
    """With `share` of vertical outliers (+30), and as many bad leverage points (x1 + 10)."""
    frame = clean_data(n, k, seed)
    order, count = np.random.default_rng([1, *np.atleast_1d(seed)]).permutation(n), int(share * n)
    frame["y"] += 30.0 * (order < count)
    frame["x1"] += 10.0 * (order >= n - count)
    return frame.copy()


def save_for_r(frame: pd.DataFrame, folder: Path, name: str = "data") -> list[str]:
    """The arguments with which peers.R reads the very same numbers."""
    frame.to_numpy(float).T.tofile(folder / name)
    return [str(folder / name), *map(str, frame.shape)]


def fastest(call: Callable[[], Any], budget: float = 2.0) -> tuple[float, Any]:
    """The least of up to 25 timings, as peers.R takes them."""
    times: list[float] = []
    while len(times) < 25 and sum(times) < budget:
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


def process(*command: str | Path, **env: str) -> tuple[float, float, str]:
    """Seconds, peak megabytes and output of one command."""
    # A fresh small parent, since a child's peak counts from its parent's size.
    timed = ["/usr/bin/time", "-f", "%M", *map(str, command)]
    start = time.perf_counter()
    done = subprocess.run(timed, capture_output=True, text=True, env=os.environ | env, check=False)
    seconds = time.perf_counter() - start
    if done.returncode:
        raise RuntimeError(done.stderr)
    return seconds, int(done.stderr.split()[-1]) / 1024, done.stdout


def r(*arguments: str | Path, **env: str) -> dict[str, Any]:
    _, megabytes, output = process("Rscript", HERE / "peers.R", *arguments, **env)
    return {**json.loads(output), "megabytes": megabytes}


def show(title: str, heads: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(heads)} |\n|{'---|' * len(heads)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
