"""Report what a long run is doing. Nothing is shown unless a caller installs a listener."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Takes a title, the work done, and the total if that is known.
Listener = Callable[[str, int, int | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_wait_listener: ContextVar[Callable[[str], None] | None] = ContextVar("wait_listener", default=None)


def show_progress(title: str, done: int = 0, total: int | None = None) -> None:
    if (listener := _listener.get()) is not None:
        listener(title, done, total)


@contextmanager
def reporting_progress_to(listener: Listener | None) -> Iterator[None]:
    """Send progress to `listener`. None silences it, as for the steps inside a counted run."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def announce_wait(wording: str) -> None:
    """Tell the user of a long wait before it starts, since a note at the end would be too late."""
    if (listener := _wait_listener.get()) is not None:
        listener(wording)


@contextmanager
def announcing_waits_to(listener: Callable[[str], None]) -> Iterator[None]:
    token = _wait_listener.set(listener)
    try:
        yield
    finally:
        _wait_listener.reset(token)
