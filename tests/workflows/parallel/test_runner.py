import socket
import subprocess
import sys

import pytest
from helpers import linear_data

import robfit
from robfit.data.text.delimited import parse_text
from robfit.workflows.parallel import local


def bootstrap(**options):
    return robfit.bootstrap(linear_data(50), "y", reps=200, **options).to_dict()


def simulation(**options):
    return robfit.simulate("heavy-tails", n=20, methods="huber", reps=20, **options).to_dict()


def groups(**options):
    data = linear_data(1400).assign(g=lambda frame: frame.index % 70)
    data.loc[3, "g"] = 99  # Too few rows.
    return robfit.diagnose(data, "y", by="g", **options).to_dict()


def test_many_cores_give_one_cores_result(monkeypatch):
    pools, in_pool = [], local._in_pool
    monkeypatch.setattr(local, "_in_pool", lambda *args: pools.append(1) or in_pool(*args))
    expected = bootstrap(jobs=1), simulation(jobs=1), groups(jobs=1)
    robfit.bootstrap("star", method="ols", reps=3, jobs=2)
    assert not pools
    monkeypatch.setattr(local, "_MIN_SECONDS_FOR_POOL", 0)
    monkeypatch.setattr(local, "_TRIAL_SECONDS", 0)
    assert (bootstrap(jobs=2), simulation(jobs=2), groups(jobs=2)) == expected
    assert len(pools) == 3


def test_workers_need_work_to_divide():
    with pytest.raises(robfit.RobfitError, match="is for the work that"):
        robfit.fit("star", jobs=2)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def cluster(tmp_path):
    from distributed import Client

    def dask(*arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *local]
        return subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)

    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    processes = [dask("scheduler", "--port", str(port))]
    processes += [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        with Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_same_result_even_when_it_loses_a_worker(cluster, monkeypatch):
    address, (_, first, second) = cluster
    assert simulation(scheduler=address) == simulation(jobs=1)
    assert groups(scheduler=address) == groups(jobs=1)
    killed_at = []

    def kill_one(done, total):
        if not killed_at:
            first.kill()
            killed_at.append(done / total)

    assert bootstrap(scheduler=address, progress=kill_one) == bootstrap(jobs=1)
    assert killed_at[0] < 1
    monkeypatch.setattr("robfit.workflows.parallel.cluster._WORKERLESS_SECONDS", 1)
    with pytest.raises(robfit.RobfitError, match="has no workers"):
        bootstrap(scheduler=address, progress=lambda *_: second.kill())


def test_workers_stream_their_own_blocks_though_one_is_lost(cluster, tmp_path, monkeypatch):
    address, (_, first, _) = cluster
    monkeypatch.setattr("robfit.workflows.streaming.sample.SAMPLED_ROWS", 500)
    (tmp_path / "parts").mkdir()
    for number in range(12):
        part = linear_data(400, seed=number)
        part.assign(y=part["y"] + 30 * (number == 11)).to_csv(
            tmp_path / f"parts/{number}.csv", index=False
        )
    monkeypatch.chdir(tmp_path / "parts")  # The workers stand elsewhere.
    calls = []

    def kill_one(done, total):
        calls.append(done)
        if len(calls) == total + 2:  # In the second pass.
            first.kill()

    expected = robfit.fit(".", "y", stream=True, jobs=1).to_dict()
    with monkeypatch.context() as patch:
        patch.setattr("robfit.data.blocks.parse_text", _counting(parses := []))
        result = robfit.fit(".", "y", stream=True, scheduler=address, progress=kill_one)
    assert result.to_dict() == expected
    assert first.poll() is not None
    assert len(parses) == 2  # For the columns, and for the check of neighbours.
    (tmp_path / "parts/5.csv").write_text("x1,y\n1,2\n")
    with pytest.raises(robfit.RobfitError, match="lacks 'x2'") as caught:
        robfit.fit(".", "y", "ols", stream=True, scheduler=address)
    assert "cluster" not in str(caught.value)


def _counting(calls):
    return lambda *arguments, **keywords: calls.append(1) or parse_text(*arguments, **keywords)


@pytest.mark.slow
def test_an_unreachable_scheduler(cli):
    outcome = cli("bootstrap", "star", "--scheduler", f"tcp://127.0.0.1:{free_port()}")
    assert outcome.code == 2
    assert outcome.err.startswith("error: Cannot reach a Dask scheduler")


def test_a_wrong_address_and_a_lost_scheduler(cluster, cli):
    from distributed import Client

    address, (scheduler, _, _) = cluster
    with Client(address) as client:
        worker = next(iter(client.nthreads()))
    for wrong, words in (
        (worker, "not a worker's"),
        (address.replace("tcp", "tls"), "certificates"),
    ):
        outcome = cli("bootstrap", "star", "--scheduler", wrong)
        assert outcome.code == 2
        assert words in outcome.err
    with pytest.raises(robfit.RobfitError, match="was lost during the run"):
        bootstrap(scheduler=address, progress=lambda *_: scheduler.kill())
