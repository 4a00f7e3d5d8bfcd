"""The entry point, and the one place that turns errors into messages and exit codes."""

import gc
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence

from robfit.cli.streams import say
from robfit.messages import RobfitError

_INTERRUPTED = 130


def run(arguments: Sequence[str]) -> int:
    import typer

    from robfit.cli.app import build

    try:
        app = build(arguments[0] if arguments else None)
        code = app(list(arguments) or ["--help"], prog_name="robfit", standalone_mode=False)
        return int(code or 0)
    except RobfitError as error:
        code, message = 2, str(error)
        _trace(arguments)
    except typer.TyperException as error:
        command = getattr(getattr(error, "ctx", None), "command_path", "robfit")
        code, message = 2, f"{error.format_message().rstrip('.')}. See '{command} --help'."
    except MemoryError:
        code, message = 2, "Out of memory. Use fewer rows or columns, or a machine with more."
    except Exception as error:
        code = 3
        message = (
            f"robfit has a bug ({type(error).__name__}: {error}). Rerun with --debug to trace it."
        )
        _trace(arguments)
    say("error", message)
    return int(code)


def _trace(arguments: Sequence[str]) -> None:
    if "--debug" in arguments:
        traceback.print_exc()


def main() -> None:
    # Collecting after every few hundred objects makes importing pandas a fifth slower.
    gc.set_threshold(200_000)
    # Unwinding, unlike dying, removes any half-written file.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    if "--debug" not in sys.argv:
        warnings.simplefilter("ignore")  # Those of other libraries; ours are notices.
    try:
        code = run(sys.argv[1:])
    except KeyboardInterrupt:
        code = _INTERRUPTED
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()  # Spares the exit a sweep of every module.
    sys.exit(code)
