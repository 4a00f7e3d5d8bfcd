"""Where a command's result goes, and in what form."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, get_args

import pandas as pd
import typer

from robfit.cli import streams
from robfit.cli.flags import Typed
from robfit.data.files import check_outputs, content_suffix, write_atomically
from robfit.data.folders import find_parts
from robfit.messages import (
    Code,
    Notice,
    RobfitError,
    for_shell,
    list_flag,
    note,
    plural,
    quoted,
    show_progress,
    suggestion,
)
from robfit.options.declaration import checked
from robfit.options.shell import FILE_FLAGS, AllRowsFlag, OutputFlags
from robfit.report import terminal
from robfit.report.blocks import Block
from robfit.report.plots import load_matplotlib
from robfit.report.views.document import view
from robfit.results.result import Result

if TYPE_CHECKING:
    from robfit.report.listings import Listing

_STANDARD_OUTPUT = ("-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")
_STANDARD_OUTPUT_FILE = Path("/dev/stdout")
_SIDE_FLAGS = ("clean", "save", "replicates")
_HEEDING_KINDS = ("fail_on_outliers", "max_outliers", "clean")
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
    """A command's destinations, checked before any work.

    `inputs` are never written over. `kinds` are what --allow may name besides warnings.
    """

    def __init__(
        self, flags: Typed, *inputs: str, fixed_format: str | None = None, kinds: Sequence[str] = ()
    ) -> None:
        values = checked(OutputFlags, flags)
        self.quiet: bool = values["quiet"]
        self._strict: bool = values["strict"]
        self.allowed = _allowed_codes(values["allow"] or (), kinds)
        # These options heed --allow too, for a command that has kinds of its own.
        self._heeding = ("strict", *(_HEEDING_KINDS if kinds else ()))
        self._is_heeded = any(name in flags for name in self._heeding)
        self._all_rows: bool = checked(AllRowsFlag, flags)["all"]
        given = {name: flags[name] for name in FILE_FLAGS if name in flags}
        piped = [name for name in ("output", *_SIDE_FLAGS) if given.get(name) in _STANDARD_OUTPUT]
        if len(piped) > 1:
            raise RobfitError(
                f"--{piped[0]} and --{piped[1]} both go to standard output. Give one a file."
            )
        self.files = {name: Path(text) for name, text in given.items() if name not in piped}
        # Whatever else is sent to standard output has it to itself, so that it can be piped on.
        self._stream = sys.stderr if set(piped).intersection(_SIDE_FLAGS) else sys.stdout
        self._is_for_file = given.get("output", "-") != "-"
        self.format: str = fixed_format or values["format"] or self._format_by_suffix()
        # Appending to the input would feed a run its own output.
        redirected = {
            name: _STANDARD_OUTPUT_FILE for name in piped if _STANDARD_OUTPUT_FILE.exists()
        }
        parts = [path for name in inputs if (found := find_parts(name)) for path in found.paths]
        check_outputs(self.files | redirected, [*inputs, *parts])
        if "plot" in self.files:
            if self.files["plot"].suffix.lower() not in _IMAGE_SUFFIXES:
                raise RobfitError(f"--plot {quoted(flags['plot'])} must end in .png, .svg or .pdf.")
            load_matplotlib("--plot")

    def _format_by_suffix(self) -> str:
        suffix = content_suffix(self.files["output"]) if "output" in self.files else ""
        if suffix not in _FORMATS_BY_SUFFIX:
            hint = " For HTML, use 'robfit report'." if suffix == ".html" else ""
            raise RobfitError(
                f"The extension {quoted(suffix)} names no format. End --output in .json, .csv, .md "
                f"or .txt, or add --format.{hint}"
            )
        return _FORMATS_BY_SUFFIX[suffix]

    def show(
        self,
        result: Result,
        failure: str | None = None,
        csv_table: pd.DataFrame | None = None,
        more_notices: Sequence[Notice] = (),
    ) -> None:
        """Write the result and its notices, and exit with 1 if `failure` says why a gate tripped.

        `csv_table` replaces the result's main table.
        """
        notices = (*result.notices, *more_notices)
        self.announce(notices)
        about_plot = self.plot(result)
        self.announce(about_plot)
        if self.format == "json":
            from robfit.report.machine import to_json

            self.write(to_json(result.document()))
        elif self.format == "csv":
            from robfit.report.machine import to_csv

            self.write(to_csv(result.main_rows if csv_table is None else csv_table))
        else:
            # Markdown and files travel without standard error, so they carry the warnings.
            travels = self.format == "markdown" or self._is_for_file
            self._write_blocks(view(result, all_rows=self._all_rows, with_warnings=travels))
        self.conclude((*notices, *about_plot), failure)

    def show_listing(self, listing: "Listing") -> None:
        if self.format == "json":
            from robfit.report.machine import to_json

            self.write(to_json(listing.document))
        elif self.format == "csv":
            from robfit.report.machine import to_csv

            self.write(to_csv(listing.table))
        else:
            self._write_blocks(listing.blocks)

    def _write_blocks(self, blocks: list[Block]) -> None:
        if self.format == "markdown":
            from robfit.report import markdown

            self.write(markdown.render(blocks))
        elif self._is_for_file:
            self.write(terminal.render(blocks, streams.PLAIN_WIDTH, colour=False))
        else:
            self.write(terminal.render(blocks, streams.width(), streams.wants_colour(self._stream)))

    def write(self, chunks: Iterable[str], flag: str = "output") -> None:
        """Write to the file that this flag named, or else to standard output."""
        if flag in self.files or flag in _SIDE_FLAGS:
            self.write_bytes((chunk.encode() for chunk in chunks), flag)
        else:
            for_people = self.format == "table" and not self._is_for_file
            streams.write(chunks, self._stream, for_people=for_people)

    def write_bytes(self, chunks: Iterable[bytes], flag: str) -> None:
        if flag in self.files:
            show_progress("Writing")
            write_atomically(self.files[flag], chunks)
        else:
            streams.write_bytes(chunks, sys.stdout)

    def announce(self, notices: Sequence[Notice]) -> None:
        for notice in notices:
            if notice.is_warning:
                streams.say("warning", notice.shell_message)
            elif not self.quiet:
                streams.say("note", notice.shell_message)

    def plot(self, result: Result) -> tuple[Notice, ...]:
        """Draw it if that was asked for, and return any notices about the drawing."""
        if "plot" not in self.files:
            return ()
        from robfit.report.plots.images import image

        show_progress("Drawing")
        path = self.files["plot"]
        drawn = image(result, path.suffix.lower().removeprefix("."))
        write_atomically(path, [drawn.content])
        return drawn.notices

    def conclude(self, notices: Sequence[Notice], failure: str | None = None) -> None:
        """Exit with 1 if a gate tripped or, under --strict, a warning was not allowed."""
        codes = [one.code for one in notices if one.is_warning and one.code not in self.allowed]
        if failure is None and self._strict and codes:
            allow = for_shell(list_flag("allow", list(dict.fromkeys(codes))))
            failure = (
                f"{plural(len(codes), 'warning')} under --strict. If that is expected, add {allow}."
            )
        if self.allowed and not self._is_heeded:
            without = "--strict or a gate" if len(self._heeding) > 1 else "--strict"
            self.announce([note("option_overruled", f"--allow has no effect without {without}.")])
        if failure is not None:
            streams.say("failed", failure)
            raise typer.Exit(_GATE_TRIPPED)


def _allowed_codes(items: Iterable[str], kinds: Sequence[str]) -> set[str]:
    """Return the codes and kinds that --allow lists. A misspelt one is an error."""
    allowed, valid = set(), (*kinds, *get_args(Code))
    for name in (name for item in items for name in item.split(",")):
        code = name.strip().lower().replace("-", "_")
        if code not in valid:
            what = " or kind of alarm" if kinds else ""
            raise RobfitError(
                f"--allow names {quoted(name)}, which is no warning's code{what}."
                f"{suggestion(code, valid)} A run with --strict{' or a gate' if kinds else ''} "
                "says which it needs."
            )
        allowed.add(code)
    return allowed
