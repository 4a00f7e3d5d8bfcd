"""What stops a run, and the errors that many places raise."""

import importlib
from collections.abc import Iterable, Sequence
from types import ModuleType

from robfit.messages.wording import MANY_CHOICES, for_python, for_shell, listing, quoted, suggestion


class RobfitError(ValueError):
    """Something the user must fix. The message names the cause and the mend."""

    def __init__(self, wording: object = "") -> None:
        self.wording = str(wording)  # For use inside another message.
        super().__init__(for_python(self.wording))

    @property
    def shell_message(self) -> str:
        return for_shell(self.wording)


class TooFewRows(RobfitError):
    """There are no more usable rows than coefficients."""


def unknown(kind: str, name: object, valid: Sequence[str], advice: str = "") -> RobfitError:
    hint = suggestion(str(name), valid)
    choices = listing(valid, MANY_CHOICES)
    return RobfitError(f"Unknown {kind} {quoted(name)}.{hint} Choose from {choices}.{advice}")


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
