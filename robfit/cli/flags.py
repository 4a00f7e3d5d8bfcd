"""Options that several commands share.

Values stay text here: the library checks them, so the shell and Python get the same errors.
"""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import typer

Command = TypeVar("Command", bound=Callable[..., None])
Group = list[inspect.Parameter]
FILE_OPTIONS = ("output", "plot", "save", "clean", "replicates")


def option(
    flags: str,
    metavar: str | None,
    about: str,
    panel: str | None = None,
    *,
    repeats: bool = False,
    complete: Callable[[str], list[str]] | None = None,
) -> inspect.Parameter:
    """A switch if there is no `metavar`."""
    names = flags.split()
    kind: Any = bool if metavar is None else list[str] | None if repeats else str | None
    details = typer.Option(
        *names, metavar=metavar or " ", help=about, rich_help_panel=panel, autocompletion=complete
    )
    return inspect.Parameter(
        names[0].removeprefix("--").replace("-", "_"),
        inspect.Parameter.KEYWORD_ONLY,
        default=False if metavar is None else None,
        annotation=Annotated[kind, details],
    )


def takes(*groups: Group | inspect.Parameter) -> Callable[[Command], Command]:
    """Show typer these options in place of the command's `**options`."""

    def declare(command: Command) -> Command:
        own = inspect.signature(command).parameters.values()
        parameters = [one for one in own if one.kind != one.VAR_KEYWORD]
        for group in groups:
            parameters += group if isinstance(group, list) else [group]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {one.name: one.annotation for one in parameters}
        return command

    return declare


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Only the options that the user typed."""
    return {
        name: value if name in FILE_OPTIONS else _as_utf8(value)
        for name, value in options.items()
        if value not in (None, False)
    }


def _as_utf8(value: Any) -> Any:
    """An ASCII locale leaves accented names undecoded."""
    if isinstance(value, str):
        return value.encode("utf-8", "surrogateescape").decode("utf-8", "replace")
    return list(map(_as_utf8, value)) if isinstance(value, list) else value


def complete_methods(incomplete: str) -> list[str]:
    from robfit.core.methods.registry import METHODS

    done, comma, _ = incomplete.rpartition(",")
    return [done + comma + name for name in METHODS]


def complete_mixture_methods(incomplete: str) -> list[str]:
    from robfit.core.methods.registry import MIXTURE_METHODS

    return list(MIXTURE_METHODS)


def complete_datasets(incomplete: str) -> list[str]:
    from robfit.data.datasets import catalogue

    return list(catalogue())


def complete_data(incomplete: str) -> list[str]:
    import glob

    return complete_datasets(incomplete) + sorted(glob.glob(glob.escape(incomplete) + "*"))


DataArgument = Annotated[
    str,
    typer.Argument(
        metavar="DATA",
        help="A file, - for standard input, or a bundled data set.",
        autocompletion=complete_data,
    ),
]

LABEL = option("--label", "COLUMN", "The column that names the rows.", "Model")
MODEL = [
    option("--target -y", "COLUMN", "The column to explain.", "Model"),
    option("--predictors -x", "A,B", "Default: every other usable column.", "Model", repeats=True),
    option("--exclude", "A,B", "Columns to leave out.", "Model", repeats=True),
    option("--formula", "TEXT", 'For example "y ~ log(x) + a*g".', "Model"),
    option("--categorical", "A,B", "Numeric columns that are levels.", "Model", repeats=True),
    LABEL,
    option("--no-intercept", None, "Fit through the origin.", "Model"),
    option("--weights", "COLUMN", "The rows' inverse variances.", "Model"),
]
LEVEL = option("--level", "P", "The intervals' confidence. Default: 0.95.", "Model")
BY = option("--by", "COLUMN", "Treat each group of rows on its own.")
SEED = option("--seed", "N", "Seeds all randomness. Default: 0.", "Method")
AS_PUBLISHED = option("--as-published", None, "Follow the papers' printed figures.", "Method")
METHOD = [
    option(
        "--method -m",
        "NAME",
        "See 'robfit methods'. Default: mm.",
        "Method",
        complete=complete_methods,
    ),
    option("--efficiency", "P", "At normal errors (mm, huber, tukey, telbs).", "Method"),
    option("--breakdown", "P", "The share of outliers to survive (mm, s, lts).", "Method"),
    option("--tuning", "C", "The loss's constant (huber, tukey, telbs).", "Method"),
    option("--scale", "NAME", "mad, centred-mad or gastwirth (huber, tukey).", "Method"),
    option("--loss", "NAME", "bisquare, hampel, welsh, optimal or lqq (mm).", "Method"),
    option("--init", "NAME", "Start from s or lts (mm).", "Method"),
    option("--se", "NAME", "sandwich or classic standard errors (mm, s).", "Method"),
    option("--quantile", "P", "The quantile to fit (lad).", "Method"),
    option("--raw", None, "Skip the final refit (lts).", "Method"),
    option("--block-size", "N", "Rows in each block (padua).", "Method"),
    option("--resamples", "N", "How many resamples (gme).", "Method"),
    option("--trim", "P", "The share cut from each tail (trimmed).", "Method"),
    AS_PUBLISHED,
    SEED,
]
METHODS = option(
    "--methods",
    "LIST",
    "Such as ols,mm,mm:efficiency=0.85, or all.",
    complete=complete_methods,
)
INPUT = [
    option("--delimiter", "CHAR", "The separator, or tab or space.", "Input"),
    option("--decimal", "CHAR", "The decimal mark: . or ,", "Input"),
    option("--encoding", "NAME", "Such as cp1252.", "Input"),
    option("--skip-rows", "N", "Lines above the header.", "Input"),
    option("--no-header", None, "Call the columns column1, column2...", "Input"),
    option("--na", "A,B", "More values that mean missing.", "Input", repeats=True),
    option("--missing", "drop|error", "For rows with gaps. Default: drop.", "Input"),
    option("--sheet", "NAME", "A workbook's sheet, by name or number.", "Input"),
    option("--date-order", "dmy|mdy", "How to read 01/02/2024.", "Input"),
    option("--keep-totals", None, "The last row is data, not totals.", "Input"),
    option("--max-columns", "N", "Model columns. Default: 2000.", "Input"),
    option("--max-line-bytes", "N", "Line length. Default: 10000000.", "Input"),
    option("--max-bytes", "N", "Decompressed size. Default: 2000000000.", "Input"),
]
FORMAT = option("--format", "NAME", "table, json, csv or markdown.", "Output")
OUTPUT_FILE = option("--output -o", "FILE", "Its extension sets the format.", "Output")
DEBUG = option("--debug", None, "Show tracebacks.", "Output")
REPORTING = [
    option("--plot", "FILE", "Draw a .png, .svg or .pdf.", "Output"),
    option("--quiet -q", None, "No notes or progress; warnings stay.", "Output"),
    option("--strict", None, "Exit with 1 on any warning.", "Output"),
    DEBUG,
]
OUTPUT = [FORMAT, OUTPUT_FILE, *REPORTING]
ALL_ROWS = option("--all", None, "Show every row.")
FLAGGING = [
    option("--cutoff", "C", "Flag residuals beyond this. Default: 2.5."),
    option("--alpha", "P", "Or: the chance that a clean file has any flag."),
]
GATE = [
    option("--fail-on-outliers", None, "Exit with 1 if any row is flagged."),
    option("--max-outliers", "N|P%", "Exit with 1 if more rows are flagged."),
]
PARALLEL = [
    option("--jobs -j", "N", "Processes to use. Default: all cores."),
    option("--scheduler", "ADDRESS", "Run on this Dask cluster instead."),
]
