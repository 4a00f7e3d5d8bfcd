from typing import Annotated, Any

import typer

from robfit.cli import flags as shared
from robfit.cli.flags import given, takes

EXAMPLES = """
robfit methods
robfit methods mm
"""

NameArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[NAME]", help="Show its options.", autocompletion=shared.complete_methods
    ),
]


@takes(shared.FORMAT, shared.OUTPUT_FILE, shared.DEBUG)
def command(name: NameArgument = None, **options: Any) -> None:
    """List the methods, or one method's options."""
    from robfit.cli.output import Output
    from robfit.report.listings import list_methods

    found = list_methods(name)
    Output(given(options)).present(found.document, found.table, lambda: found.blocks)
