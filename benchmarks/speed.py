"""robfit beside R and statsmodels, on the same data in the same run.

    python benchmarks/speed.py [fits] [commands] [reading] [growth] [bootstrap] [mixture]

With no argument it runs them all, in about half an hour. It stops if answers disagree.
"""

import json
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import ROBFIT, dirty_data, fastest, process, r, save_for_r, show
from threadpoolctl import threadpool_limits

import robfit
from robfit.core.mcd import robust_distances
from robfit.core.scales import chi2_quantile
from robfit.data.read import read_table
from robfit.options.reading import ReadOptions
from robfit.workflows.simulation.studies import STUDIES

SIZES = [(100, 4), (1000, 5), (10_000, 10), (100_000, 20), (1_000_000, 10)]
PEERS = {"mm": "lmrob", "lts": "ltsReg", "huber": "rlm", "lad": "rq (pfn)", "mcd": "covMcd"}
# In standard errors of a mean. The MCD reweights from whichever local minimum it reaches.
AGREEMENT = {"mm": 0.05, "huber": 0.05, "lad": 0.01, "mcd": 1.5}


def ours(method: str, data: pd.DataFrame) -> Any:
    if method != "mcd":
        result = robfit.fit(data, "y", method)
        estimates = result.terms["estimate"].to_numpy()
        return np.array(result.summary["objective"]) if method == "lts" else estimates
    x = data.to_numpy()[:, :-1]
    distances = robust_distances(x, np.random.default_rng(0)).values
    inside = distances**2 <= chi2_quantile(0.975, x.shape[1])
    return inside @ x / inside.sum()


def statsmodels_fit(method: str, data: pd.DataFrame) -> Any:
    import statsmodels.api as sm

    x = sm.add_constant(data.drop(columns="y"))
    model = sm.RLM(data["y"], x) if method == "huber" else sm.QuantReg(data["y"], x)
    return model.fit().params.to_numpy()


def time_one(side: str, method: str, n: str, k: str) -> None:
    """Runs in a process of its own, so that its peak memory can be read."""
    call = partial(ours if side == "ours" else statsmodels_fit, method)
    call(dirty_data(200, 2))
    seconds, value = fastest(partial(call, dirty_data(int(n), int(k))))
    print(json.dumps({"seconds": seconds, "value": value.tolist()}))


def in_python(*arguments: object) -> dict[str, Any]:
    _, megabytes, output = process(sys.executable, __file__, "--one", *map(str, arguments))
    return {**json.loads(output), "megabytes": megabytes}


def check(name: str, first: Any, second: Any, n: int, within: float) -> None:
    gap = np.abs(np.subtract(first, second)).max() * n**0.5
    if not gap <= within:
        raise SystemExit(f"{name} on {n:,} rows: the answers differ by {gap:.3g} standard errors.")


def fits(folder: Path) -> None:
    def rows() -> Iterator[list[str]]:
        for n, k in SIZES:
            saved = save_for_r(dirty_data(n, k), folder)
            for method, peer in PEERS.items():
                # Short runs take turns, so that a slow spell of the machine hits both sides.
                turns = [
                    (in_python("ours", method, n, k), r("fit", method, *saved))
                    for _ in range(3 if n < 100_000 else 1)
                ]
                mine, theirs = (
                    min(side, key=itemgetter("seconds")) for side in zip(*turns, strict=True)
                )
                if method != "lts":
                    check(peer, mine["value"], theirs["value"], n, AGREEMENT[method])
                elif mine["value"] > 1.01 * theirs["value"]:
                    raise SystemExit(f"ltsReg on {n:,} rows: its objective is over 1% lower.")
                other = ""
                if method == "huber" or (method == "lad" and n <= 100_000):
                    third = in_python("statsmodels", method, n, k)
                    check("statsmodels", mine["value"], third["value"], n, 0.2)
                    other = f"{third['seconds'] / mine['seconds']:.1f}"
                yield [
                    f"{n:,} x {k}",
                    f"{method} / {peer}",
                    f"{mine['seconds'] * 1e3:,.1f}",
                    f"{theirs['seconds'] / mine['seconds']:.2f}",
                    other,
                    f"{mine['megabytes']:,.0f} / {theirs['megabytes']:,.0f}",
                ]

    heads = ["Rows x predictors", "Method / peer", "ms", "Times R", "Times statsmodels"]
    show("Fits", [*heads, "Peak MB / R's"], rows())


def big_csv(folder: Path, n: int = 1_000_000) -> Path:
    path = folder / f"{n}.csv"
    if not path.exists():
        from pyarrow import Table, csv

        csv.write_csv(Table.from_pandas(dirty_data(n, 10).round(6)), path)
    return path


def commands(folder: Path) -> None:
    pairs = [
        (process(sys.executable, "-c", "import pandas"), process(ROBFIT, "fit", "stackloss"))
        for _ in range(15)
    ]
    importing, starting = (min(side) for side in zip(*pairs, strict=True))
    path = big_csv(folder)
    seconds, megabytes, output = process(
        "Rscript", Path(__file__).with_name("peers.R"), "command", path
    )
    theirs = json.loads(output)
    fit = min(process(ROBFIT, "fit", path, "-y", "y", "--format", "json") for _ in range(3))
    estimates = [term["estimate"] for term in json.loads(fit[2])["terms"]]
    check("lmrob", estimates, theirs["value"], 1_000_000, AGREEMENT["mm"])
    diagnosis = min(
        process(ROBFIT, "diagnose", path, "-y", "y", "-o", folder / f"rows{turn}.csv")
        for turn in range(3)
    )
    rows = [
        ("`fit stackloss`", starting, "`import pandas`", *importing[:2]),
        ("`fit`, 1,000,000-row CSV", fit, "Rscript, fread, lmrob", seconds, megabytes),
        ("`diagnose` of it, to CSV", diagnosis, "lmrob alone", theirs["seconds"], megabytes),
        ("The same", diagnosis, "our `fit`", *fit[:2]),
    ]
    show(
        "Whole commands",
        ["Command", "Seconds", "Peer", "Times its speed", "Peak MB / peer's"],
        (
            [name, f"{own[0]:.2f}", peer, f"{time / own[0]:.2f}", f"{own[1]:,.0f} / {size:,.0f}"]
            for name, own, peer, time, size in rows
        ),
    )


def reading(folder: Path) -> None:
    path = big_csv(folder)
    calls = (partial(pd.read_csv, path), partial(read_table, path, ReadOptions.of({}), ["y"]))
    plain, careful = np.min([[fastest(call, 1)[0] for call in calls] for _ in range(9)], axis=0)
    row = [f"{careful:.2f}", f"{careful / plain - 1:+.0%}"]
    show("Reading a clean 1,000,000-row CSV", ["Seconds", "Against pandas.read_csv"], [row])


def growth(folder: Path) -> None:
    def rows() -> Iterator[list[str]]:
        for command, n in (
            ("fit -m mm", 1_000_000),
            ("fit -m telbs", 1_000_000),
            ("fit -m campbell2", 1_000_000),
            ("diagnose -m mm", 100_000),
        ):
            small, large = (
                process(ROBFIT, *command.split(), big_csv(folder, size), "-y", "y")
                for size in (n, 10 * n)
            )
            ratios = (f"{large[i] / small[i]:.1f}" for i in (0, 1))
            yield [f"`{command}`", f"{n:,} to {10 * n:,}", *ratios]

    show("Ten times the rows", ["Command", "Rows", "Time grows", "Memory grows"], rows())


def traced(call: Callable[[], Any]) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def bootstrap(folder: Path) -> None:
    data = dirty_data(1000, 5)
    theirs = r("bootstrap", *save_for_r(data, folder), OPENBLAS_NUM_THREADS="1")

    def rows() -> Iterator[list[str]]:
        for kind in ("pairs", "fast"):
            run = partial(robfit.bootstrap, data, "y", kind=kind, jobs=1)
            with threadpool_limits(1):
                seconds, result = fastest(partial(run, reps=1000))
            # Quartiles, since one resample in a thousand can tip MM over to the leverage points.
            low, high = np.quantile(result.replicates.iloc[:, 1:], [0.25, 0.75], axis=0)
            check("bootstrap", (high - low) / 1.349, theirs["value"], 1000, 0.2)
            peaks = " / ".join(f"{traced(partial(run, reps=reps)):.1f}" for reps in (100, 1000))
            yield [kind, f"{seconds:.2f}", f"{theirs['seconds'] / seconds:.1f}", peaks]

    heads = ["Kind", "Seconds", "Times lmrob in a loop", "Peak MB at 100 / 1,000 resamples"]
    show("1,000 resamples of 1,000 x 5, one core", heads, rows())


def mixture(folder: Path) -> None:
    def draw(n: int, scenario: int, seed: int) -> pd.DataFrame:
        study, cell = STUDIES["mixture"], {"example": 1, "n": n, "scenario": scenario}
        cell |= study.derived(cell)
        made = study.draw(cell, study.truth(cell), np.random.default_rng(seed))
        return pd.DataFrame(made.predictors).assign(y=made.target)

    def rows() -> Iterator[list[str]]:
        for scenario in (1, 3):
            samples = [draw(200, scenario, seed) for seed in range(5)]
            mine = np.mean([fastest(partial(robfit.fit_mixture, d, "y"), 0.5)[0] for d in samples])
            theirs = np.mean([r("flexmix", *save_for_r(d, folder))["seconds"] for d in samples])
            yield [f"200, scenario {scenario}", f"{mine:.2f}", f"{mine / theirs:.1f}", ""]
        for n in (10_000, 100_000, 1_000_000):
            run = partial(robfit.fit_mixture, draw(n, 5, 0), "y")
            yield [f"{n:,}", f"{fastest(run)[0]:.2f}", "", f"{traced(run):.0f}"]

    show("CAT on Example 1", ["Rows", "Seconds", "Costs this many flexmix fits", "Peak MB"], rows())


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        time_one(*sys.argv[2:])
    else:
        parts = {
            part.__name__: part for part in (fits, commands, reading, growth, bootstrap, mixture)
        }
        with tempfile.TemporaryDirectory() as scratch:
            for name in sys.argv[1:] or parts:
                parts[name](Path(scratch))
