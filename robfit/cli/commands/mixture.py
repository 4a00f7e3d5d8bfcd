from robfit.cli.flags import DataArgument, Typed, takes
from robfit.messages import RobfitError
from robfit.options.declaration import checked
from robfit.options.shell import AllRowsFlag, OutputFlags, TableFlag

EXAMPLES = """
robfit mixture tone
robfit mixture data.csv -y y --components auto --plot lines.png
"""


@takes(TableFlag, AllRowsFlag, OutputFlags, keywords_of="fit_mixture")
def command(data: DataArgument, keywords: Typed, flags: Typed) -> None:
    """Find several lines, and the rows that follow none."""
    from robfit import api
    from robfit.cli.output import Output

    output = Output(flags, data)
    if "table" in flags and output.format != "csv":
        raise RobfitError("--table chooses what CSV output holds. Add --format csv, or drop it.")
    wants_components = checked(TableFlag, flags)["table"] == "components"
    result = api.fit_mixture(data, **keywords)
    output.show(result, csv_table=result.terms if wants_components else None)
