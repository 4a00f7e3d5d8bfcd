from typing import Any

from robfit.cli import flags as shared
from robfit.cli.flags import DataArgument, given, takes

EXAMPLES = """
robfit compare hbk
robfit compare data.csv -y y --methods ols,mm,mm:efficiency=0.85
"""


@takes(
    *(shared.METHODS, shared.ALL_ROWS, shared.MODEL, shared.LEVEL),
    *(shared.AS_PUBLISHED, shared.SEED, shared.INPUT, shared.OUTPUT),
)
def command(data: DataArgument, **options: Any) -> None:
    """Set methods side by side, and say which to trust."""
    from robfit import api
    from robfit.cli.output import Output

    options = given(options)
    output = Output(options, data)
    output.show(api.compare(data, **options))
