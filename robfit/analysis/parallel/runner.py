"""Run numbered replicates on one core, on many, or on a cluster, with identical results."""

import contextlib
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Floats
from robfit.messages import RobfitError
from robfit.options.kinds import Number

# Takes replicate numbers and gives one row for each. It must seed each from its number.
Task = Callable[[range], Floats]
Progress = Callable[[int, int], None]
Finished = Generator[tuple[range, Floats], None, None]

_POOL_START_SECONDS = 1.5
_TRIAL_SECONDS = 0.3
_SECONDS_PER_DISPATCH = 0.3


@dataclass(frozen=True, slots=True)
class Runner:
    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    @classmethod
    def of(cls, jobs: int | None, scheduler: str | None, progress: Progress | None) -> "Runner":
        if jobs is not None and scheduler is not None:
            raise RobfitError("--scheduler uses the cluster's own workers, so drop --jobs.")
        every_core = jobs is None or str(jobs) == "-1"
        count = None if every_core else Number(None, 1, 4096, whole=True).check("jobs", jobs)
        return cls(count, scheduler, progress)

    def run(self, task: Task, count: int, batch: int = 1) -> Floats:
        """Batches have fixed bounds, so that rounding cannot depend on who computes them."""
        from threadpoolctl import threadpool_limits

        batches = [range(start, min(start + batch, count)) for start in range(0, count, batch)]
        if self.scheduler is None:
            finished = self._locally(task, batches)
        else:
            from robfit.analysis.parallel.dask_workers import on_cluster

            finished = on_cluster(self.scheduler, task, batches)
        pieces, done = {}, 0
        with threadpool_limits(1), contextlib.closing(finished):
            for numbers, values in finished:
                pieces[numbers.start] = values
                done += len(numbers)
                if self.progress is not None:
                    self.progress(done, count)
        return np.concatenate([pieces[start] for start in sorted(pieces)])

    def _locally(self, task: Task, batches: list[range]) -> Finished:
        started = time.perf_counter()
        for done, numbers in enumerate(batches, 1):
            yield run_batches(task, [numbers])
            elapsed = time.perf_counter() - started
            left = elapsed / done * (len(batches) - done)
            if self.jobs != 1 and elapsed > _TRIAL_SECONDS and left > 2 * _POOL_START_SECONDS:
                import joblib

                jobs = self.jobs or joblib.cpu_count()
                if jobs > 1:
                    size = max(int(_SECONDS_PER_DISPATCH * done / elapsed), 1)
                    yield from _in_pool(task, bundles(batches[done:], size), jobs)
                    return


def bundles(batches: list[range], size: int) -> list[list[range]]:
    return [batches[start : start + size] for start in range(0, len(batches), size)]


def run_batches(task: Task, batches: list[range]) -> tuple[range, Floats]:
    with np.errstate(all="ignore"):
        values = np.concatenate([task(numbers) for numbers in batches])
    return range(batches[0].start, batches[-1].stop), values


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
            raise RobfitError("A worker was killed, perhaps for memory. Lower --jobs.") from error


@contextlib.contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Processes started meanwhile inherit this, so that only their parent answers Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
