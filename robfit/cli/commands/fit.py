from typing import TYPE_CHECKING

from robfit.cli.flags import DataArgument, Typed, refuse_beside_stream, takes
from robfit.cli.streams import say
from robfit.messages import Notice, RobfitError, note
from robfit.options.shell import OutputFlags, SaveFlag

if TYPE_CHECKING:
    from robfit.api import FitResult, GroupedResult

EXAMPLES = """
robfit fit stackloss
robfit fit data.csv --target y --method lts --format json
robfit fit data.csv --formula "y ~ log(x) + g" --save model.json
"""


@takes(SaveFlag, OutputFlags, keywords_of="fit")
def command(data: DataArgument, keywords: Typed, flags: Typed) -> None:
    """Find the line that most rows follow."""
    from robfit import api
    from robfit.cli.output import Output

    if "save" in flags and "by" in keywords:
        raise RobfitError("--save stores one model, so it cannot be used with --by. Drop one.")
    refuse_beside_stream(keywords, flags)
    output = Output(flags, data)
    result = api.fit(data, **keywords)
    if "save" in flags:
        output.write_bytes([result.saved_bytes()], "save")
    if output.format == "csv":  # The table has no place for a test, and --quiet must not hide it.
        for one in _test_notes(result):
            say("note", one.shell_message)
    output.show(result)


def _test_notes(result: "FitResult | GroupedResult") -> list[Notice]:
    from robfit.api import GroupedResult

    if isinstance(result, GroupedResult):
        groups = result.groups.items()
        return [one.prefixed(level) for level, fit in groups for one in _test_notes(fit)]
    level = result.regression.level
    sentences = [] if result.selected is None else [result.selected.sentence()]
    tests = [] if result.term_tests is None else result.term_tests.tests.values()
    sentences += [test.sentence(level) for test in (*tests, result.test) if test is not None]
    return [note("test", sentence) for sentence in sentences]
