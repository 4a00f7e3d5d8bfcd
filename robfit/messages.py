"""Errors, warnings and notes, and the helpers that word them."""

import difflib
import importlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from types import ModuleType

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class RobfitError(ValueError):
    """Something the user must fix. The message names the cause and the mend."""


@dataclass(frozen=True, slots=True)
class Notice:
    """A warning, which puts the result in doubt, or a note, which only explains it."""

    code: str
    message: str
    is_warning: bool = True

    def to_dict(self) -> dict[str, str]:
        return {"code": self.code, "message": self.message}


def note(code: str, message: str) -> Notice:
    return Notice(code, message, is_warning=False)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a sentence, counting those beyond `most`."""
    words = list(items)
    shown = [str(word) for word in words[:most]]
    if len(words) > most:
        return f"{', '.join(shown)} and {len(words) - most:,} more"
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def rows_phrase(numbers: Iterable[object], most: int = 8) -> str:
    rows = list(numbers)
    return f"row{'' if len(rows) == 1 else 's'} {listing(rows, most)}"


def quoted(text: object, most: int = 60) -> str:
    shown = str(text)
    return f"'{shown}'" if len(shown) <= most else f"'{shown[:most]}...'"


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def suggestion(name: str, valid: Iterable[str]) -> str:
    """A question that offers the nearest valid name, or nothing when none is near."""
    by_folded = {choice.casefold(): choice for choice in valid}
    near = difflib.get_close_matches(name.casefold()[:200], by_folded, n=1)
    return f" Did you mean {quoted(by_folded[near[0]])}?" if near else ""


def unknown(kind: str, name: object, valid: Sequence[str]) -> RobfitError:
    hint = suggestion(str(name), valid)
    return RobfitError(f"Unknown {kind} {quoted(name)}.{hint} Choose from {listing(valid, 24)}.")


def choose(kind: str, name: object, valid: Iterable[str]) -> str:
    """The valid name that `name` spells, in any case."""
    choices = list(valid)
    folded = str(name).strip().lower()
    if folded not in choices:
        raise unknown(kind, name, choices)
    return folded


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.split(".")[0].replace("_", "-")
        raise RobfitError(
            f"{purpose} needs {package}, from the robfit[{extra}] extra. "
            f'In robfit\'s source folder, run: pip install ".[{extra}]"'
        ) from error


def printable(text: str) -> str:
    """Spell out control characters, so that no text can steer a terminal."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
