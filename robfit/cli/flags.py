"""Declared options as typer's flags.

Values stay text here: the library checks them, so the shell and Python get the same errors.
"""

import glob
import inspect
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from typing import Annotated, Any, NamedTuple

import typer

from robfit.cli.progress import showing_progress
from robfit.cli.streams import is_terminal, say
from robfit.messages import RobfitError, announcing_waits_to, for_shell
from robfit.options import analysis, methods, model, reading, resampling, shell
from robfit.options.commands import GROUPS
from robfit.options.declaration import Option, options_of
from robfit.options.kinds import Choice, FileName, Function, Switch


def complete_methods(incomplete: str) -> list[str]:
    """Offer the methods' names, also as the last item of a list."""
    from robfit.core.methods.registry import METHODS

    earlier, comma, _ = incomplete.rpartition(",")
    return [earlier + comma + name for name in METHODS]


def complete_mixture_methods(incomplete: str) -> list[str]:
    from robfit.core.mixtures.registry import MIXTURE_METHODS

    return list(MIXTURE_METHODS)


def complete_datasets(incomplete: str) -> list[str]:
    from robfit.data.datasets import catalogue

    return list(catalogue())


def complete_data(incomplete: str) -> list[str]:
    return complete_datasets(incomplete) + sorted(glob.glob(glob.escape(incomplete) + "*"))


def complete_studies(incomplete: str) -> list[str]:
    from robfit.workflows.simulation.studies import STUDIES

    return [*STUDIES, *complete_data(incomplete)]


# What the user typed, by the options' names. A command gets the library's `keywords` apart from
# the command line's own `flags`.
Typed = dict[str, Any]


DataArgument = Annotated[
    str,
    typer.Argument(
        metavar="DATA",
        help="A file, a folder or quoted pattern, - for standard input, or a bundled data set.",
        autocompletion=complete_data,
    ),
]

# The sections of --help, in order. All other options come first.
_PANELS: dict[str, tuple[type, ...]] = {
    "Model": (
        model.TargetKeyword,
        model.ColumnKeywords,
        model.AbsorbKeyword,
        model.TransformKeyword,
        model.RepairKeywords,
        analysis.RivalKeyword,
        model.LabelKeyword,
        analysis.LevelKeyword,
        analysis.PredictionLevelKeyword,
    ),
    "Method": (
        methods.MethodKeyword,
        methods.TuningKeywords,
        methods.PublishedKeyword,
        analysis.SeedKeyword,
    ),
    "Dependent and repeated rows": (model.SamplingKeywords, methods.SerialErrorsKeyword),
    "Large jobs": (resampling.StreamKeyword, resampling.ParallelKeywords),
    "Input": (reading.ReadingKeywords,),
    "Output": (shell.FormatFlags, shell.ReportingFlags, shell.DebugFlag),
}
_UNSTREAMED = {
    "all": "Drop it: --format csv lists every row.",
    "plot": "Plot a part of the data without --stream.",
}
_COMPLETIONS: dict[type | None, Callable[[str], list[str]]] = {
    methods.MethodKeyword: complete_methods,
    methods.MethodListKeyword: complete_methods,
    methods.MixtureMethodKeyword: complete_mixture_methods,
}


class Command(NamedTuple):
    """A command as it is declared. Its flags are made only if it is run, or help is asked for."""

    function: Callable[..., None]
    flag_groups: tuple[type, ...]
    keywords_of: str | None
    examples: Sequence[str]

    def for_typer(self) -> Callable[..., None]:
        """Return a function whose signature gives typer every flag."""
        own = _options(self.flag_groups)
        # A command that has its own flag of a keyword's name passes that keyword on itself.
        taken = {option.name for option in own}
        keywords = _options(GROUPS[self.keywords_of]) if self.keywords_of else []
        for_library = [option for option in keywords if option.name not in taken]
        *arguments, _keywords, _flags = inspect.signature(self.function).parameters.values()

        def run(**values: Any) -> None:
            given = [values[argument.name] for argument in arguments]
            with ExitStack() as stack:
                if not values.get("quiet"):
                    stack.enter_context(announcing_waits_to(_say_note))
                    if is_terminal(sys.stderr):
                        stack.enter_context(showing_progress())
                self.function(*given, _typed(for_library, values), _typed(own, values))

        parameters = [*arguments, *map(_parameter, [*for_library, *own])]
        run.__doc__ = self.function.__doc__
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run


def command(
    *flag_groups: type, examples: Sequence[str], keywords_of: str | None = None
) -> Callable[[Callable[..., None]], Command]:
    """Declare a command with these flags, and one for each keyword of the named Python function.

    The command's last two parameters must be `keywords` and `flags`.
    """
    return lambda function: Command(function, flag_groups, keywords_of, examples)


def _say_note(wording: str) -> None:
    say("note", for_shell(wording))


def refuse_beside_stream(keywords: Typed, flags: Typed) -> None:
    for name, advice in _UNSTREAMED.items():
        if "stream" in keywords and name in flags:
            raise RobfitError(f"--stream cannot go with --{name}. {advice}")


def _options(groups: Iterable[type]) -> list[Option]:
    options = (option for group in groups for option in options_of(group).values())
    return [option for option in options if not isinstance(option.kind, Function)]


def _parameter(option: Option) -> inspect.Parameter:
    value_type: Any = str | None
    if isinstance(option.kind, Switch):
        value_type = bool
    elif option.kind.repeats:
        value_type = list[str] | None
    panel = next((name for name, groups in _PANELS.items() if option.group in groups), None)
    details = typer.Option(
        *filter(None, [option.flag, option.short]),
        metavar=option.metavar or " ",
        help=_help(option),
        rich_help_panel=panel,
        autocompletion=_COMPLETIONS.get(option.group),
    )
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if isinstance(option.kind, Switch) else None,
        annotation=Annotated[value_type, details],
    )


def _help(option: Option) -> str:
    text = option.help
    if isinstance(option.kind, Choice):
        text = f"{text.removesuffix('.')}: {option.kind.describe()}."
    if option.has_telling_default:
        text += f" Default: {option.default}."
    return text


def _typed(options: list[Option], values: dict[str, Any]) -> Typed:
    typed = {}
    for option in options:
        value = values[option.name]
        if value is not None and value is not False:
            typed[option.name] = value if isinstance(option.kind, FileName) else _as_utf8(value)
    return typed


def _as_utf8(value: Any) -> Any:
    """Decode accented names, which an ASCII locale leaves as bytes."""
    if isinstance(value, str):
        return value.encode("utf-8", "surrogateescape").decode("utf-8", "replace")
    if isinstance(value, list):
        return [_as_utf8(item) for item in value]
    return value
