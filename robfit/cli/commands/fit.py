from typing import Any

from robfit.cli import flags as shared
from robfit.cli.flags import DataArgument, given, option, takes
from robfit.messages import RobfitError, note

EXAMPLES = """
robfit fit stackloss
robfit fit data.csv --target y --method lts --format json
robfit fit data.csv --formula "y ~ log(x) + g" --save model.json
"""


@takes(
    option("--save", "FILE", "Save the model as JSON, for 'robfit predict'."),
    option("--test", "A,B", "Test that these terms are all zero.", repeats=True),
    *(shared.BY, shared.MODEL, shared.LEVEL, shared.METHOD, shared.INPUT, shared.OUTPUT),
)
def command(data: DataArgument, **options: Any) -> None:
    """Find the line that most rows follow."""
    from robfit import api
    from robfit.cli.output import Output

    options = given(options)
    if "save" in options and "by" in options:
        raise RobfitError("--save stores one model, so it cannot be used with --by. Drop one.")
    output = Output(options, data)
    result = api.fit(data, **options)
    if "save" in output.files:
        result.save(output.files["save"])
    if "test" in options and output.format == "csv":  # The table has no place for the test.
        for level, fit in getattr(result, "groups", {"": result}).items():
            output.announce([note("test", f"{level}{': ' * bool(level)}{fit.findings[0]}")])
    output.show(result)
