"""What a long run is doing. The library only tells; a terminal may listen."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Takes what is being done, and how much of how much, if that is known.
Listener = Callable[[str, int, int | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_hearer: ContextVar[Callable[[str], None] | None] = ContextVar("hearer", default=None)


def show_progress(title: str, done: int = 0, total: int | None = None) -> None:
    if (listener := _listener.get()) is not None:
        listener(title, done, total)


@contextmanager
def reporting_progress_to(listener: Listener | None) -> Iterator[None]:
    """None keeps the parts of a counted run from telling of their own."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def announce_wait(wording: str) -> None:
    """Of a long wait, which a note at its end could no longer spare."""
    if (hearer := _hearer.get()) is not None:
        hearer(wording)


@contextmanager
def announcing_waits_to(hearer: Callable[[str], None]) -> Iterator[None]:
    token = _hearer.set(hearer)
    try:
        yield
    finally:
        _hearer.reset(token)
