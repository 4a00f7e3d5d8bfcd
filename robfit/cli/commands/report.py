from typing import Any

from robfit.cli import flags as shared
from robfit.cli.flags import DataArgument, given, option, takes

EXAMPLES = """
robfit report star -o report.html
robfit report data.csv --target y --alpha 0.05 -o report.html
"""


@takes(
    option("--output -o", "FILE", "The HTML file. Default: standard output."),
    *(shared.FLAGGING, shared.MODEL, shared.LEVEL, shared.METHOD, shared.INPUT, shared.REPORTING),
)
def command(data: DataArgument, **options: Any) -> None:
    """Write the findings, tables and plots as one HTML page."""
    from robfit import api
    from robfit.cli.output import Output
    from robfit.report.page import Page

    options = given(options)
    output = Output(options, data, format="html")
    page = Page(api.diagnose(data, **options))
    output.announce(page.notices)
    output.plot(page.diagnosis)
    output.write(page.render())
    output.conclude(page.notices)
