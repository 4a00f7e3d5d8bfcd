"""Options that only the command line has: where results go, and when to exit with 1."""

from typing import Annotated

from typing_extensions import TypedDict

from robfit.options.declaration import Option
from robfit.options.kinds import Choice, FileName, Items, Switch, Text


class FormatFlags(TypedDict, total=False):
    format: Annotated[str, Option(Choice(("table", "json", "csv", "markdown")), metavar="NAME")]
    """The form of the output."""
    output: Annotated[str, Option(FileName(), metavar="FILE", short="-o")]
    """Write to this file. Its extension sets the format."""


class PageFlag(TypedDict, total=False):
    output: Annotated[str, Option(FileName(), metavar="FILE", short="-o")]
    """The HTML file. Default: standard output."""


class ReportingFlags(TypedDict, total=False):
    plot: Annotated[str, Option(FileName(), metavar="FILE")]
    """Draw a .png, .svg or .pdf."""
    quiet: Annotated[bool, Option(Switch(), default=False, short="-q")]
    """No notes or progress; warnings stay."""
    strict: Annotated[bool, Option(Switch(), default=False)]
    """Exit with 1 on any warning."""
    allow: Annotated[str, Option(Items(), metavar="CODE,...")]
    """Show these warnings or kinds of alarm, but let them pass --strict and any gate."""


class DebugFlag(TypedDict, total=False):
    debug: Annotated[bool, Option(Switch(), default=False)]
    """Show tracebacks."""


class OutputFlags(FormatFlags, ReportingFlags, DebugFlag):
    pass


class AllRowsFlag(TypedDict, total=False):
    all: Annotated[bool, Option(Switch(), default=False)]
    """Show every row."""


class GateFlags(TypedDict, total=False):
    fail_on_outliers: Annotated[bool, Option(Switch(), default=False)]
    """Exit with 1 if any row is flagged."""
    max_outliers: Annotated[str, Option(Text(), metavar="N|P%")]
    """Exit with 1 if more rows are flagged."""


class SaveFlag(TypedDict, total=False):
    save: Annotated[str, Option(FileName(), metavar="FILE")]
    """Save the model as JSON, for 'robfit predict'."""


class SaveBaselineFlag(TypedDict, total=False):
    save: Annotated[str, Option(FileName(), metavar="FILE")]
    """Save what was learned as a baseline, for --against."""


class ScanFlags(TypedDict, total=False):
    all: Annotated[bool, Option(Switch(), default=False)]
    """Show every alarm, the runners-up and the regressions."""
    fail_on_outliers: Annotated[bool, Option(Switch(), default=False)]
    """Exit with 1 on any alarm."""
    max_outliers: Annotated[str, Option(Text(), metavar="N|P%")]
    """Exit with 1 if more cells are alarms (P% of the rows), or any column is."""
    clean: Annotated[str, Option(FileName(), metavar="FILE")]
    """Write the input without the rows of its suspicious cells."""


class CleanFlag(TypedDict, total=False):
    clean: Annotated[str, Option(FileName(), metavar="FILE")]
    """Write the input without its flagged rows."""


class ReplicatesFlag(TypedDict, total=False):
    replicates: Annotated[str, Option(FileName(), metavar="FILE")]
    """Write each resample's coefficients as CSV."""


class TableFlag(TypedDict, total=False):
    table: Annotated[str, Option(Text(), metavar="NAME")]
    """What CSV output holds: rows (the default) or components. Any other name or number is the
    table to read, as in other commands."""
    input_table: Annotated[str, Option(Text(), metavar="NAME")]
    """The table to read, for when --table chooses the output."""


# Those that name a file to write.
FILE_FLAGS = ("output", "plot", "save", "clean", "replicates")
