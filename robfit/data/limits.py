"""Limits on the size of an input, which keep a small hostile file from filling memory."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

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


# Both are a little under the least that was measured, so that no run that could end is refused.
_BYTES_PER_CELL = 14  # To read it.
_BYTES_PER_MODEL_VALUE = 10  # To fit it, beyond the table and the predictors...
_BYTES_PER_ROW = 60  # ...and for the residuals, weights and the like.
_TRIFLE = 50e6  # Bytes that any machine has.
_KILOBYTE = 1024
# Limit and use, in versions 2 and 1 of Linux's control groups, which bound a container.
_GROUP_FILES = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "rss"),
)


def stream_advice() -> str:
    return (
        f"With {flag('stream', True)}, fit, diagnose and predict work in blocks, in little memory."
    )


def require_memory_for_table(name: str, cells: float) -> None:
    _require(cells * _BYTES_PER_CELL, f"{name} is too large for memory: reading it")


def require_memory_for_fit(shape: tuple[int, ...]) -> None:
    n, k = shape
    _require(n * (k * _BYTES_PER_MODEL_VALUE + _BYTES_PER_ROW), f"Fitting {n:,} rows in memory")


def _require(needed: float, job: str) -> None:
    if needed > _TRIFLE and needed > (free := free_bytes()):
        raise RobfitError(
            f"{job} needs over {needed / 1e6:,.0f} MB, and {max(free, 0) / 1e6:,.0f} MB are free. "
            f"{stream_advice()}"
        )


def free_bytes() -> float:
    """Infinite where the system does not tell: only Linux does."""
    bounds = [math.inf]
    with suppress(OSError, ValueError):
        memory = Path("/proc/meminfo")
        bounds.append(_KILOBYTE * (_field(memory, "MemAvailable") + _field(memory, "SwapFree")))
    with suppress(OSError, ValueError):
        limit = _field(Path("/proc/self/limits"), "Max address space")
        bounds.append(limit - _KILOBYTE * _field(Path("/proc/self/status"), "VmSize"))
    for limit_file, use_file, used in _GROUP_FILES:
        with suppress(OSError, ValueError):
            group = Path("/sys/fs/cgroup")
            bounds.append(int((group / limit_file).read_text()) - _field(group / use_file, used))
    return min(bounds)


def _field(path: Path, name: str) -> int:
    """A ValueError if it is absent, or no number."""
    found = re.search(rf"^{name}:?\s+(\S+)", path.read_text(), re.MULTILINE)
    return int(found[1] if found else "")
