"""Large factors, many small fits, and data in blocks: each beside its peer in the same run.

    python benchmarks/large.py [factors] [small] [stream] [--table FILE TARGET]...

With no part named it runs them all, in about ten minutes; `stream` needs 16 GB of memory and 6 GB
of disk. Each --table is timed against -m ols. It stops if the true slopes are not recovered.
"""

import argparse
import json
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from common import ROBFIT, dirty_data, fastest, process, r, show
from pyarrow import csv, parquet

import robfit

TURNS = 3
FURTHEST_SLOPE = 4  # From the truth, in standard errors.
GROUPS, GROUP_ROWS = 2000, 50
SAME_ESTIMATE = 1e-3
MILLION = 1_000_000
ANY_SIZE = str(10**11)  # Bytes.


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str

    @property
    def document(self) -> Any:
        return json.loads(self.output)

    @property
    def terms(self) -> pd.DataFrame:
        return pd.DataFrame(self.document["terms"]).set_index("term")


def fit(*arguments: str | Path) -> Run:
    return Run(*process(ROBFIT, "fit", *arguments, "--format", "json"))


def in_turns(*commands: Sequence[str | Path], turns: int = TURNS) -> list[Run]:
    """The best run of each. They take turns, so that a slow spell of the machine hits them all."""
    runs = [[fit(*arguments) for arguments in commands] for _ in range(turns)]
    return [min(own) for own in zip(*runs, strict=True)]


def check_slopes(name: str, run: Run) -> None:
    slopes = run.terms.filter(regex=r"^x\d", axis=0)
    gap = ((slopes["estimate"] - 1) / slopes["std_error"]).abs().max()
    if not gap <= FURTHEST_SLOPE:
        raise SystemExit(f"{name}: a slope is {gap:.3g} standard errors from the truth.")


def panel(folder: Path, units: int, periods: int, *, two_way: bool) -> Path:
    rng, frame = np.random.default_rng(0), dirty_data(units * periods, 3, seed=2)
    unit, period = np.divmod(np.arange(len(frame)), periods)
    frame["y"] += 3 * rng.normal(size=units)[unit] + two_way * 3 * rng.normal(size=periods)[period]
    frame = frame.round(6).assign(unit=np.char.add("u", unit.astype(str)), period=period)
    csv.write_csv(pa.Table.from_pandas(frame), folder / f"panel{periods}.csv")
    return folder / f"panel{periods}.csv"


def factors(folder: Path, tables: Sequence[Sequence[str]]) -> None:
    def line(name: str, peer: str, own: Run, other: Run) -> list[str]:
        ratio = own.seconds / other.seconds
        return [name, f"{own.seconds:.2f}", peer, f"{ratio:.1f}", f"{own.megabytes:,.0f}"]

    def rows() -> Iterator[list[str]]:
        model = [panel(folder, 1000, 20, two_way=False), "-y", "y", "-x"]
        own, other = in_turns([*model, "x1,x2,x3,unit"], [*model, "x1,x2,x3"])
        check_slopes("One factor", own)
        yield line("A factor of 1,000 levels by 20 rows", "without it", own, other)

        model = [panel(folder, 1000, 1000, two_way=True), "-y", "y", "-x", "x1,x2,x3"]
        own, other = in_turns([*model, "--absorb", "unit,period"], model)
        check_slopes("Two absorbed factors", own)
        yield line("`--absorb`, 1,000 units by 1,000 periods", "without them", own, other)

        for path, target in tables:
            runs = in_turns([path, "-y", target], [path, "-y", target, "-m", "ols"])
            yield line(f"{Path(path).name}, `-y {target}`", "`-m ols`", *runs)

    show("Large factors", ["`fit`", "Seconds", "Peer", "Times as long", "Peak MB"], rows())


def small(folder: Path) -> None:
    def line(name: str, own: float, theirs: float) -> list[str]:
        return [name, f"{own:.2f}", f"{theirs / own:.1f}"]

    def rows() -> Iterator[list[str]]:
        resample = partial(robfit.bootstrap, "stackloss", reps=1000)
        turns = [(fastest(resample)[0], r("stackloss")["seconds"]) for _ in range(TURNS)]
        yield line("`bootstrap stackloss`, 1,000 resamples", *np.min(turns, axis=0))

        groups = [dirty_data(GROUP_ROWS, 3, seed).assign(group=seed) for seed in range(GROUPS)]
        data, path = pd.concat(groups, ignore_index=True).round(6), folder / "groups.csv"
        data.to_csv(path, index=False)
        turns, by_group = [], partial(robfit.fit, data, "y", by="group")
        for _ in range(TURNS):
            own, result = fastest(lambda: by_group().terms)
            alone, _ = fastest(lambda: by_group(jobs=1).terms)
            whole, theirs = fit(path, "-y", "y", "--by", "group"), r("groups", path)
            turns.append((own, alone, whole.seconds, theirs["seconds"]))
        *times, in_r = np.min(turns, axis=0)
        check_groups(result["estimate"].to_numpy().reshape(GROUPS, -1), np.array(theirs["value"]))
        names = f"`by`, {GROUPS:,} groups of {GROUP_ROWS} rows", "On one core", "The whole command"
        yield from (line(name, own, in_r) for name, own in zip(names, times, strict=True))

    show("Many small fits", ["Work", "Seconds", "Times lmrob in a loop"], rows())


def check_groups(ours: np.ndarray, theirs: np.ndarray) -> None:
    """In so few rows the two searches may end apart, but ours must not be astray more often."""
    astray, in_r = ((np.abs(one[:, 1] - 1) > 1 / 2).sum() for one in (ours, theirs))
    if astray > in_r + 2 * in_r**0.5 or np.median(np.abs(ours - theirs)) > SAME_ESTIMATE:
        raise SystemExit(f"--by: {astray} groups miss the true slope, against lmrob's {in_r}.")


def long_table(folder: Path, millions: int) -> tuple[Path, Path]:
    paths = folder / f"{millions}.parquet", folder / f"{millions}.csv"
    schema = pa.Schema.from_pandas(dirty_data(10, 7))
    with (
        parquet.ParquetWriter(paths[0], schema) as first,
        csv.CSVWriter(paths[1], schema) as second,
    ):
        for seed in range(millions):
            rows = pa.Table.from_pandas(dirty_data(MILLION, 7, seed).round(6))
            first.write_table(rows)
            second.write_table(rows)
    return paths


def stream(folder: Path) -> None:
    def rows() -> Iterator[list[str]]:
        at_first = {}
        for millions, turns in ((3, TURNS), (30, 1)):
            for path in long_table(folder, millions):
                model = [path, "-y", "y"]
                own, held = in_turns(
                    [*model, "--stream"],
                    [*model, "--max-bytes", ANY_SIZE],
                    turns=turns,
                )
                check_slopes(path.name, own)
                gaps = (own.terms["estimate"] - held.terms["estimate"]) / held.terms["std_error"]
                growth = own.seconds / at_first.setdefault(path.suffix, own.seconds)
                yield [
                    f"{millions * MILLION:,}, {path.suffix[1:]}",
                    f"{own.seconds:.1f}",
                    f"{growth:.1f}",
                    f"{own.seconds / held.seconds:.2f}",
                    f"{own.megabytes:,.0f} / {held.megabytes:,.0f}",
                    f"{gaps.abs().max():.0e}",
                ]

    heads = ["Rows", "Seconds", "Time grows", "Times as long as in memory", "Peak MB / in memory"]
    show("`fit --stream`, 8 columns", [*heads, "Gap in standard errors"], rows())


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--table", nargs=2, action="append", default=[])
    asked = parser.parse_args()
    parts = {"factors": partial(factors, tables=asked.table), "small": small, "stream": stream}
    with tempfile.TemporaryDirectory() as scratch:
        for name in asked.parts or parts:
            parts[name](Path(scratch))
