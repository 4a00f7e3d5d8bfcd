"""Run numbered replicates wherever the user asked, with identical results."""

import contextlib
from dataclasses import dataclass

import numpy as np

from robfit.analysis.parallel.local_workers import on_this_machine
from robfit.analysis.parallel.tasks import Task
from robfit.core.arrays import Floats
from robfit.messages import RobfitError, flag
from robfit.options.declaration import Keywords, checked, given
from robfit.options.resampling import ParallelKeywords, Progress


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

    def run(self, task: Task, count: int, batch_size: int = 1) -> Floats:
        """Batches have fixed bounds, so that rounding cannot depend on who computes them."""
        from threadpoolctl import threadpool_limits

        starts = range(0, count, batch_size)
        batches = [range(start, min(start + batch_size, count)) for start in starts]
        if self.scheduler is None:
            finished = on_this_machine(task, batches, self.jobs)
        else:
            from robfit.analysis.parallel.dask_workers import on_dask_workers

            finished = on_dask_workers(task, batches, self.scheduler)
        rows_by_start = {}
        done = 0
        with threadpool_limits(1), contextlib.closing(finished):
            for numbers, rows in finished:
                rows_by_start[numbers.start] = rows
                done += len(numbers)
                if self.progress is not None:
                    self.progress(done, count)
        return np.concatenate([rows_by_start[start] for start in sorted(rows_by_start)])
