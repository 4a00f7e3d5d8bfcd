"""Limits on the size of an input, and checks that a job fits in memory.

The limits keep a small compressed file from filling memory. The checks refuse a job before it runs
out of memory.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from robfit.messages import RobfitError, flag
from robfit.options.reading import MAX_UNPACKED_BYTES, ReadOptions


class TooLarge(RobfitError):
    """The rows are too many to hold at once, though they could be read in blocks."""


def check_size(
    size: int, name: str, options: ReadOptions, default_limit: int | None = MAX_UNPACKED_BYTES
) -> None:
    limit = options.max_bytes or default_limit
    if limit is not None and size > limit:
        # A stream lifts the default limit, but keeps to one that the user set.
        raise (RobfitError if options.max_bytes else TooLarge)(
            f"{name} holds more than the limit of {limit:,} bytes once decompressed. "
            f"If it is meant to, raise {flag('max_bytes')}."
        )


# A file may be far wider than the model, but past this it is refused unread.
_COLUMNS_PER_MODEL_COLUMN = 25
_MIN_COLUMN_LIMIT = 10_000


def check_width(width: int, name: str, options: ReadOptions, *, is_complete: bool = True) -> None:
    """Refuse a table that is far too wide. Unless `is_complete`, it may have more columns yet."""
    if width > max(_COLUMNS_PER_MODEL_COLUMN * options.max_columns, _MIN_COLUMN_LIMIT):
        raise RobfitError(
            f"{name} has {'' if is_complete else 'at least '}{width:,} columns, far past the limit "
            f"of {options.max_columns:,} for a model. Cut it down, or raise {flag('max_columns')}."
        )


def enforce_limits(
    chunks: Iterator[bytes], name: str, options: ReadOptions, default_limit: int | None
) -> Iterator[bytes]:
    """Yield the chunks, but raise an error once their total or one line grows too long."""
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


# These are a little under the lowest measured, so that no run that could finish is refused.
_BYTES_PER_CELL = 14  # To read a table.
_BYTES_PER_MODEL_VALUE = 10  # To fit, beyond the table and the predictors.
_BYTES_PER_ROW = 60  # For the residuals, weights and the like.
_ALWAYS_FREE_BYTES = 50e6  # A job this small is not checked.
_KILOBYTE = 1024
# Containers, Slurm and systemd bound memory with Linux's control groups. For their versions 2 and
# 1: the controller's name, the file with the limit, and the field of memory.stat with the usage.
_CGROUP_VERSIONS = (("", "memory.max", "anon"), ("memory", "memory.limit_in_bytes", "total_rss"))


def require_memory_for_table(name: str, cells: float) -> None:
    _require_memory(cells * _BYTES_PER_CELL, f"{name} is too large for memory: reading it")


def require_memory_for_fit(shape: tuple[int, ...]) -> None:
    n, k = shape
    _require_memory(
        n * (k * _BYTES_PER_MODEL_VALUE + _BYTES_PER_ROW), f"Fitting {n:,} rows in memory"
    )


def _require_memory(needed: float, job: str) -> None:
    if needed > _ALWAYS_FREE_BYTES and needed > (free := free_bytes()):
        raise TooLarge(
            f"{job} needs over {needed / 1e6:,.0f} MB, and {max(free, 0) / 1e6:,.0f} MB are free. "
            "Use fewer rows or columns."
        )


def free_bytes() -> float:
    """Return the memory that this process can still use. Only Linux tells; elsewhere, infinity."""
    bounds = [math.inf]
    with suppress(OSError, ValueError):
        memory = Path("/proc/meminfo")
        bounds.append(
            _KILOBYTE * (_read_field(memory, "MemAvailable") + _read_field(memory, "SwapFree"))
        )
    with suppress(OSError, ValueError):
        limit = _read_field(Path("/proc/self/limits"), "Max address space")
        bounds.append(limit - _KILOBYTE * _read_field(Path("/proc/self/status"), "VmSize"))
    for controller, limit_file, used in _CGROUP_VERSIONS:
        for group in _control_groups(controller):
            with suppress(OSError, ValueError):
                limit = int((group / limit_file).read_text())
                bounds.append(limit - _read_field(group / "memory.stat", used))
    return min(bounds)


def _control_groups(controller: str) -> list[Path]:
    """Return the folders of this process's control group and those above it, which all bind it.

    In a container only some of them exist, as its own group is mounted as the root.
    """
    own = PurePosixPath()
    with suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", maxsplit=2)
            if controller in controllers.split(","):
                own = PurePosixPath(group.lstrip("/"))
    return [Path("/sys/fs/cgroup") / controller / group for group in (own, *own.parents)]


def _read_field(path: Path, name: str) -> int:
    """Read a named whole number from a file. Raise ValueError if it is absent or not a number."""
    found = re.search(rf"^{name}:?\s+(\S+)", path.read_text(), re.MULTILINE)
    return int(found[1] if found else "")
