from typing import Any

from robfit.cli import flags as shared
from robfit.cli.flags import DataArgument, given, option, takes
from robfit.messages import RobfitError, choose

EXAMPLES = """
robfit mixture tone
robfit mixture data.csv -y y --components auto --plot lines.png
"""


@takes(
    option("--components -k", "K|auto", "How many lines. Default: 2."),
    option(
        "--method -m",
        "NAME",
        "cat (default), mle, cem, tle, mixbi, mixt or mixl.",
        complete=shared.complete_mixture_methods,
    ),
    option("--trim", "P", "The share of rows that tle leaves out. Default: 0.05."),
    option("--starts", "N", "How many random starts. Default: 20."),
    option("--equal-variance", None, "Give all lines one scale."),
    option("--table", "NAME", "What CSV holds: rows (default) or components."),
    *(shared.ALL_ROWS, shared.SEED, shared.MODEL, shared.INPUT, shared.OUTPUT),
)
def command(data: DataArgument, **options: Any) -> None:
    """Find several lines, and the rows that follow none."""
    from robfit import api
    from robfit.cli.output import Output

    options = given(options)
    output = Output(options, data)
    if "table" in options and output.format != "csv":
        raise RobfitError("--table chooses what CSV output holds. Add --format csv, or drop it.")
    table = choose("--table", options.pop("table", "rows"), ("rows", "components"))
    result = api.fit_mixture(data, **options)
    output.show(result, table=result.terms if table == "components" else None)
