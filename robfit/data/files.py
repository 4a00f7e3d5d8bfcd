"""Files written whole or not at all, and compressed if their names say so."""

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

from robfit.data.source import SIGNATURE_BYTES, compression_of
from robfit.messages import LONG_PATH, RobfitError, flag, quoted
from robfit.options.reading import MAX_UNPACKED_BYTES

FilePath = str | os.PathLike[str]
_STREAM_PATHS = ("/dev/std", "/dev/fd/", "/proc/")
_STANDARD_INPUT_DESCRIPTOR = 0
_GZIP_FORMAT = 16 + zlib.MAX_WBITS  # zlib's code for a gzip header.
_PACKERS: dict[str, Callable[[], Any]] = {
    ".gz": partial(zlib.compressobj, wbits=_GZIP_FORMAT),
    ".bz2": bz2.BZ2Compressor,
    ".xz": lzma.LZMACompressor,
}


def as_path(path: object, name: str) -> Path:
    """`name` says which argument it is."""
    if not isinstance(path, str | os.PathLike):
        raise RobfitError(f"{flag(name)} must be a file's path, not a {type(path).__name__}.")
    return Path(path)


def content_suffix(path: Path) -> str:
    """In lower case, and .csv for a.csv.gz too."""
    is_packed = path.suffix.lower() in _PACKERS
    return (Path(path.stem) if is_packed else path).suffix.lower()


def read_decompressed(path: Path) -> bytes:
    """A file that `write_atomically` wrote. Damaged packing is a ValueError."""
    stored = _expanded(path).read_bytes()
    unpack = compression_of(stored[:SIGNATURE_BYTES])
    if unpack is None:
        return stored
    try:
        return cast(IO[bytes], unpack(io.BytesIO(stored))).read(MAX_UNPACKED_BYTES)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(error) from error


def _expanded(path: Path) -> Path:
    """Unlike `Path.expanduser`, it leaves an unknown ~user as it is, as a shell does."""
    return Path(os.path.expanduser(path))


def _packed(chunks: Iterable[bytes], packer: Any) -> Iterator[bytes]:
    yield from map(packer.compress, chunks)
    yield packer.flush()


def write_atomically(path: Path, chunks: Iterable[bytes]) -> None:
    path = _expanded(path)
    if path.suffix.lower() in _PACKERS:
        chunks = _packed(chunks, _PACKERS[path.suffix.lower()]())
    try:
        # A device or a pipe cannot be replaced, nor should the file behind /dev/stdout be.
        is_stream = str(path).startswith(_STREAM_PATHS) or (path.exists() and not path.is_file())
        if is_stream:
            # A reader that has seen enough is no fault.
            with contextlib.suppress(BrokenPipeError), path.open("ab") as stream:
                stream.writelines(chunks)
        elif path.exists() and not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, "it is read-only")
        else:
            _replace(_final_place(path), chunks)
    except OSError as error:
        raise RobfitError(
            f"Cannot write {quoted(path, LONG_PATH)}: {error.strerror}. "
            "Check the folder, its permissions and the free space."
        ) from error


def _final_place(path: Path) -> Path:
    place = Path(os.path.realpath(path))
    if place.is_symlink():
        raise OSError(errno.ELOOP, "its links lead in a circle")
    return place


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


def check_outputs(outputs: Mapping[str, Path], inputs: Iterable[FilePath]) -> None:
    """Refuse, before any work, to write over an input, twice to one file, or into no folder.

    `outputs` are by the names of the options that gave them.
    """
    input_files = [found for found in map(_input_status, inputs) if found is not None]
    options_by_place: dict[str, str] = {}
    for option, path in outputs.items():
        named = f"{flag(option)} {quoted(path, LONG_PATH)}"
        place = os.path.realpath(_expanded(path))
        existing = _status(_expanded(path))
        if existing is None and os.path.islink(place):
            raise RobfitError(f"{named} is a link that leads in a circle. Choose another name.")
        if existing is not None:
            if stat.S_ISDIR(existing.st_mode):
                raise RobfitError(f"{named} is a folder. Name a file in an existing folder.")
            if not stat.S_ISREG(existing.st_mode):  # A device or a pipe takes any number of writes.
                continue
            if any(os.path.samestat(existing, read) for read in input_files):
                raise RobfitError(f"{named} would overwrite the input. Choose another name.")
        elif os.path.isdir(place) or not os.path.isdir(os.path.dirname(place)):
            raise RobfitError(
                f"{named} is in a folder that does not exist. Name a file in an existing folder."
            )
        if place in options_by_place:
            other = flag(options_by_place[place])
            raise RobfitError(f"{named} is also the file for {other}. Choose another name.")
        options_by_place[place] = option


def _input_status(name: FilePath) -> os.stat_result | None:
    return _status(_STANDARD_INPUT_DESCRIPTOR if name == "-" else os.path.expanduser(name))


def _status(file: int | str | Path) -> os.stat_result | None:
    try:
        return os.stat(file)
    except OSError:
        return None
