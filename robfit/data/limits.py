"""Limits on the size of an input, which keep a small hostile file from filling memory."""

from collections.abc import Iterator

from robfit.data.memory import stream_advice
from robfit.messages import RobfitError, flag
from robfit.options.reading import MAX_UNPACKED_BYTES, ReadOptions


def check_size(
    size: int, name: str, options: ReadOptions, default_limit: int | None = MAX_UNPACKED_BYTES
) -> None:
    limit = options.max_bytes or default_limit
    if limit is not None and size > limit:
        raise RobfitError(
            f"{name} holds more than the limit of {limit:,} bytes once decompressed. "
            f"If it is meant to, raise {flag('max_bytes')}. {stream_advice()}"
        )


def within_limits(
    chunks: Iterator[bytes], name: str, options: ReadOptions, default_limit: int | None
) -> Iterator[bytes]:
    """The same chunks, until their total or one line grows too long."""
    size = 0
    open_line = 0  # The bytes so far of a line that began in an earlier chunk.
    for chunk in chunks:
        size += len(chunk)
        check_size(size, name, options, default_limit)
        if open_line + len(chunk) > options.max_line_bytes:
            lines = chunk.splitlines()
            if max(open_line + len(lines[0]), *map(len, lines)) > options.max_line_bytes:
                raise RobfitError(
                    f"{name} has a line longer than the limit of {options.max_line_bytes:,} bytes. "
                    f"If it really is a table, raise {flag('max_line_bytes')}."
                )
        last_break = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
        if last_break < 0:
            open_line += len(chunk)
        else:
            open_line = len(chunk) - last_break - 1
        yield chunk
