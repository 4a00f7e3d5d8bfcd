"""A scan learns on a sample and judges every row, however the rows are divided."""

import numpy as np
import pandas as pd
import pytest
from scan_tables import alarms, findings, said, spoilt, trips

import robfit
from robfit.data import blocks
from robfit.scanning import source
from robfit.workflows.streaming import sample

N = 1500
WRONG = [(3, "miles"), (700, "total"), (701, "payment"), (1400, "city"), (1500, "fare")]
COLUMNS = [("miles", "placeholder", True), (None, "duplicates", True)]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """The first block has no text among its numbers, and the last has no row names."""
    frame = trips(N, seed=5).drop(columns="remark")
    for (row, name), value in zip(WRONG, [700.5, 4000.5, "Card", "Miami", "oops"], strict=True):
        frame = spoilt(frame, name, [row], value)
    frame = spoilt(frame, "miles", range(10, N, 20), -999)
    frame = spoilt(spoilt(frame, "payment", [1300], "crypto"), "tip", [1100], np.nan)
    frame.iloc[1200] = frame.iloc[4]
    path = tmp_path_factory.mktemp("blocks") / "trips.csv"
    frame.to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def whole(path):
    return robfit.scan(path)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(source, "SAMPLED_ROWS", 400)
    monkeypatch.setattr(source, "_BLOCK_CELLS", 9 * 400)
    monkeypatch.setattr(sample, "SAMPLED_ROWS", 500)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 25_000)
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 9 * 400)


def test_one_block(whole):
    assert (alarms(whole), findings(whole)) == (WRONG, COLUMNS)
    assert "row 1201 repeats row 5" in said(whole)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("options", [{"jobs": 1}, {"jobs": 2}, {"stream": True}])
def test_many_blocks_give_the_same_alarms(path, whole, options):
    scan = robfit.scan(path, **options)
    assert scan.baseline.columns["fare"].rows == 400
    assert (scan.n, alarms(scan), len(scan.cells)) == (N, WRONG, 20)
    assert (scan.found.columns, scan.rules) == (whole.found.columns, whole.rules)
    assert {one.label for one in scan.cell_alarms()} == {f"T{row - 1:05}" for row, _ in WRONG}
    # The sample misses the rarest levels, but the baseline must know them.
    assert scan.baseline.columns["payment"].levels == whole.baseline.columns["payment"].levels
    assert scan.baseline.duplicate_share == 1 / N


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("options", [{}, {"stream": True}])
def test_many_blocks_against_a_baseline(path, options):
    scan = robfit.scan(path, against=robfit.scan(trips(350).drop(columns="remark")), **options)
    assert alarms(scan) == WRONG
    assert set(findings(scan)) == {
        *COLUMNS,
        ("city", "new_levels", False),
        ("payment", "new_levels", False),
    }
    assert "miles is -999 in 75 rows: rows 10, 30, 50, 70 and 71 more." in said(scan)


@pytest.mark.usefixtures("small_blocks")
def test_an_index_names_the_rows_of_every_block(path):
    frame = pd.read_csv(path).drop(columns=["trip_id", "day"])
    assert {one.label for one in robfit.scan(frame).found.cells} == {None}
    named = robfit.scan(frame.set_axis(frame.index + 5000))
    assert all(one.label == str(one.row + 4999) for one in named.found.cells)


@pytest.mark.usefixtures("small_blocks")
def test_a_stream_is_cleaned(cli, path):
    assert cli("scan", path, "--stream", "--clean", "clean.csv").code == 0
    kept = pd.read_csv(path, dtype=str).drop([row - 1 for row, _ in WRONG])
    assert pd.read_csv("clean.csv", dtype=str).equals(kept.reset_index(drop=True))


@pytest.mark.slow
@pytest.mark.usefixtures("small_blocks")
def test_a_cluster_gives_the_same_result(path):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        for stream in (False, True):
            there = robfit.scan(path, stream=stream, scheduler=cluster.scheduler_address)
            assert there.to_dict() == robfit.scan(path, stream=stream).to_dict()
