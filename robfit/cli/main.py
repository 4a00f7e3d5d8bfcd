"""The entry point, and the one place that turns errors into messages and exit codes."""

import gc
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence

from robfit.cli.streams import say
from robfit.messages import RobfitError

_USERS_FAULT = 2
_OUR_FAULT = 3
_KILLED = 128  # Plus the signal's number, as shells report it.
# Python's default of a few hundred objects makes importing pandas a fifth slower.
_OBJECTS_PER_COLLECTION = 200_000


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit code."""
    import typer

    from robfit.cli.app import build

    try:
        app = build(arguments[0] if arguments else None)
        code = app(list(arguments) or ["--help"], prog_name="robfit", standalone_mode=False)
    except RobfitError as error:
        _trace(arguments)
        say("error", error.shell_message)
        return _USERS_FAULT
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        command = "robfit" if context is None else context.command_path
        say("error", f"{error.format_message().rstrip('.')}. See '{command} --help'.")
        return _USERS_FAULT
    except MemoryError:
        say(
            "error",
            "Out of memory. Use fewer rows or columns, or --stream (fit, diagnose, predict).",
        )
        return _USERS_FAULT
    except Exception as error:
        _trace(arguments)
        cause = f"{type(error).__name__}: {error}"
        say("error", f"robfit has a bug ({cause}). Rerun with --debug to trace it.")
        return _OUR_FAULT
    return int(code or 0)


def _trace(arguments: Sequence[str]) -> None:
    if "--debug" in arguments:
        traceback.print_exc()


def main() -> None:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    # Unwinding, unlike dying, removes any half-written file.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(_KILLED + number))
    if "--debug" not in sys.argv:
        warnings.simplefilter("ignore")  # Those of other libraries; ours are notices.
    try:
        code = run(sys.argv[1:])
    except KeyboardInterrupt:
        code = _KILLED + signal.SIGINT
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()  # Spares the exit a sweep of every module.
    sys.exit(code)
