from typing import Annotated, Any

import typer

from robfit.cli import flags as shared
from robfit.cli.flags import DataArgument, given, takes

EXAMPLES = """
robfit fit data.csv -y y --save model.json
robfit predict model.json new.csv --alpha 0.05 --fail-on-outliers
"""

ModelArgument = Annotated[str, typer.Argument(metavar="MODEL", help="From 'robfit fit --save'.")]


@takes(
    *(shared.ALL_ROWS, shared.FLAGGING, shared.GATE),
    *(shared.LEVEL, shared.LABEL, shared.INPUT, shared.OUTPUT),
)
def command(model: ModelArgument, data: DataArgument, **options: Any) -> None:
    """Predict new rows from a saved model, and check them against it."""
    from robfit import api
    from robfit.analysis.predict.prediction import no_target
    from robfit.cli.allowance import Allowance
    from robfit.cli.output import Output

    options = given(options)
    output, allowance = Output(options, model, data), Allowance.take(options)
    result = api.predict(model, data, **options)
    flags = result.main_table["outlier"]
    if allowance and not flags.count():
        raise no_target(result.predictor)
    output.show(result, allowance.failure(int(flags.sum()), flags.count()) if allowance else None)
