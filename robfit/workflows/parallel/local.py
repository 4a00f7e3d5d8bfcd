"""What a run is made of: numbered jobs, in batches."""

import contextlib
import os
import pickle
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np

from robfit.messages import RobfitError, flag, reporting_progress_to

Done = TypeVar("Done")

# Takes a batch of numbers. Any randomness must be seeded from them.
Task = Callable[[range], Done]
# Batches with their results, in any order.
Finished = Generator[tuple[range, Done], None, None]


def replicate_rng(seed: int, *numbers: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=numbers))


def bundles(batches: list[range], size: int) -> list[list[range]]:
    """Batches that are sent to a worker together."""
    return [batches[start : start + size] for start in range(0, len(batches), size)]


def run_batches(task: Task[Done], batches: list[range]) -> list[tuple[range, Done]]:
    with np.errstate(all="ignore"), reporting_progress_to(None):
        return [(numbers, task(numbers)) for numbers in batches]


_TRIAL_SECONDS = 0.1  # Long enough to tell the pace.
_WORTH_A_POOL_SECONDS = 2.0  # Twice what it takes to start one.
_SECONDS_PER_BUNDLE = 0.15
_BUNDLES_PER_WORKER = 2  # So that it has the next at hand while this process is busy.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_received: list[Task[Any]] = []  # In a worker: the task, which is sent only once.


def on_this_machine(task: Task[Done], batches: list[range], jobs: int | None) -> Finished[Done]:
    started = time.perf_counter()
    for done, numbers in enumerate(batches, 1):
        yield from run_batches(task, [numbers])
        elapsed = time.perf_counter() - started
        seconds_left = elapsed / done * (len(batches) - done)
        if elapsed > _TRIAL_SECONDS and seconds_left > _WORTH_A_POOL_SECONDS:
            jobs = jobs or core_count()
            if jobs > 1:
                bundle_size = max(int(_SECONDS_PER_BUNDLE * done / elapsed), 1)
                yield from _in_pool(task, bundles(batches[done:], bundle_size), jobs)
                return


def core_count() -> int:
    import joblib

    return int(joblib.cpu_count())


def _in_pool(task: Task[Done], work: list[list[range]], jobs: int) -> Finished[Done]:
    """This process is one of the jobs, so no time is lost while the others start."""
    from joblib.externals.loky import ProcessPoolExecutor
    from joblib.externals.loky.backend.reduction import dumps

    workers = min(jobs - 1, len(work))
    shipment = bytes(dumps(task))
    pool = ProcessPoolExecutor(workers, initializer=_receive, initargs=(shipment,), env=_ONE_THREAD)
    waiting = deque(work)
    sent: set[Future[list[tuple[range, Done]]]] = set()
    try:
        while waiting or sent:
            with _deaf_to_interrupts():
                while waiting and len(sent) < _BUNDLES_PER_WORKER * workers:
                    sent.add(pool.submit(_run_received, waiting.popleft()))
            if waiting:
                yield from run_batches(task, waiting.popleft())
            finished, sent = wait(sent, 0 if waiting else None, FIRST_COMPLETED)
            for future in finished:
                yield from future.result()
    except BrokenExecutor as error:
        raise RobfitError(
            f"A worker was killed, perhaps for memory. Lower {flag('jobs')}."
        ) from error
    finally:
        pool.shutdown(kill_workers=True)


def _receive(shipment: bytes) -> None:
    _received.append(pickle.loads(shipment))


def _run_received(batches: list[range]) -> list[tuple[range, Any]]:
    return run_batches(_received[0], batches)


@contextlib.contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Processes started meanwhile inherit this, so that only their parent answers Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield  # Only the main thread may set a handler.
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


_USUAL_MOST = 4  # Each holds a block, and memory is to stay bounded on any machine.
_QUEUED_PER_THREAD = 2


def in_threads(task: Task[Done], batches: list[range], jobs: int | None) -> Finished[Done]:
    threads = min(jobs or min(os.cpu_count() or 1, _USUAL_MOST), len(batches))
    if threads <= 1:
        for numbers in batches:
            yield from run_batches(task, [numbers])
        return
    pool = ThreadPoolExecutor(threads)
    running: deque[Future[list[tuple[range, Done]]]] = deque()
    # Readers set filters for a while, and threads may restore each other's out of turn.
    with warnings.catch_warnings():
        try:
            for numbers in batches:
                running.append(pool.submit(run_batches, task, [numbers]))
                if len(running) >= _QUEUED_PER_THREAD * threads:
                    yield from running.popleft().result()
            while running:
                yield from running.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)
