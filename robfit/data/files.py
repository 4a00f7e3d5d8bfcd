"""Write files atomically, compressed if their names say so, and check their paths beforehand."""

import bz2
import contextlib
import errno
import io
import lzma
import os
import shutil
import stat
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

from robfit.data.source import SIGNATURE_BYTES, detect_compression
from robfit.messages import LONG_PATH, RobfitError, flag, quoted
from robfit.options.reading import MAX_UNPACKED_BYTES

FilePath = str | os.PathLike[str]
_STREAM_PATHS = ("/dev/std", "/dev/fd/", "/proc/")
_STANDARD_INPUT_DESCRIPTOR = 0
_GZIP_FORMAT = 16 + zlib.MAX_WBITS  # zlib's code for a gzip header.
_COMPRESSORS: dict[str, Callable[[], Any]] = {
    ".gz": partial(zlib.compressobj, wbits=_GZIP_FORMAT),
    ".bz2": bz2.BZ2Compressor,
    ".xz": lzma.LZMACompressor,
}


def as_path(path: object, name: str) -> Path:
    """Convert an argument to a Path. `name` is the argument's name, for the error."""
    if not isinstance(path, str | os.PathLike):
        raise RobfitError(f"{flag(name)} must be a file's path, not a {type(path).__name__}.")
    return Path(path)


def content_suffix(path: Path) -> str:
    """Return the suffix in lower case, ignoring compression: ".csv" for a.CSV.gz."""
    is_compressed = path.suffix.lower() in _COMPRESSORS
    return (Path(path.stem) if is_compressed else path).suffix.lower()


def read_decompressed(path: Path) -> bytes:
    """Read a file that `write_atomically` wrote. Raise ValueError if its compression is damaged."""
    stored = _expand_user(path).read_bytes()
    decompress = detect_compression(stored[:SIGNATURE_BYTES])
    if decompress is None:
        return stored
    try:
        return cast(IO[bytes], decompress(io.BytesIO(stored))).read(MAX_UNPACKED_BYTES)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(error) from error


def _expand_user(path: Path) -> Path:
    """Expand ~. Unlike `Path.expanduser`, leave an unknown ~user as it is, as a shell does."""
    return Path(os.path.expanduser(path))


def _compress(chunks: Iterable[bytes], compressor: Any) -> Iterator[bytes]:
    yield from map(compressor.compress, chunks)
    yield compressor.flush()


def write_atomically(path: Path, chunks: Iterable[bytes]) -> None:
    """Write a file completely or not at all. A device or a pipe is written directly."""
    path = _expand_user(path)
    if path.suffix.lower() in _COMPRESSORS:
        chunks = _compress(chunks, _COMPRESSORS[path.suffix.lower()]())
    try:
        # A device or a pipe cannot be replaced, nor should the file behind /dev/stdout be.
        is_stream = str(path).startswith(_STREAM_PATHS) or (path.exists() and not path.is_file())
        if is_stream:
            # A reader such as `head` may close the pipe early, which is not an error.
            with contextlib.suppress(BrokenPipeError), path.open("ab") as stream:
                stream.writelines(chunks)
        elif path.exists() and not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, "it is read-only")
        else:
            _replace(_resolve_links(path), chunks)
    except OSError as error:
        raise RobfitError(
            f"Cannot write {quoted(path, LONG_PATH)}: {error.strerror}. "
            "Check the folder, its permissions and the free space."
        ) from error


def _resolve_links(path: Path) -> Path:
    real_path = Path(os.path.realpath(path))
    if real_path.is_symlink():
        raise OSError(errno.ELOOP, "its links lead in a circle")
    return real_path


def _replace(path: Path, chunks: Iterable[bytes]) -> None:
    temporary = path.with_name(f".robfit-{os.urandom(6).hex()}.tmp")
    try:
        with temporary.open("xb") as stream:
            if path.exists():
                shutil.copymode(path, temporary)
            stream.writelines(chunks)
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def check_outputs(outputs: Mapping[str, Path], inputs: Iterable[FilePath]) -> None:
    """Refuse to overwrite an input, to write one file twice, or to write into a missing folder.

    Call it before any work is done. `outputs` maps the name of each option to its path.
    """
    input_files = [found for found in map(_input_status, inputs) if found is not None]
    options_by_path: dict[str, str] = {}
    for option, path in outputs.items():
        named = f"{flag(option)} {quoted(path, LONG_PATH)}"
        real_path = os.path.realpath(_expand_user(path))
        existing = _status(_expand_user(path))
        if existing is None and os.path.islink(real_path):
            raise RobfitError(f"{named} is a link that leads in a circle. Choose another name.")
        if existing is not None:
            if stat.S_ISDIR(existing.st_mode):
                raise RobfitError(f"{named} is a folder. Name a file in an existing folder.")
            if not stat.S_ISREG(existing.st_mode):  # A device or a pipe takes any number of writes.
                continue
            if any(os.path.samestat(existing, read) for read in input_files):
                raise RobfitError(f"{named} would overwrite the input. Choose another name.")
        elif os.path.isdir(real_path) or not os.path.isdir(os.path.dirname(real_path)):
            raise RobfitError(
                f"{named} is in a folder that does not exist. Name a file in an existing folder."
            )
        if real_path in options_by_path:
            other = flag(options_by_path[real_path])
            raise RobfitError(f"{named} is also the file for {other}. Choose another name.")
        options_by_path[real_path] = option


def file_stamp(path: Path) -> tuple[int, ...] | None:
    """Return the size, modification time and inode, or None if there is no such file."""
    status = _status(path)
    return None if status is None else (status.st_size, status.st_mtime_ns, status.st_ino)


def _input_status(name: FilePath) -> os.stat_result | None:
    return _status(_STANDARD_INPUT_DESCRIPTOR if name == "-" else os.path.expanduser(name))


def _status(file: int | str | Path) -> os.stat_result | None:
    try:
        return os.stat(file)
    except OSError:
        return None
