from typing import Annotated, Any

import typer

from robfit.cli import flags as shared
from robfit.cli.flags import given, takes
from robfit.messages import RobfitError

EXAMPLES = """
robfit datasets
robfit datasets star > star.csv
"""

NameArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[NAME]", help="Print this one.", autocompletion=shared.complete_datasets
    ),
]


@takes(shared.FORMAT, shared.OUTPUT_FILE, shared.DEBUG)
def command(name: NameArgument = None, **options: Any) -> None:
    """List the bundled data sets, or print one as CSV."""
    from robfit.cli.output import Output
    from robfit.data.datasets import dataset_path
    from robfit.report.listings import list_datasets

    options = given(options)
    is_chosen, output = "format" in options, Output(options)
    if name is None:
        found = list_datasets()
        output.present(found.document, found.table, lambda: found.blocks)
    elif output.format == "csv" or (output.format == "table" and not is_chosen):
        output.write([dataset_path(name).read_text("utf-8")])
    else:
        raise RobfitError(f"A data set prints as CSV only, not as {output.format}.")
