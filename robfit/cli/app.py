"""The commands, gathered into one program."""

from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from robfit.cli import commands
from robfit.cli.flags import Command
from robfit.version import __version__

# Each is a function of `robfit.cli.commands`.
COMMANDS = (
    "scan",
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
_EXAMPLES = (
    "robfit scan data.csv",
    "robfit fit data.csv --target y",
    "robfit check data.csv --target y",
    "robfit diagnose stackloss --method campbell2",
    "robfit compare hbk",
)
_DO_NOT_REWRAP = "\b"  # Typer's mark for a paragraph.


def _without_types(parameters: list[Any]) -> list[Any]:
    """Keep --help from showing <bool> beside the switches that typer adds itself."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = " "
    return parameters


class _Program(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))


class _Subcommand(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))


def _epilog(examples: Sequence[str]) -> str:
    lines = "".join(f"  {example}\n" for example in examples)
    return f"{_DO_NOT_REWRAP}\nExamples:\n{lines}"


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
    """Find the wrong values in a table, and fit what most of its rows follow.

    Exit codes: 0 done, 1 a gate tripped, 2 something to fix, 3 a bug in robfit.
    """


def build(first_argument: str | None = None) -> typer.Typer:
    """Build the program. Making flags takes time, so a run builds only the command it names."""
    app = typer.Typer(
        cls=_Program,
        epilog=_epilog(_EXAMPLES),
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    app.callback()(_root)
    for name in [first_argument] if first_argument in COMMANDS else COMMANDS:
        declared: Command = getattr(commands, name)
        app.command(name, cls=_Subcommand, epilog=_epilog(declared.examples))(declared.for_typer())
    return app
