"""The commands, gathered into one program."""

from typing import Annotated

import typer

from robfit.cli.commands import (
    bootstrap,
    compare,
    datasets,
    diagnose,
    fit,
    methods,
    mixture,
    predict,
    report,
    simulate,
)
from robfit.version import __version__

_MODULES = (
    fit,
    diagnose,
    compare,
    bootstrap,
    mixture,
    simulate,
    predict,
    report,
    datasets,
    methods,
)
COMMANDS = {module.__name__.rpartition(".")[2]: module for module in _MODULES}
EXAMPLES = """
robfit fit data.csv --target y
robfit diagnose stackloss --method campbell2
robfit compare hbk
"""


def _epilog(examples: str) -> str:
    # A paragraph that starts with a backspace is not rewrapped.
    return "\b\nExamples:" + examples.replace("\nrobfit", "\n  robfit").replace("\ncat", "\n  cat")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"robfit {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
    # `main` reads --debug from the raw arguments; this only lets it stand before the command.
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks.")] = False,
) -> None:
    """Robust linear regression and outlier diagnostics.

    Exit codes: 0 done, 1 a gate tripped, 2 something to fix, 3 a bug in robfit.
    """


def build(first_argument: str | None = None) -> typer.Typer:
    """Building a command takes time, so a run builds only the one that it names."""
    app = typer.Typer(
        epilog=_epilog(EXAMPLES),
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    app.callback()(_root)
    for name, module in COMMANDS.items():
        if first_argument == name or first_argument not in COMMANDS:
            app.command(name, epilog=_epilog(module.EXAMPLES))(module.command)
    return app
