"""Batches in threads, which suit work that is mostly reading and long array operations."""

import os
import warnings
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

from robfit.analysis.parallel.tasks import Done, Finished, Task, run_batches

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
