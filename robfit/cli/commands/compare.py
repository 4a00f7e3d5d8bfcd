from robfit.cli.flags import DataArgument, Typed, takes
from robfit.options.shell import AllRowsFlag, OutputFlags

EXAMPLES = """
robfit compare hbk
robfit compare data.csv -y y --methods ols,mm,mm:efficiency=0.85
"""


@takes(AllRowsFlag, OutputFlags, keywords_of="compare")
def command(data: DataArgument, keywords: Typed, flags: Typed) -> None:
    """Set methods side by side, and say which to trust."""
    from robfit import api
    from robfit.cli.output import Output

    output = Output(flags, data)
    output.show(api.compare(data, **keywords))
