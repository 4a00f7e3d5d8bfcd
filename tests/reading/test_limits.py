"""Limits on size, and the estimate of free memory."""

import math
from pathlib import Path

import pytest
from helpers import linear_data

import robfit
from robfit.data import limits
from robfit.options.reading import ReadOptions


def test_the_size_limit_is_the_users_or_else_the_default():
    for keywords, default, limit in (({"max_bytes": 10}, 99, 10), ({}, 99, 99)):
        limits.check_size(limit, "it", ReadOptions.of(keywords), default)
        with pytest.raises(robfit.RobfitError, match=f"limit of {limit} bytes"):
            limits.check_size(limit + 1, "it", ReadOptions.of(keywords), default)


@pytest.mark.parametrize(
    ("chunks", "longest"),
    [
        ([b"ab\nabcdef\nab"], 6),
        ([b"ab\nabc", b"de", b"f\nab"], 6),
        ([b"ab\rabc", b"def"], 6),
        ([b"abc\n", b"abc\n", b"abcd"], 4),
    ],
)
def test_a_line_is_measured_across_chunks(chunks, longest):
    def read(limit):
        options = ReadOptions.of({"max_line_bytes": limit})
        return list(limits.enforce_limits(iter(chunks), "it", options, None))

    assert read(longest) == chunks
    with pytest.raises(robfit.RobfitError, match="has a line longer"):
        read(longest - 1)


def test_what_a_job_needs(monkeypatch):
    monkeypatch.setattr(limits, "free_bytes", lambda: 140e6)
    limits.require_memory_for_table("it", cells=10e6)
    with pytest.raises(robfit.RobfitError, match="needs over 154 MB, and 140 MB are free"):
        limits.require_memory_for_table("it", cells=11e6)
    with pytest.raises(robfit.RobfitError, match="1,000,000 rows in memory needs over 160 MB"):
        limits.require_memory_for_fit((1_000_000, 10))

    monkeypatch.setattr(limits, "free_bytes", lambda: -5e6)
    limits.require_memory_for_table("it", cells=3e6)  # Too small to be checked.
    with pytest.raises(robfit.RobfitError, match="and 0 MB are free"):
        limits.require_memory_for_table("it", cells=4e6)


MEMORY = {"proc/meminfo": "MemTotal: 99 kB\nMemAvailable:  7 kB\nSwapFree: 3 kB\n"}
NESTED_V2 = {
    "proc/self/cgroup": "0::/job/step\n",
    "sys/fs/cgroup/job/memory.max": "900",
    "sys/fs/cgroup/job/memory.stat": "anon 300",
    "sys/fs/cgroup/job/step/memory.stat": "anon 100",
}
NESTED_V1 = {
    "proc/self/cgroup": "4:blkio,memory:/job/a:b\n3:cpu:/other\n0::/other\n",
    "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "500",
    "sys/fs/cgroup/memory/job/memory.stat": "rss 0\ntotal_rss 50",
    "sys/fs/cgroup/memory/other/memory.limit_in_bytes": "10",
    "sys/fs/cgroup/memory/other/memory.stat": "total_rss 0",
}
PROCESS = {"proc/self/status": "VmSize:\t2 kB\n"}


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({}, math.inf),
        (MEMORY, 10 * 1024),
        (MEMORY | PROCESS | {"proc/self/limits": "Max address space  unlimited"}, 10 * 1024),
        (MEMORY | PROCESS | {"proc/self/limits": "Max address space  3048  9000"}, 1000),
        (
            MEMORY | {"sys/fs/cgroup/memory.max": "900\n", "sys/fs/cgroup/memory.stat": "anon 200"},
            700,
        ),
        (NESTED_V2 | {"sys/fs/cgroup/job/step/memory.max": "max"}, 600),
        (NESTED_V2 | {"sys/fs/cgroup/job/step/memory.max": "500"}, 400),
        (NESTED_V1, 450),
    ],
)
def test_free_memory_is_the_tightest_bound(tmp_path, monkeypatch, files, free):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(limits, "Path", lambda name: tmp_path / name.lstrip("/"))
    assert limits.free_bytes() == free


@pytest.mark.parametrize("name", ["whole.csv", "parts", "whole.parquet"])
def test_an_input_too_large_for_memory_is_told_of_stream(cli, name, monkeypatch):
    data = linear_data(60, 3).round(4)
    Path("parts").mkdir()
    for path, rows in {"whole": data, "parts/1": data[:20], "parts/2": data[20:]}.items():
        rows.to_csv(f"{path}.csv", index=False)
    data.to_parquet("whole.parquet")
    monkeypatch.setattr(limits, "_ALWAYS_FREE_BYTES", 0)
    monkeypatch.setattr(limits, "free_bytes", lambda: 1000)
    assert "too large for memory" in (error := cli("fit", name, "-y", "y").err)
    assert "With --stream" in error
    monkeypatch.setattr(limits, "free_bytes", lambda: 4000)
    assert "Fitting 60 rows in memory needs" in cli("fit", name, "-y", "y").err
