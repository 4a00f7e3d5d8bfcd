"""Batches in this process and, if the run proves long, in others beside it."""

import contextlib
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

from robfit.analysis.parallel.tasks import Done, Finished, Task, bundles, run_batches
from robfit.messages import RobfitError, flag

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
