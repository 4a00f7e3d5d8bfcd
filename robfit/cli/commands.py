"""The commands. Each calls its Python function, and hands the result to `Output`.

Each imports what it needs only when it runs, so that `--help` loads neither numpy nor pandas.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from robfit.cli.flags import (
    DataArgument,
    Typed,
    command,
    complete_datasets,
    complete_methods,
    complete_studies,
    refuse_beside_stream,
)
from robfit.cli.gate import UNCHECKED_ROWS, Gate
from robfit.cli.streams import say
from robfit.messages import (
    Notice,
    RobfitError,
    for_shell,
    listing,
    note,
    plural,
    suggestion,
    warning,
)
from robfit.options.declaration import checked
from robfit.options.shell import (
    AllRowsFlag,
    CleanFlag,
    DebugFlag,
    FormatFlags,
    GateFlags,
    OutputFlags,
    PageFlag,
    ReplicatesFlag,
    ReportingFlags,
    SaveBaselineFlag,
    SaveFlag,
    ScanFlags,
    TableFlag,
)

if TYPE_CHECKING:
    from robfit.api import FitResult, GroupedResult
    from robfit.cli.output import Output
    from robfit.data.table import Origin
    from robfit.scanning.findings import ColumnFinding


@command(
    SaveBaselineFlag,
    ScanFlags,
    OutputFlags,
    keywords_of="scan",
    examples=[
        "robfit scan data.csv",
        "robfit scan good.csv --save baseline.json",
        "robfit scan new.csv --against baseline.json --fail-on-outliers",
    ],
)
def scan(data: DataArgument, keywords: Typed, flags: Typed) -> None:
    """Find the wrong values and broken columns of any table."""
    from robfit import api
    from robfit.cli.output import Output
    from robfit.scanning.findings import ColumnFault

    if "save" in flags and "against" in keywords:
        raise RobfitError(
            "--save keeps what a scan learns, and a scan with --against learns nothing. Drop one."
        )
    inputs = [data, *filter(None, [keywords.get("against")])]
    output = Output(flags, *inputs, kinds=get_args(ColumnFault))
    gate = Gate.of(keywords, flags)
    _refuse_to_clean_parts(data, flags, "alarm")
    result = api.scan(data, **keywords)
    broken = result.column_alarms(output.allowed)
    about_clean = []
    if "clean" in flags:
        about_clean = _write_cleaned(output, result.origin, result.cleaned_input(output.allowed))
        about_clean += [_cleaned_in_part(broken)] if broken else []
    if "save" in flags:
        output.write_bytes([result.saved_bytes()], "save")
    if output.format == "csv":  # The table has only the cells.
        for one in result.found.columns:
            if one.alarm or not output.quiet:
                say("warning" if one.alarm else "note", f"{for_shell(one.message)} [{one.kind}]")
    failure = None
    if gate is not None:
        output.announce(gate.notices)
        cells = len(result.cell_alarms(output.allowed))
        failure = gate.scan_failure(cells, [one.kind for one in broken], result.n)
        if waived := result.n_alarms - cells - len(broken):
            output.announce(
                [note("option_overruled", f"--allow lets {plural(waived, 'alarm')} pass the gate.")]
            )
    output.show(result, failure, more_notices=about_clean)


def _cleaned_in_part(broken: "list[ColumnFinding]") -> Notice:
    names = listing(dict.fromkeys(one.column or "repeated rows" for one in broken))
    finding = f"--clean drops the rows of suspicious cells, so the column alarms remain: {names}."
    return warning("cleaned_in_doubt", finding, "Fix those where the data come from.")


def _refuse_to_clean_parts(data: str, flags: Typed, column: str) -> None:
    """Raise an error for --clean on a folder. `column` marks the rows to remove in CSV output."""
    from robfit.data.folders import find_parts

    if "clean" in flags and find_parts(data) is not None:
        raise RobfitError(
            "--clean copies one file, and this input has parts. Use --format csv in its place: "
            f"where the column {column} is true, part and part_row say which row to remove."
        )


def _write_cleaned(
    output: "Output", origin: "Origin | None", rows: Iterable[bytes]
) -> list[Notice]:
    """Write the file for --clean, and return a note if its format is not the input's."""
    from robfit.data.table import check_cleaned_suffix

    assert origin is not None  # Only a DataFrame or a folder has no file to copy.
    if "clean" in output.files:
        check_cleaned_suffix(output.files["clean"], origin)
    output.write_bytes(rows, "clean")
    as_csv = note("cleaned_as_csv", "--clean wrote the table that was read, as CSV.")
    return [as_csv] if origin.becomes_csv else []


@command(
    SaveFlag,
    OutputFlags,
    keywords_of="fit",
    examples=[
        "robfit fit stackloss",
        "robfit fit data.csv --target y --method lts --format json",
        'robfit fit data.csv --formula "y ~ log(x) + g" --save model.json',
    ],
)
def fit(data: DataArgument, keywords: Typed, flags: Typed) -> None:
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
    from robfit.results.fit import FitResult

    if not isinstance(result, FitResult):
        groups = result.groups.items()
        return [one.prefixed(level) for level, fit in groups for one in _test_notes(fit)]
    level = result.estimate.level
    sentences = [] if result.selected is None else [result.selected.sentence()]
    tests = [] if result.term_tests is None else result.term_tests.tests.values()
    sentences += [test.sentence(level) for test in (*tests, result.test) if test is not None]
    return [note("test", sentence) for sentence in sentences]


@command(
    OutputFlags,
    keywords_of="check",
    examples=[
        "robfit check data.csv --target y",
        "robfit check data.csv --target y --plot checks.png",
        'robfit check data.csv --formula "y ~ log(x) + g" --strict',
    ],
)
def check(data: DataArgument, keywords: Typed, flags: Typed) -> None:
    """Say whether the model suits the data, and how to repair it."""
    from robfit import api
    from robfit.cli.output import Output

    output = Output(flags, data)
    result = api.check(data, **keywords)
    # A CSV table has no place for the command.
    if output.format == "csv" and result.closing_command is not None:
        say("note", f"Try: {for_shell(result.closing_command)}")
    output.show(result)


@command(
    AllRowsFlag,
    GateFlags,
    CleanFlag,
    OutputFlags,
    keywords_of="diagnose",
    examples=[
        "robfit diagnose stackloss --method campbell2",
        "robfit diagnose data.csv -y y --alpha 0.05 --fail-on-outliers",
        "cat data.csv | robfit diagnose - -y y --format json",
    ],
)
def diagnose(data: DataArgument, keywords: Typed, flags: Typed) -> None:
    """Find the rows that do not follow the line."""
    from robfit import api
    from robfit.cli.output import Output
    from robfit.core.methods.spec import find_method

    refuse_beside_stream(keywords, flags)
    output = Output(flags, data)
    gate = Gate.of(keywords, flags)
    _refuse_to_clean_parts(data, flags, "outlier")
    result = api.diagnose(data, **keywords)
    flagged, n = result.flag_counts
    in_doubt, about_clean = result.doubts_its_flags, []
    if "clean" in flags:
        about_clean = [_cleaned_in_doubt(flagged)] if in_doubt else []
        about_clean += _write_cleaned(output, result.origin, result.cleaned_input())
    if gate is not None and "counts" in keywords:
        gate = gate.for_counted_rows(flagged, n)
    if gate is not None and find_method(result.method).flags_by_weight:
        gate = replace(gate, may_use_alpha=False)
    output.announce(() if gate is None else gate.notices)
    failure = None if gate is None else gate.failure(flagged, n, in_doubt=in_doubt)
    output.show(result, failure, more_notices=about_clean)


def _cleaned_in_doubt(count: int) -> Notice:
    finding = (
        f"--clean left out {plural(count, 'row')} by a model that is in doubt, so it may have "
        "dropped good rows and kept bad ones."
    )
    return warning("cleaned_in_doubt", finding, "Repair the model, and clean again.")


@command(
    AllRowsFlag,
    OutputFlags,
    keywords_of="compare",
    examples=[
        "robfit compare hbk",
        "robfit compare data.csv -y y --methods ols,mm,mm:efficiency=0.85",
    ],
)
def compare(data: DataArgument, keywords: Typed, flags: Typed) -> None:
    """Set methods side by side, and say which to trust."""
    from robfit import api
    from robfit.cli.output import Output

    output = Output(flags, data)
    output.show(api.compare(data, **keywords))


@command(
    ReplicatesFlag,
    OutputFlags,
    keywords_of="bootstrap",
    examples=[
        "robfit bootstrap stackloss --kind fast",
        "robfit bootstrap data.csv -y y -m lad --reps 200 --interval bca",
    ],
)
def bootstrap(data: DataArgument, keywords: Typed, flags: Typed) -> None:
    """Measure a fit's bias and uncertainty by resampling."""
    from robfit import api
    from robfit.cli.output import Output
    from robfit.report.machine import to_csv

    output = Output(flags, data)
    result = api.bootstrap(data, **keywords)
    if "replicates" in flags:
        output.write(to_csv(result.replicates), "replicates")
    output.show(result)


@command(
    TableFlag,
    AllRowsFlag,
    OutputFlags,
    keywords_of="fit_mixture",
    examples=[
        "robfit mixture tone",
        "robfit mixture data.csv -y y --components auto --plot lines.png",
    ],
)
def mixture(data: DataArgument, keywords: Typed, flags: Typed) -> None:
    """Find several lines, and the rows that follow none."""
    from robfit import api
    from robfit.cli.output import Output

    output = Output(flags, data)
    contents, input_table = _split_table_flags(flags)
    if contents is not None and output.format != "csv":
        raise RobfitError("--table chooses what CSV output holds. Add --format csv, or drop it.")
    result = api.fit_mixture(data, table=input_table, **keywords)
    output.show(result, csv_table=result.terms if contents == "components" else None)


_MIXTURE_TABLES = ("rows", "components")


def _split_table_flags(flags: Typed) -> tuple[str | None, str | None]:
    """Return what a mixture's CSV is to hold, and the table to read. `--table` can give either."""
    given = checked(TableFlag, flags)
    table, input_table = given["table"], given["input_table"]
    contents = None if table is None else table.strip().lower()
    if contents not in (None, *_MIXTURE_TABLES):
        hint = suggestion(table, _MIXTURE_TABLES)
        if hint or input_table is not None:
            raise RobfitError(
                f"--table must be rows or components here.{hint} Name the table to read with "
                "--input-table."
            )
        return None, table
    return contents, input_table


StudyArgument = Annotated[
    str,
    typer.Argument(
        metavar="STUDY|DATA",
        help="heavy-tails, magnified, perturbation, contaminated-normal, mixture, or your data.",
        autocompletion=complete_studies,
    ),
]


@command(
    OutputFlags,
    keywords_of="simulate",
    examples=[
        "robfit simulate heavy-tails --n 30 --contamination 0.2 --reps 50",
        "robfit simulate data.csv --target y --methods ols,huber,mm --reps 20",
    ],
)
def simulate(study: StudyArgument, keywords: Typed, flags: Typed) -> None:
    """See which methods hold up on data with known outliers."""
    from robfit import api
    from robfit.cli.output import Output

    output = Output(flags, study)
    output.show(api.simulate(study, **keywords))


ModelArgument = Annotated[str, typer.Argument(metavar="MODEL", help="From 'robfit fit --save'.")]


@command(
    AllRowsFlag,
    GateFlags,
    OutputFlags,
    keywords_of="predict",
    examples=[
        "robfit fit data.csv -y y --save model.json",
        "robfit predict model.json new.csv --alpha 0.05 --fail-on-outliers",
    ],
)
def predict(model: ModelArgument, data: DataArgument, keywords: Typed, flags: Typed) -> None:
    """Predict new rows from a saved model, and check them against it."""
    from robfit import api
    from robfit.cli.output import Output
    from robfit.workflows.prediction import no_target

    refuse_beside_stream(keywords, flags)
    output = Output(flags, model, data, kinds=[UNCHECKED_ROWS])
    gate = Gate.of(keywords, flags)
    result = api.predict(model, data, **keywords)
    failure = None
    if gate is not None:
        if result.counts.checked == 0:
            raise no_target(result.saved, is_present=result.held.has_target)
        output.announce(gate.notices)
        failure = gate.prediction_failure(result, output.allowed)
    output.show(result, failure)


@command(
    PageFlag,
    ReportingFlags,
    DebugFlag,
    keywords_of="write_report",
    examples=[
        "robfit report data.csv -o scan.html",
        "robfit report data.csv --target y --alpha 0.05 -o report.html",
    ],
)
def report(data: DataArgument, keywords: Typed, flags: Typed) -> None:
    """Write the findings, tables and plots as one HTML page. With no target, those of a scan."""
    from robfit.api.reporting import report_page
    from robfit.cli.output import Output

    output = Output(flags, data, *filter(None, [keywords.get("against")]), fixed_format="html")
    result, page = report_page(data, keywords)
    notices = list(dict.fromkeys((*page.notices, *output.plot(result))))
    output.announce(notices)
    output.write(page.render())
    output.conclude(notices)


DatasetArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[NAME]",
        help="Print this one.",
        autocompletion=complete_datasets,
        default_factory=lambda: None,
        show_default=False,
    ),
]


@command(
    FormatFlags,
    DebugFlag,
    examples=[
        "robfit datasets",
        "robfit datasets star > star.csv",
    ],
)
def datasets(name: DatasetArgument, keywords: Typed, flags: Typed) -> None:
    """List the bundled data sets, or print one as CSV."""
    from robfit.cli.output import Output
    from robfit.data.datasets import dataset_path
    from robfit.report.listings import list_datasets

    output = Output(flags)
    if name is None:
        output.show_listing(list_datasets())
        return
    asks_for_no_format = output.format == "table" and "format" not in flags
    if not (output.format == "csv" or asks_for_no_format):
        raise RobfitError(f"A data set prints as CSV only, not as {output.format}.")
    output.write([dataset_path(name).read_text("utf-8")])


MethodArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[NAME]",
        help="Show its options.",
        autocompletion=complete_methods,
        default_factory=lambda: None,
        show_default=False,
    ),
]


@command(
    FormatFlags,
    DebugFlag,
    examples=[
        "robfit methods",
        "robfit methods mm",
    ],
)
def methods(name: MethodArgument, keywords: Typed, flags: Typed) -> None:
    """List the methods, or one method's options."""
    from robfit.cli.output import Output
    from robfit.core.methods.spec import find_method
    from robfit.report.listings import describe_method, list_methods

    Output(flags).show_listing(
        list_methods() if name is None else describe_method(find_method(name))
    )
