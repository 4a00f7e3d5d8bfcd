"""The envelope that saved models and baselines share: JSON with a format, version and checksum."""

import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from robfit.core.arrays import Floats
from robfit.data.files import read_decompressed
from robfit.messages import LONG_PATH, RobfitError, quoted
from robfit.version import __version__

Section = dict[str, Any]
Restored = TypeVar("Restored")

# What reading a section of the wrong form can raise.
_WRONG_FORM = (TypeError, ValueError, IndexError, AttributeError, OverflowError)


@dataclass(frozen=True, slots=True)
class StoredFormat:
    noun: str  # What a file of this format holds.
    version: int
    saver: str  # The wording of the command that writes one.

    @property
    def name(self) -> str:
        return f"robfit-{self.noun}"

    def to_bytes(self, sections: Section) -> bytes:
        header = {"format": self.name, "version": self.version}
        content = header | {"written_by": f"robfit {__version__}"} | sections
        content["checksum"] = checksum(content)
        text = json.dumps(content, indent=1, allow_nan=False, default=np.ndarray.tolist)
        return text.encode() + b"\n"

    def load(self, path: Path, restore: Callable[[Section], Restored]) -> Restored:
        """Read a file. Whatever `restore` cannot make sense of is reported as damage."""
        name = quoted(path, LONG_PATH)
        try:
            content = json.loads(read_decompressed(path))
        except OSError as error:
            raise RobfitError(
                f"Cannot read the {self.noun} {name}: {error.strerror}. Make one with {self.saver}."
            ) from error
        except (ValueError, RecursionError) as error:
            raise self._damaged(name, "it is not valid JSON") from error
        if not isinstance(content, dict) or content.get("format") != self.name:
            raise RobfitError(
                f"{name} is not a robfit {self.noun} file. Make one with {self.saver}."
            )
        version = content.get("version")
        if type(version) is int and version > self.version:
            raise RobfitError(
                f"The {self.noun} {name} has format version {version}, newer than this robfit "
                f"reads ({self.version}). Upgrade robfit."
            )
        try:
            with np.errstate(all="ignore"):
                return restore(content)
        except RobfitError:
            raise
        except KeyError as error:
            raise self._damaged(name, f"{error} is missing") from error
        except _WRONG_FORM as error:
            raise self._damaged(name, str(error).rstrip(".")) from error

    def require_intact(self, content: Section) -> None:
        require(content.get("version") in range(1, self.version + 1), "its version is unknown")
        require(content["checksum"] == checksum(content), "it was edited, as its checksum shows")

    def _damaged(self, name: str, cause: str) -> RobfitError:
        return RobfitError(
            f"The {self.noun} {name} is damaged: {cause}. Save it again with {self.saver}."
        )


def checksum(content: Section) -> str:
    """Hash the values and not their layout, since a tool may reorder keys or write 1.0 as 1."""
    values = {key: value for key, value in content.items() if key != "checksum"}
    as_floats = json.loads(json.dumps(values, default=np.ndarray.tolist), parse_int=float)
    return "sha256:" + hashlib.sha256(json.dumps(as_floats, sort_keys=True).encode()).hexdigest()


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise ValueError(complaint)


def stored_array(section: Section, key: str, *shape: int) -> Floats:
    array = np.array(section[key], float)
    if not array.size and not math.prod(shape):  # JSON loses the shape of an empty matrix.
        array = array.reshape(shape)
    require(array.shape == shape and np.isfinite(array).all(), f"'{key}' has the wrong form")
    return array


def with_tuples(section: Section) -> Section:
    """Turn the lists of a JSON object back into tuples."""
    return {key: tuple(one) if isinstance(one, list) else one for key, one in section.items()}
