"""Run numbered jobs on this machine or on a cluster, with identical results either way."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from robfit.core.arrays import Floats
from robfit.messages import RobfitError, flag, show_progress
from robfit.options.declaration import Keywords, checked, given
from robfit.options.resampling import ParallelKeywords, Progress
from robfit.workflows.parallel.local import Done, Finished, Task, on_this_machine

Local = Callable[[Task[Any], list[range], int | None], Finished[Any]]


@dataclass(frozen=True, slots=True)
class Runner:
    jobs: int | None  # None for all cores.
    scheduler: str | None
    progress: Progress | None

    @classmethod
    def of(cls, keywords: Keywords) -> "Runner":
        chosen = given(ParallelKeywords, keywords)
        if "jobs" in chosen and "scheduler" in chosen:
            raise RobfitError(
                f"{flag('scheduler')} uses the cluster's own workers, so drop {flag('jobs')}."
            )
        return cls(**checked(ParallelKeywords, chosen))

    @classmethod
    def refuse_options(cls, keywords: Keywords, uses: str) -> None:
        """Refuse the parallel options for a run with nothing to divide. `uses` would need them."""
        for name in given(ParallelKeywords, keywords):
            raise RobfitError(
                f"{flag(name)} is for the work that {uses} divides up. Add that, or drop it."
            )

    def run(self, title: str, task: Task[Floats], count: int, batch_size: int = 1) -> Floats:
        """Run the task on every batch, and stack the rows that it returns."""
        return np.concatenate(list(self.map_batches(title, task, count, batch_size)))

    def map_batches(
        self,
        title: str,
        task: Task[Done],
        count: int,
        batch_size: int = 1,
        run_locally: Local = on_this_machine,
    ) -> Iterator[Done]:
        """Yield the task's result for each batch, in order.

        Batches have fixed bounds, so rounding cannot depend on which worker computes them.
        """
        from threadpoolctl import threadpool_limits

        starts = range(0, count, batch_size)
        batches = [range(start, min(start + batch_size, count)) for start in starts]
        if self.scheduler is None:
            finished = run_locally(task, batches, self.jobs)
        else:
            from robfit.workflows.parallel.cluster import on_dask_workers

            finished = on_dask_workers(task, batches, self.scheduler)
        waiting: dict[int, Done] = {}  # Results that arrived early, by their first job.
        done = next_start = 0
        show_progress(title, done, count)
        with threadpool_limits(1), contextlib.closing(finished):
            for numbers, result in finished:
                waiting[numbers.start] = result
                done += len(numbers)
                show_progress(title, done, count)
                if self.progress is not None:
                    self.progress(done, count)
                while next_start in waiting:
                    yield waiting.pop(next_start)
                    next_start += batch_size
