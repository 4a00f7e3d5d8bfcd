from robfit.cli.flags import DataArgument, Typed, takes
from robfit.cli.streams import say
from robfit.messages import for_shell
from robfit.options.shell import OutputFlags

EXAMPLES = """
robfit check data.csv --target y
robfit check data.csv --target y --plot checks.png
robfit check data.csv --formula "y ~ log(x) + g" --strict
"""


@takes(OutputFlags, keywords_of="check")
def command(data: DataArgument, keywords: Typed, flags: Typed) -> None:
    """Say whether the model suits the data, and how to repair it."""
    from robfit import api
    from robfit.cli.output import Output

    output = Output(flags, data)
    result = api.check(data, **keywords)
    if (
        output.format == "csv" and result.closing_command is not None
    ):  # The table has no place for it.
        say("note", f"Try: {for_shell(result.closing_command)}")
    output.show(result)
