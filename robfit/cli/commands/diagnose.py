from typing import Any

from robfit.cli import flags as shared
from robfit.cli.flags import DataArgument, given, option, takes

EXAMPLES = """
robfit diagnose stackloss --method campbell2
robfit diagnose data.csv -y y --alpha 0.05 --fail-on-outliers
cat data.csv | robfit diagnose - -y y --format json
"""


@takes(
    *(shared.ALL_ROWS, shared.FLAGGING, shared.GATE),
    option("--clean", "FILE", "Write the input without its flagged rows."),
    *(shared.BY, shared.MODEL, shared.LEVEL, shared.METHOD, shared.INPUT, shared.OUTPUT),
)
def command(data: DataArgument, **options: Any) -> None:
    """Find the rows that do not follow the line."""
    from robfit import api
    from robfit.cli.allowance import Allowance
    from robfit.cli.output import Output
    from robfit.data.cleaning import write_without

    options = given(options)
    output, allowance = Output(options, data), Allowance.take(options)
    result = api.diagnose(data, **options)
    rows = result.main_table
    flagged = rows["row"][rows["outlier"]].to_numpy() - 1
    if "clean" in output.files:
        write_without(output.files["clean"], getattr(result, "first", result).source, flagged)
    output.show(result, allowance.failure(len(flagged), len(rows)) if allowance else None)
