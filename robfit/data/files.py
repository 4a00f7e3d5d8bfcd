"""Files written whole or not at all."""

import errno
import os
import shutil
import stat
from collections.abc import Iterable, Mapping
from pathlib import Path

from robfit.messages import RobfitError, quoted


def write_atomically(path: Path, chunks: Iterable[bytes]) -> None:
    try:
        path = path.expanduser()
        # A device or a pipe cannot be replaced, nor should the file behind /dev/stdout be.
        is_stream = str(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
        if is_stream or (path.exists() and not path.is_file()):
            with path.open("ab") as stream:
                stream.writelines(chunks)
        elif path.exists() and not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, "it is read-only")
        else:
            _replace(path.resolve(), chunks)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RobfitError(
            f"Cannot write {quoted(path, 200)}: {error.strerror}. "
            "Check the folder, its permissions and the free space."
        ) from error


def _replace(path: Path, chunks: Iterable[bytes]) -> None:
    draft = path.with_name(f".robfit-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as stream:
            if path.exists():
                shutil.copymode(path, draft)
            stream.writelines(chunks)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def check_outputs(
    outputs: Mapping[str, Path | None], inputs: Iterable[str | os.PathLike[str]]
) -> None:
    """Refuse, before any work, to write over an input, twice to one file, or into no folder."""
    reading = [_status(0 if name == "-" else os.path.expanduser(name)) for name in inputs]
    taken: dict[str, str] = {}
    for option, path in outputs.items():
        if path is None:
            continue
        place, named = os.path.realpath(path.expanduser()), f"{option} {quoted(path, 200)}"
        found = _status(path.expanduser())
        if found and not (stat.S_ISREG(found.st_mode) or stat.S_ISDIR(found.st_mode)):
            continue
        if found and any(source and os.path.samestat(source, found) for source in reading):
            raise RobfitError(f"{named} would overwrite the input. Choose another name.")
        if os.path.isdir(place) or not os.path.isdir(os.path.dirname(place)):
            fault = "is a folder" if found else "is in a folder that does not exist"
            raise RobfitError(f"{named} {fault}. Name a file in an existing folder.")
        if taken.setdefault(place, option) != option:
            raise RobfitError(f"{named} is also the file for {taken[place]}. Choose another name.")


def _status(file: int | str | Path) -> os.stat_result | None:
    try:
        return os.stat(file)
    except OSError:
        return None
