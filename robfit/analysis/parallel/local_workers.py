"""Replicates in this process and then, if the run proves long, in a pool of others."""

import contextlib
import signal
import threading
import time
import warnings
from collections.abc import Iterator

from robfit.analysis.parallel.tasks import Finished, Task, bundles, run_batches
from robfit.messages import RobfitError, flag

_TRIAL_SECONDS = 0.3  # Long enough to tell the pace.
_WORTH_A_POOL_SECONDS = 3.0  # Twice what it takes to start one.
_SECONDS_PER_BUNDLE = 0.3


def on_this_machine(task: Task, batches: list[range], jobs: int | None) -> Finished:
    started = time.perf_counter()
    for done, numbers in enumerate(batches, 1):
        yield run_batches(task, [numbers])
        elapsed = time.perf_counter() - started
        seconds_left = elapsed / done * (len(batches) - done)
        if elapsed > _TRIAL_SECONDS and seconds_left > _WORTH_A_POOL_SECONDS:
            jobs = jobs or _core_count()
            if jobs > 1:
                bundle_size = max(int(_SECONDS_PER_BUNDLE * done / elapsed), 1)
                yield from _in_pool(task, bundles(batches[done:], bundle_size), jobs)
                return


def _core_count() -> int:
    import joblib

    return int(joblib.cpu_count())


def _in_pool(task: Task, work: list[list[range]], jobs: int) -> Finished:
    import joblib
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    calls = (joblib.delayed(run_batches)(task, batches) for batches in work)
    with joblib.parallel_config("loky", inner_max_num_threads=1), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # joblib remarks on the work that an interrupt cancels.
        pool = joblib.Parallel(min(jobs, len(work)), return_as="generator_unordered", batch_size=1)
        with _deaf_to_interrupts():
            results = pool(calls)
        try:
            yield from results
        except TerminatedWorkerError as error:
            raise RobfitError(
                f"A worker was killed, perhaps for memory. Lower {flag('jobs')}."
            ) from error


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
