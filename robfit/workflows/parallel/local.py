"""Run batches of numbered jobs on this machine, in processes or in threads."""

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

# A task takes a batch of job numbers, and must seed any randomness from them.
Task = Callable[[range], Done]
# Batches with their results, in any order.
Finished = Generator[tuple[range, Done], None, None]


def replicate_rng(seed: int, *numbers: int) -> np.random.Generator:
    """Return a random stream that depends only on the seed and these numbers."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=numbers))


def bundles(batches: list[range], size: int) -> list[list[range]]:
    """Group the batches into lists that are each sent to a worker at once."""
    return [batches[start : start + size] for start in range(0, len(batches), size)]


def run_batches(task: Task[Done], batches: list[range]) -> list[tuple[range, Done]]:
    with np.errstate(all="ignore"), reporting_progress_to(None):
        return [(numbers, task(numbers)) for numbers in batches]


_TRIAL_SECONDS = 0.1  # Long enough to measure the pace.
_MIN_SECONDS_FOR_POOL = 2.0  # Twice what it takes to start a pool.
_SECONDS_PER_BUNDLE = 0.15  # Long enough that sending a bundle costs little.
_BUNDLES_PER_WORKER = 2  # So that it has the next at hand while this process is busy.
_PARENT_POLL_SECONDS = 0.5
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_received: list[Task[Any]] = []  # In a worker: the task, which is sent only once.


def on_this_machine(task: Task[Done], batches: list[range], jobs: int | None) -> Finished[Done]:
    """Run the batches in this process, and start a pool once the rest looks long enough."""
    started = time.perf_counter()
    for done, numbers in enumerate(batches, 1):
        yield from run_batches(task, [numbers])
        elapsed = time.perf_counter() - started
        seconds_left = elapsed / done * (len(batches) - done)
        if elapsed > _TRIAL_SECONDS and seconds_left > _MIN_SECONDS_FOR_POOL:
            jobs = jobs or _core_count()
            if jobs > 1 and _may_have_children():
                bundle_size = max(int(_SECONDS_PER_BUNDLE * done / elapsed), 1)
                yield from _in_pool(task, bundles(batches[done:], bundle_size), jobs)
                return


def _may_have_children() -> bool:
    """Return whether this process may start others. A worker of `multiprocessing.Pool` may not."""
    import multiprocessing

    return not multiprocessing.current_process().daemon


def _core_count() -> int:
    import joblib

    return int(joblib.cpu_count())


def _in_pool(task: Task[Done], work: list[list[range]], jobs: int) -> Finished[Done]:
    """Run the work in a pool. This process counts as a job, and works while the others start."""
    from joblib.externals.loky import ProcessPoolExecutor
    from joblib.externals.loky.backend.reduction import dumps

    workers = min(jobs - 1, len(work))
    pickled_task = bytes(dumps(task))
    pool = ProcessPoolExecutor(
        workers, initializer=_receive, initargs=(pickled_task, os.getpid()), env=_ONE_THREAD
    )
    waiting = deque(work)
    sent: set[Future[list[tuple[range, Done]]]] = set()
    try:
        while waiting or sent:
            with _deferring_interrupts():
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


def _receive(pickled_task: bytes, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent responds, and ends its workers.
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    _received.append(pickle.loads(pickled_task))


def _end_with(parent: int) -> None:
    """End this worker once its parent is gone, since a killed parent cannot end it."""
    while os.getppid() == parent:
        time.sleep(_PARENT_POLL_SECONDS)
    os._exit(1)


def _run_received(batches: list[range]) -> list[tuple[range, Any]]:
    return run_batches(_received[0], batches)


@contextlib.contextmanager
def _deferring_interrupts() -> Iterator[None]:
    """Hold back Ctrl-C. Workers started meanwhile inherit that, so it cannot kill them early."""
    if not hasattr(signal, "pthread_sigmask"):  # As on Windows.
        yield
        return
    from multiprocessing import resource_tracker

    from joblib.externals.loky.backend import resource_tracker as loky_tracker

    for tracker in (resource_tracker, loky_tracker):  # Starting one would lift the block.
        tracker.ensure_running()
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


_DEFAULT_MAX_THREADS = 4  # Each holds a block, so this bounds the memory on any machine.
_QUEUED_PER_THREAD = 2  # So that no thread waits, yet few results pile up.


def in_threads(task: Task[Done], batches: list[range], jobs: int | None) -> Finished[Done]:
    """Run the batches in threads, which suits work that is mostly reading and array operations."""
    threads = min(jobs or min(os.cpu_count() or 1, _DEFAULT_MAX_THREADS), len(batches))
    if threads <= 1:
        for numbers in batches:
            yield from run_batches(task, [numbers])
        return
    pool = ThreadPoolExecutor(threads)
    running: deque[Future[list[tuple[range, Done]]]] = deque()
    # Readers change the warning filters briefly, and threads may restore them out of order.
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
