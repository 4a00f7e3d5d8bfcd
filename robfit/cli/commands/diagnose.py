from robfit.cli.flags import DataArgument, Typed, refuse_beside_stream, takes
from robfit.cli.gate import Gate
from robfit.messages import Notice, RobfitError, plural, warning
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
    from robfit.data.parts import find_parts
    from robfit.data.table import check_cleaned_suffix

    refuse_beside_stream(keywords, flags)
    output = Output(flags, data)
    gate = Gate.of(keywords, flags)
    if "clean" in flags and find_parts(data) is not None:
        raise RobfitError(
            "--clean copies one file, and this input has parts. Clean each on its own."
        )
    result = api.diagnose(data, **keywords)
    flagged, n = result.flag_counts
    if "clean" in flags:
        assert result.origin is not None  # Only a DataFrame has no file to copy.
        if "clean" in output.files:
            check_cleaned_suffix(output.files["clean"], result.origin)
        rows = result.main_table
        unwanted = rows["row"][rows["outlier"]].to_numpy() - 1
        output.write_bytes(result.origin.copy_without(unwanted), "clean")
    output.announce(() if gate is None else gate.notices)
    in_doubt = result.doubts_its_flags
    failure = None if gate is None else gate.failure(flagged, n, in_doubt=in_doubt)
    about_clean = [_cleaned_in_doubt(flagged)] if "clean" in flags and in_doubt else []
    output.show(result, failure, more_notices=about_clean)


def _cleaned_in_doubt(count: int) -> Notice:
    message = (
        f"--clean left out {plural(count, 'row')} by a model that is in doubt, so it may have "
        "dropped good rows and kept bad ones. Repair the model, and clean again."
    )
    return warning("cleaned_in_doubt", message)
