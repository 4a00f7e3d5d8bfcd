from typing import Annotated

import typer

from robfit.cli.flags import DataArgument, Typed, refuse_beside_stream, takes
from robfit.cli.gate import Gate
from robfit.options.shell import AllRowsFlag, GateFlags, OutputFlags

EXAMPLES = """
robfit fit data.csv -y y --save model.json
robfit predict model.json new.csv --alpha 0.05 --fail-on-outliers
"""

ModelArgument = Annotated[str, typer.Argument(metavar="MODEL", help="From 'robfit fit --save'.")]


@takes(AllRowsFlag, GateFlags, OutputFlags, keywords_of="predict")
def command(model: ModelArgument, data: DataArgument, keywords: Typed, flags: Typed) -> None:
    """Predict new rows from a saved model, and check them against it."""
    from robfit import api
    from robfit.analysis.predict.prediction import no_target
    from robfit.cli.output import Output

    refuse_beside_stream(keywords, flags)
    output = Output(flags, model, data)
    gate = Gate.of(keywords, flags)
    result = api.predict(model, data, **keywords)
    failure = None
    if gate is not None:
        if result.checked_count == 0:
            raise no_target(result.model)
        output.announce(gate.notices)
        failure = gate.failure(
            result.flagged_count, result.checked_count, in_doubt=result.doubts_its_flags
        )
    output.show(result, failure)
