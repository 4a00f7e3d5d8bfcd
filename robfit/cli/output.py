"""Where a command's result goes, and in what form."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd
import typer

from robfit.analysis.result import Result
from robfit.cli import streams
from robfit.cli.flags import Typed
from robfit.data.files import check_outputs, write_atomically
from robfit.messages import Notice, RobfitError, import_extra, plural, quoted
from robfit.options.declaration import checked
from robfit.options.shell import FILE_FLAGS, AllRowsFlag, OutputFlags
from robfit.report import machine, markdown, terminal
from robfit.report.blocks import Block
from robfit.report.listings import Listing
from robfit.report.views.document import view

_STANDARD_OUTPUT = "-"
_GATE_TRIPPED = 1
_FORMATS_BY_SUFFIX = {
    "": "table",
    ".txt": "table",
    ".json": "json",
    ".csv": "csv",
    ".md": "markdown",
    ".markdown": "markdown",
}
_IMAGE_SUFFIXES = (".png", ".svg", ".pdf")


class Output:
    """Checks the output flags before any work is done. `inputs` are files that must be spared."""

    def __init__(self, flags: Typed, *inputs: str, fixed_format: str | None = None) -> None:
        values = checked(OutputFlags, flags)
        self.quiet: bool = values["quiet"]
        self._strict: bool = values["strict"]
        self._all_rows: bool = checked(AllRowsFlag, flags)["all"]
        self.files = {name: Path(flags[name]) for name in FILE_FLAGS if name in flags}
        if values["output"] == _STANDARD_OUTPUT:
            del self.files["output"]
        self.format: str = fixed_format or values["format"] or self._format_by_suffix()
        check_outputs(self.files, inputs)
        if "plot" in self.files:
            if self.files["plot"].suffix.lower() not in _IMAGE_SUFFIXES:
                raise RobfitError(f"--plot {quoted(flags['plot'])} must end in .png, .svg or .pdf.")
            import_extra("matplotlib", "plot", "--plot")

    def _format_by_suffix(self) -> str:
        suffix = self.files["output"].suffix.lower() if "output" in self.files else ""
        if suffix not in _FORMATS_BY_SUFFIX:
            hint = " For HTML, use 'robfit report'." if suffix == ".html" else ""
            raise RobfitError(
                f"The extension {quoted(suffix)} names no format. End --output in .json, .csv, .md "
                f"or .txt, or add --format.{hint}"
            )
        return _FORMATS_BY_SUFFIX[suffix]

    def show(
        self, result: Result, failure: str | None = None, csv_table: pd.DataFrame | None = None
    ) -> None:
        """`failure` says why a gate tripped; `csv_table` replaces the result's main table."""
        self.announce(result.notices)
        self.plot(result)
        if self.format == "json":
            self.write(machine.to_json(result.document()))
        elif self.format == "csv":
            self.write(machine.to_csv(result.main_table if csv_table is None else csv_table))
        else:
            # Markdown and files travel without standard error, so they carry the warnings.
            travels = self.format == "markdown" or "output" in self.files
            self._write_blocks(view(result, all_rows=self._all_rows, with_warnings=travels))
        self.conclude(result.notices, failure)

    def show_listing(self, listing: Listing) -> None:
        if self.format == "json":
            self.write(machine.to_json(listing.document))
        elif self.format == "csv":
            self.write(machine.to_csv(listing.table))
        else:
            self._write_blocks(listing.blocks)

    def _write_blocks(self, blocks: list[Block]) -> None:
        if self.format == "markdown":
            self.write(markdown.render(blocks))
        elif "output" in self.files:
            self.write(terminal.render(blocks, streams.PLAIN_WIDTH, colour=False))
        else:
            self.write(terminal.render(blocks, streams.width(), streams.wants_colour(sys.stdout)))

    def write(self, chunks: Iterable[str], flag: str = "output") -> None:
        """To the file that this flag named, or else to standard output."""
        if flag in self.files:
            write_atomically(self.files[flag], (chunk.encode() for chunk in chunks))
        else:
            streams.write(chunks, for_people=self.format == "table")

    def announce(self, notices: Sequence[Notice]) -> None:
        for notice in notices:
            if notice.is_warning:
                streams.say("warning", notice.shell_message)
            elif not self.quiet:
                streams.say("note", notice.shell_message)

    def plot(self, result: Result) -> None:
        if "plot" in self.files:
            from robfit.report.plots.images import image

            path = self.files["plot"]
            write_atomically(path, [image(result, path.suffix.lower().removeprefix("."))])

    def conclude(self, notices: Sequence[Notice], failure: str | None = None) -> None:
        """Exit with 1 if a gate tripped, or a warning under --strict."""
        warnings = sum(notice.is_warning for notice in notices)
        if failure is None and self._strict and warnings:
            failure = f"{plural(warnings, 'warning')} under --strict."
        if failure is not None:
            streams.say("failed", failure)
            raise typer.Exit(_GATE_TRIPPED)
