from typing import Annotated

import typer

from robfit.cli.completion import complete_methods
from robfit.cli.flags import Typed, takes
from robfit.options.shell import DebugFlag, FormatFlags

EXAMPLES = """
robfit methods
robfit methods mm
"""

NameArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[NAME]",
        help="Show its options.",
        autocompletion=complete_methods,
        default_factory=lambda: None,
        show_default=False,
    ),
]


@takes(FormatFlags, DebugFlag)
def command(name: NameArgument, keywords: Typed, flags: Typed) -> None:
    """List the methods, or one method's options."""
    from robfit.cli.output import Output
    from robfit.core.methods.spec import find_method
    from robfit.report.listings import describe_method, list_methods

    listing = list_methods() if name is None else describe_method(find_method(name))
    Output(flags).show_listing(listing)
