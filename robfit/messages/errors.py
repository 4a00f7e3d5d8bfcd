"""The error that stops a run, and helpers for the errors that many modules raise."""

import importlib
from collections.abc import Iterable, Sequence
from types import ModuleType

from robfit.messages.wording import MANY_CHOICES, for_python, for_shell, listing, quoted, suggestion


class RobfitError(ValueError):
    """Something the user must fix. The message names the cause and the remedy."""

    def __init__(self, wording: object = "") -> None:
        self.wording = str(wording)  # For use inside another message.
        super().__init__(for_python(self.wording))

    @property
    def shell_message(self) -> str:
        return for_shell(self.wording)


class TooFewRows(RobfitError):
    """There are no more usable rows than coefficients."""


def unknown(kind: str, name: object, valid: Sequence[str], advice: str = "") -> RobfitError:
    """Return an error for a name that is not valid, with the nearest one and the choices."""
    hint = suggestion(str(name), valid)
    choices = listing(valid, MANY_CHOICES)
    return RobfitError(f"Unknown {kind} {quoted(name)}.{hint} Choose from {choices}.{advice}")


def choose(kind: str, name: object, valid: Iterable[str]) -> str:
    """Return the valid name that `name` spells in any case, or raise an error."""
    choices = list(valid)
    folded = str(name).strip().lower()
    if folded not in choices:
        raise unknown(kind, name, choices)
    return folded


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or raise an error that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.split(".")[0].replace("_", "-")
        raise RobfitError(
            f"{purpose} needs {package}, from the robfit[{extra}] extra. "
            f'In robfit\'s source folder, run: pip install ".[{extra}]"'
        ) from error
