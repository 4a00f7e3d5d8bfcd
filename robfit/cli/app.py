"""The commands, gathered into one program."""

import importlib
import textwrap
from typing import Annotated

import typer

from robfit.version import __version__

# Each is a module of `robfit.cli.commands`, with a `command` and its `EXAMPLES`.
COMMANDS = (
    "fit",
    "check",
    "diagnose",
    "compare",
    "bootstrap",
    "mixture",
    "simulate",
    "predict",
    "report",
    "datasets",
    "methods",
)
EXAMPLES = """
robfit fit data.csv --target y
robfit check data.csv --target y
robfit diagnose stackloss --method campbell2
robfit compare hbk
"""
_DO_NOT_REWRAP = "\b"  # Typer's mark for a paragraph.


def _epilog(examples: str) -> str:
    return f"{_DO_NOT_REWRAP}\nExamples:{textwrap.indent(examples, '  ')}"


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
    for name in [first_argument] if first_argument in COMMANDS else COMMANDS:
        module = importlib.import_module(f"robfit.cli.commands.{name}")
        app.command(name, epilog=_epilog(module.EXAMPLES))(module.command)
    return app
