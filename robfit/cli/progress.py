"""A line on the terminal that says what a long run is doing, and is gone when it ends."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from robfit.messages import reporting_progress_to

_PATIENCE_SECONDS = 1.5  # For work that cannot be counted, and is usually over sooner.


class _Line:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._state: tuple[str, int, int | None] = ("Working", 0, None)
        self._bar: Any = None
        self._timer: threading.Timer | None = None

    def update(self, title: str, done: int, total: int | None) -> None:
        with self._lock:
            is_new = (title, total) != self._state[::2] or done < self._state[1]
            self._state = title, done, total
            if self._bar is not None or total is not None:
                self._draw(is_new)
            elif self._timer is None:
                self._timer = threading.Timer(_PATIENCE_SECONDS, self._draw_unless_cleared)
                self._timer.daemon = True
                self._timer.start()

    def clear(self) -> None:
        """Remove the line until the next update."""
        with self._lock:
            if self._timer is not None:
                self._timer.cancel()
            if self._bar is not None:
                self._bar.stop()
            self._timer = self._bar = None

    def _draw_unless_cleared(self) -> None:
        with self._lock:
            if self._timer is not None:
                self._draw(is_new=False)

    def _draw(self, is_new: bool) -> None:
        title, done, total = self._state
        if self._bar is None:
            self._bar = _bar()
            self._bar.add_task(title, completed=done, total=total)
            self._bar.start()
        elif is_new:
            self._bar.remove_task(self._bar.task_ids[0])
            self._bar.add_task(title, completed=done, total=total)
        else:
            self._bar.update(self._bar.task_ids[0], completed=done)


def _bar() -> Any:
    from rich import console, progress

    return progress.Progress(
        *progress.Progress.get_default_columns(),
        progress.TimeElapsedColumn(),
        console=console.Console(file=sys.stderr),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )


_LINE = _Line()


def clear_progress() -> None:
    """Remove the line. Call this before anything else is written to the terminal."""
    _LINE.clear()


@contextmanager
def showing_progress() -> Iterator[None]:
    try:
        with reporting_progress_to(_LINE.update):
            _LINE.update("Working", 0, None)
            yield
    finally:
        _LINE.clear()
