from typing import Annotated, Any

import typer

from robfit.cli import flags as shared
from robfit.cli.flags import given, option, takes
from robfit.cli.streams import progress_bar

EXAMPLES = """
robfit simulate heavy-tails --n 30 --contamination 0.2 --reps 50
robfit simulate data.csv --target y --methods ols,huber,mm --reps 20
"""


def _complete(incomplete: str) -> list[str]:
    from robfit.analysis.simulation.published import STUDIES

    return [*STUDIES, *shared.complete_data(incomplete)]


StudyArgument = Annotated[
    str,
    typer.Argument(
        metavar="STUDY|DATA",
        help="heavy-tails, magnified, perturbation, contaminated-normal, mixture, or your data.",
        autocompletion=_complete,
    ),
]


@takes(
    shared.METHODS,
    option("--n", "LIST", "Numbers of rows.", repeats=True),
    option("--contamination", "LIST", "Shares of outliers, such as 0,0.1.", repeats=True),
    option("--direction", "LIST", "x, y or xy (magnified, your data).", repeats=True),
    option("--magnitude", "LIST", "small, medium or large (perturbation).", repeats=True),
    option("--coefficients", "LIST", "2 to 5 (contaminated-normal).", repeats=True),
    option("--example", "LIST", "1 or 2 (mixture).", repeats=True),
    option("--scenario", "LIST", "1 to 6 (mixture).", repeats=True),
    option("--reps", "N", "Replicates of each setting."),
    *(shared.PARALLEL, shared.MODEL, shared.AS_PUBLISHED, shared.SEED, shared.INPUT, shared.OUTPUT),
)
def command(study: StudyArgument, **options: Any) -> None:
    """See which methods hold up on data with known outliers."""
    from robfit import api
    from robfit.cli.output import Output

    options = given(options)
    output = Output(options, study)
    with progress_bar("Simulating", output.quiet) as progress:
        result = api.simulate(study, progress=progress, **options)
    output.show(result)
