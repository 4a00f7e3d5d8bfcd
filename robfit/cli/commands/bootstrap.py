from robfit.cli.flags import DataArgument, Typed, takes
from robfit.options.shell import OutputFlags, ReplicatesFlag

EXAMPLES = """
robfit bootstrap stackloss --kind fast
robfit bootstrap data.csv -y y -m lad --reps 200 --interval bca
"""


@takes(ReplicatesFlag, OutputFlags, keywords_of="bootstrap")
def command(data: DataArgument, keywords: Typed, flags: Typed) -> None:
    """Measure a fit's bias and uncertainty by resampling."""
    from robfit import api
    from robfit.cli.output import Output
    from robfit.report.machine import to_csv

    output = Output(flags, data)
    result = api.bootstrap(data, **keywords)
    if "replicates" in flags:
        output.write(to_csv(result.replicates), "replicates")
    output.show(result)
