from robfit.cli.flags import DataArgument, Typed, takes
from robfit.options.shell import DebugFlag, PageFlag, ReportingFlags

EXAMPLES = """
robfit report star -o report.html
robfit report data.csv --target y --alpha 0.05 -o report.html
"""


@takes(PageFlag, ReportingFlags, DebugFlag, keywords_of="write_report")
def command(data: DataArgument, keywords: Typed, flags: Typed) -> None:
    """Write the findings, tables and plots as one HTML page."""
    from robfit import api
    from robfit.api.report import report_page
    from robfit.cli.output import Output

    output = Output(flags, data, fixed_format="html")
    diagnosis = api.diagnose(data, **keywords)
    page = report_page(diagnosis)
    notices = list(dict.fromkeys((*page.notices, *output.plot(diagnosis))))
    output.announce(notices)
    output.write(page.render())
    output.conclude(notices)
