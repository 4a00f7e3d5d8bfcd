from robfit.cli.flags import DataArgument, Typed, takes
from robfit.cli.gate import Gate
from robfit.messages import Notice, plural, warning
from robfit.options.shell import AllRowsFlag, CleanFlag, GateFlags, OutputFlags

EXAMPLES = """
robfit diagnose stackloss --method campbell2
robfit diagnose data.csv -y y --alpha 0.05 --fail-on-outliers
cat data.csv | robfit diagnose - -y y --format json
"""


@takes(AllRowsFlag, GateFlags, CleanFlag, OutputFlags, keywords_of="diagnose")
def command(data: DataArgument, keywords: Typed, flags: Typed) -> None:
    """Find the rows that do not follow the line."""
    from robfit import api
    from robfit.cli.output import Output
    from robfit.data.cleaning import check_suffix

    output = Output(flags, data)
    gate = Gate.of(keywords, flags)
    result = api.diagnose(data, **keywords)
    rows = result.main_table
    flagged = rows["row"][rows["outlier"]].to_numpy() - 1
    if "clean" in flags:
        assert result.origin is not None  # Only a DataFrame has no file to copy.
        if "clean" in output.files:
            check_suffix(output.files["clean"], result.origin)
        output.write_bytes(result.origin.without(flagged), "clean")
    output.announce(() if gate is None else gate.notices)
    in_doubt = result.doubts_its_flags
    failure = None if gate is None else gate.failure(len(flagged), len(rows), in_doubt=in_doubt)
    about_clean = [_cleaned_in_doubt(len(flagged))] if "clean" in flags and in_doubt else []
    output.show(result, failure, more_notices=about_clean)


def _cleaned_in_doubt(count: int) -> Notice:
    message = (
        f"--clean left out {plural(count, 'row')} by a model that is in doubt, so it may have "
        "dropped good rows and kept bad ones. Repair the model, and clean again."
    )
    return warning("cleaned_in_doubt", message)
