"""Standard output and standard error."""

import os
import shutil
import sys
from collections.abc import Iterable
from contextlib import nullcontext
from typing import TextIO

from robfit.cli.progress import clear_progress
from robfit.messages import RobfitError, printable, reporting_progress_to

PLAIN_WIDTH = 80
_NARROWEST = 20
_WIDEST = 120  # Longer lines of prose are hard to read.
_COLOURS = {"error": "red", "warning": "yellow", "note": "cyan", "failed": "red"}


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


def wants_colour(stream: TextIO | None) -> bool:
    return is_terminal(stream) and not os.environ.get("NO_COLOR")


def width() -> int:
    columns = shutil.get_terminal_size(fallback=(PLAIN_WIDTH, 0)).columns
    return max(min(columns, _WIDEST), _NARROWEST)


def say(kind: str, message: str) -> None:
    from rich.style import Style

    if sys.stderr is None:
        return
    clear_progress()
    label = kind
    if wants_colour(sys.stderr):
        label = Style(color=_COLOURS[kind], bold=True).render(kind)
    try:
        print(f"{label}: {printable(message)}", file=sys.stderr, flush=True)
    except OSError:
        _discard(sys.stderr)


def write(chunks: Iterable[str], stream: TextIO | None, *, for_people: bool) -> None:
    """Write data as UTF-8. Text for people follows the locale, and escapes what that lacks."""
    encoding = stream.encoding if for_people and stream is not None else "utf-8"
    write_bytes((chunk.encode(encoding, "backslashreplace") for chunk in chunks), stream)


def write_bytes(chunks: Iterable[bytes], stream: TextIO | None) -> None:
    if stream is None:
        return
    clear_progress()
    try:
        # The other end of a pipe may be writing to the terminal too.
        with (
            nullcontext()
            if stream.seekable() and not stream.isatty()
            else reporting_progress_to(None)
        ):
            for chunk in chunks:
                stream.buffer.write(chunk)
        stream.buffer.flush()
    except OSError as error:
        _discard(stream)
        # A reader that has seen enough is no fault, and must not change a gate's exit code.
        if not isinstance(error, BrokenPipeError):
            raise RobfitError(f"Cannot write to standard output: {error.strerror}.") from error


def _discard(stream: TextIO) -> None:
    """Point a broken stream at nothing, or Python would fail again when it flushes at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
