"""When a pool starts, and that results come back in order."""

import itertools
import multiprocessing
import os
import threading
from concurrent.futures import Future
from types import SimpleNamespace

import pytest

import robfit
from robfit.workflows.parallel import local
from robfit.workflows.parallel.runner import Runner


def batches(count):
    return [range(start, start + 1) for start in range(count)]


@pytest.mark.parametrize(
    ("seconds_each", "count", "jobs", "pooled"),
    [
        (1 / 16, 34, 2, None),  # After two batches, exactly 2 seconds are left.
        (1 / 16, 35, 2, (2, 2, 2)),
        (1 / 64, 500, 3, (7, 9, 3)),  # It takes seven batches to measure the pace.
        (1, 5, None, (1, 1, 8)),
        (1, 5, 1, None),
    ],
)
def test_a_pool_starts_only_for_a_long_run(monkeypatch, seconds_each, count, jobs, pooled):
    """`pooled` is the pool's first batch, the batches in a bundle, and its number of jobs."""
    clock, pools = itertools.count(100, seconds_each), []

    def in_pool(task, work, jobs):
        pools.append((work[0][0].start, len(work[0]), jobs))
        yield from local.run_batches(task, [batch for bundle in work for batch in bundle])

    monkeypatch.setattr(local, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
    monkeypatch.setattr(local, "_in_pool", in_pool)
    monkeypatch.setattr(local, "_core_count", lambda: 8)
    finished = local.on_this_machine(sum, batches(count), jobs)
    assert [result for _, result in finished] == list(range(count))
    assert pools == ([] if pooled is None else [pooled])


@pytest.mark.parametrize(("jobs", "count", "workers", "sent"), [(3, 9, 2, 4), (9, 2, 2, 2)])
def test_a_pool_keeps_two_bundles_for_each_worker(monkeypatch, jobs, count, workers, sent):
    events = []

    class Pool:
        def __init__(self, workers, **_):
            events.append(workers)

        def submit(self, _, bundle):
            events.append("sent")
            future = Future()
            future.set_result(local.run_batches(sum, bundle))
            return future

        def shutdown(self, kill_workers):
            events.append("closed")

    monkeypatch.setattr("joblib.externals.loky.ProcessPoolExecutor", Pool)
    finished = local._in_pool(sum, local.bundles(batches(count), 1), jobs)
    first = next(finished)
    assert events == [workers, *["sent"] * sent]
    assert sorted(result for _, result in [first, *finished]) == list(range(count))
    assert events[-1] == "closed"


@pytest.mark.parametrize(
    ("jobs", "cores", "count", "threads"),
    [(None, 64, 20, 4), (None, 2, 20, 2), (None, None, 20, 1), (6, 2, 20, 6), (6, 2, 1, 1)],
)
def test_threads_are_few_and_run_only_a_little_ahead(monkeypatch, jobs, cores, count, threads):
    sizes, submitted = [], []

    class Pool(local.ThreadPoolExecutor):
        def __init__(self, size):
            sizes.append(size)
            super().__init__(size)

        def submit(self, *arguments):
            submitted.append(1)
            return super().submit(*arguments)

    monkeypatch.setattr(local, "ThreadPoolExecutor", Pool)
    monkeypatch.setattr(local.os, "cpu_count", lambda: cores)
    finished = local.in_threads(lambda _: threading.current_thread(), batches(count), jobs)
    first, thread = next(finished)
    assert (thread is threading.main_thread()) == (threads == 1)
    assert (sizes, len(submitted)) == (([], 0) if threads == 1 else ([threads], 2 * threads))
    assert [first, *(numbers for numbers, _ in finished)] == batches(count)


def test_results_come_in_order_however_they_finish():
    def backwards(task, batches, jobs):
        yield from local.run_batches(task, batches[::-1])

    seen = []
    runner = Runner.of({"progress": lambda done, total: seen.append((done, total))})
    results = runner.map_batches("Counting", list, 5, batch_size=2, run_locally=backwards)
    assert list(results) == [[0, 1], [2, 3], [4]]
    assert seen == [(1, 5), (3, 5), (5, 5)]


def test_jobs_and_a_scheduler_exclude_each_other():
    with pytest.raises(robfit.RobfitError, match="so drop `jobs`"):
        Runner.of({"jobs": 2, "scheduler": "tcp://127.0.0.1:1"})


def test_a_daemonic_process_works_alone(monkeypatch):
    monkeypatch.setattr(local, "_TRIAL_SECONDS", 0)
    monkeypatch.setattr(local, "_MIN_SECONDS_FOR_POOL", 0)
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    batches = [range(number, number + 1) for number in range(3)]
    done = local.on_this_machine(lambda _: os.getpid(), batches, 2)
    assert [pid for _, pid in done] == [os.getpid()] * 3
