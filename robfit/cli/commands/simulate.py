from typing import Annotated

import typer

from robfit.cli.completion import complete_studies
from robfit.cli.flags import Typed, takes
from robfit.options.shell import OutputFlags

EXAMPLES = """
robfit simulate heavy-tails --n 30 --contamination 0.2 --reps 50
robfit simulate data.csv --target y --methods ols,huber,mm --reps 20
"""

StudyArgument = Annotated[
    str,
    typer.Argument(
        metavar="STUDY|DATA",
        help="heavy-tails, magnified, perturbation, contaminated-normal, mixture, or your data.",
        autocompletion=complete_studies,
    ),
]


@takes(OutputFlags, keywords_of="simulate")
def command(study: StudyArgument, keywords: Typed, flags: Typed) -> None:
    """See which methods hold up on data with known outliers."""
    from robfit import api
    from robfit.cli.output import Output

    output = Output(flags, study)
    output.show(api.simulate(study, **keywords))
