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
_STOP_SIGNALS = ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")  # Each system has only some.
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
    except MemoryError as error:
        say("error", f"Out of memory. {_memory_advice(arguments, error)}")
        return _USERS_FAULT
    except Exception as error:
        _trace(arguments)
        cause = f"{type(error).__name__}: {error}"
        say("error", f"robfit has a bug ({cause}). Rerun with --debug to trace it.")
        return _OUR_FAULT
    return int(code or 0)


def _memory_advice(arguments: Sequence[str], error: MemoryError) -> str:
    if "--stream" in arguments:
        return "Use fewer columns, or --jobs 1."
    # A command that could stream has said so in a note on the error.
    return " ".join(["Use fewer rows or columns.", *getattr(error, "__notes__", ())])


def _trace(arguments: Sequence[str]) -> None:
    if "--debug" in arguments:
        traceback.print_exc()


def _unwind_on_signals() -> None:
    """Exit in order when told to stop, which removes half-written files and a cluster's data."""
    stops = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    # One that is ignored, as under nohup, stays so.
    heeded = [stop for stop in stops if signal.getsignal(stop) != signal.SIG_IGN]

    def unwind(number: int, _frame: object) -> None:
        for stop in heeded:  # A closing terminal sends two, and the second would cut this short.
            signal.signal(stop, signal.SIG_IGN)
        sys.exit(_KILLED + number)

    for stop in heeded:
        signal.signal(stop, unwind)


def main() -> None:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    _unwind_on_signals()
    if "--debug" not in sys.argv:
        warnings.simplefilter("ignore")  # Those of other libraries; ours are notices.
    try:
        code = run(sys.argv[1:])
    except KeyboardInterrupt:
        code = _KILLED + signal.SIGINT
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()  # Spares the exit a sweep of every module.
    sys.exit(code)
