from typing import Annotated

import typer

from robfit.cli.completion import complete_datasets
from robfit.cli.flags import Typed, takes
from robfit.messages import RobfitError
from robfit.options.shell import DebugFlag, FormatFlags

EXAMPLES = """
robfit datasets
robfit datasets star > star.csv
"""

NameArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[NAME]",
        help="Print this one.",
        autocompletion=complete_datasets,
        default_factory=lambda: None,
        show_default=False,
    ),
]


@takes(FormatFlags, DebugFlag)
def command(name: NameArgument, keywords: Typed, flags: Typed) -> None:
    """List the bundled data sets, or print one as CSV."""
    from robfit.cli.output import Output
    from robfit.data.datasets import dataset_path
    from robfit.report.listings import list_datasets

    output = Output(flags)
    if name is None:
        output.show_listing(list_datasets())
        return
    asks_for_no_format = output.format == "table" and "format" not in flags
    if not (output.format == "csv" or asks_for_no_format):
        raise RobfitError(f"A data set prints as CSV only, not as {output.format}.")
    output.write([dataset_path(name).read_text("utf-8")])
