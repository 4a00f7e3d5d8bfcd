from typing import Any

from robfit.cli import flags as shared
from robfit.cli.flags import DataArgument, given, option, takes
from robfit.cli.streams import progress_bar

EXAMPLES = """
robfit bootstrap stackloss --kind fast
robfit bootstrap data.csv -y y -m lad --reps 200 --interval bca
"""


@takes(
    option("--kind", "NAME", "pairs (default), residual, wild, jackknife or fast."),
    option("--reps", "N", "How many resamples. Default: 1000."),
    option("--interval", "NAME", "percentile (default), basic, normal or bca."),
    option("--replicates", "FILE", "Write each resample's coefficients as CSV."),
    *(shared.PARALLEL, shared.MODEL, shared.LEVEL, shared.METHOD, shared.INPUT, shared.OUTPUT),
)
def command(data: DataArgument, **options: Any) -> None:
    """Measure a fit's bias and uncertainty by resampling."""
    from robfit import api
    from robfit.cli.output import Output
    from robfit.report.machine import to_csv

    options = given(options)
    output = Output(options, data)
    with progress_bar("Resampling", output.quiet) as progress:
        result = api.bootstrap(data, progress=progress, **options)
    if "replicates" in output.files:
        output.write(to_csv(result.replicates), "replicates")
    output.show(result)
