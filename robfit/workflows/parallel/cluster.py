"""Run batches of numbered jobs on a Dask cluster."""

import contextlib
import logging
import time
import uuid
import warnings
from collections.abc import Iterator
from typing import Any

from threadpoolctl import threadpool_limits

from robfit.messages import RobfitError, flag, import_extra, quoted
from robfit.version import __version__
from robfit.workflows.parallel.local import Done, Finished, Task, bundles, run_batches

distributed = import_extra("distributed", "cluster", flag("scheduler"))

_CONNECT_SECONDS = 5
_FETCH_SECONDS = 5
_WORKERLESS_SECONDS = 15  # Time for a lost worker to be replaced, before the run gives up.
_POLL_SECONDS = 0.1
_MAX_BUNDLES = 200  # Enough to share out evenly; each costs the scheduler a little.
_MAX_CAUSE_LENGTH = 100
_LOGGERS = ("distributed", "distributed.client")


class _TaskPlugin(distributed.WorkerPlugin):  # type: ignore[misc, name-defined]
    """Carries the task and its data to each worker once, late arrivals included.

    Scattered data would not do: Dask thins out its copies, and loses it with the last holder.
    """

    def __init__(self, task: Task[Any]) -> None:
        self.task = task
        self.version = __version__

    def setup(self, worker: Any) -> None:
        if self.version != __version__:
            raise ImportError(f"a worker has robfit {__version__}, not {self.version}")
        self._limits = threadpool_limits(1)

    def teardown(self, worker: Any) -> None:
        self._limits.restore_original_limits()


def _run_on_worker(name: str, batches: list[range]) -> list[tuple[range, Any]]:
    return run_batches(distributed.get_worker().plugins[name].task, batches)


def on_dask_workers(task: Task[Done], batches: list[range], address: str) -> Finished[Done]:
    name = f"robfit-{uuid.uuid4().hex}"
    with _connection(address) as client:
        try:
            client.register_plugin(_TaskPlugin(task), name=name)
            work = bundles(batches, len(batches) // _MAX_BUNDLES + 1)
            futures = [client.submit(_run_on_worker, name, part, pure=False) for part in work]
            yield from _as_finished(client, set(futures), address)
        except RobfitError:
            raise
        except Exception as error:
            if client.status != "running" or isinstance(error, distributed.comm.CommClosedError):
                raise RobfitError(
                    f"The connection to the scheduler at {quoted(address)} was lost during the "
                    "run. Restart it, and run again."
                ) from error
            cause = f"{type(error).__name__}: {str(error)[:_MAX_CAUSE_LENGTH]}"
            raise RobfitError(
                f"The cluster at {quoted(address)} failed ({cause}). "
                f"Its scheduler and workers need robfit {__version__}."
            ) from error
        finally:
            with contextlib.suppress(Exception):
                if client.status == "running":
                    client.unregister_worker_plugin(name)


@contextlib.contextmanager
def _connection(address: str) -> Iterator[Any]:
    with _without_logs(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # Whatever else listens there can answer in any way.
            raise RobfitError(
                f"Cannot reach a Dask scheduler at {quoted(address)}. {_connection_advice(address)}"
            ) from error
        with contextlib.closing(client):
            yield client


def _connection_advice(address: str) -> str:
    if str(address).startswith(("tls://", "wss://")):
        return (
            "An encrypted address needs its certificates in Dask's settings (distributed.comm.tls)."
        )
    return (
        "Start one with 'dask scheduler', and give its own address, not a worker's or the "
        "dashboard's, such as tcp://127.0.0.1:8786."
    )


@contextlib.contextmanager
def _without_logs() -> Iterator[None]:
    """Silence Dask's logs, which hold tracebacks for errors that we report ourselves."""
    levels = {logger: logger.level for logger in map(logging.getLogger, _LOGGERS)}
    try:
        for logger in levels:
            logger.setLevel(logging.CRITICAL)
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _as_finished(client: Any, pending: set[Any], address: str) -> Finished[Any]:
    """Yield results as they finish.

    The scheduler reruns a lost worker's share, so only losing every worker ends the run.
    """
    workers_seen_at = time.monotonic()
    while pending:
        made_progress = False
        for future in [future for future in pending if future.done()]:
            try:
                finished = future.result(timeout=_FETCH_SECONDS)
            except TimeoutError:  # Its worker was lost just after finishing it.
                break
            pending.remove(future)
            made_progress = True
            yield from finished
        if made_progress or client.nthreads():
            workers_seen_at = time.monotonic()
        elif time.monotonic() - workers_seen_at > _WORKERLESS_SECONDS:
            raise RobfitError(
                f"The scheduler at {quoted(address)} has no workers. "
                f"Start some with 'dask worker {address}'."
            )
        if not made_progress:
            time.sleep(_POLL_SECONDS)
