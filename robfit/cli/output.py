"""Where a command's result goes, and in what form."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from robfit.analysis.result import Result
from robfit.cli import streams
from robfit.cli.flags import FILE_OPTIONS
from robfit.data.files import check_outputs, write_atomically
from robfit.messages import Notice, RobfitError, choose, flag, import_extra, plural, quoted
from robfit.report import machine, markdown, terminal
from robfit.report.blocks import Block, Text
from robfit.report.views import view

_FORMATS = {".json": "json", ".csv": "csv", ".md": "markdown", ".markdown": "markdown"}
_FORMATS |= {".txt": "table", "": "table"}
_IMAGES = ("png", "svg", "pdf")


class Output:
    """Takes the output options out of `options`, and checks them before any work is done."""

    def __init__(self, options: dict[str, Any], *inputs: str, format: str | None = None) -> None:
        named = {name: options.pop(name) for name in FILE_OPTIONS if name in options}
        if named.get("output") == "-":
            del named["output"]
        self.files = {name: Path(path) for name, path in named.items()}
        self.quiet, self.strict, self.all_rows, _ = (
            options.pop(name, False) for name in ("quiet", "strict", "all", "debug")
        )
        self.format = format or self._format(options.pop("format", None))
        check_outputs({flag(name): path for name, path in self.files.items()}, inputs)
        if "plot" in self.files:
            if self.files["plot"].suffix[1:].lower() not in _IMAGES:
                raise RobfitError(f"--plot {quoted(named['plot'])} must end in .png, .svg or .pdf.")
            import_extra("matplotlib", "plot", "--plot")

    def _format(self, wanted: str | None) -> str:
        if wanted is not None:
            return choose("--format", wanted, ("table", "json", "csv", "markdown"))
        suffix = self.files["output"].suffix.lower() if "output" in self.files else ""
        if suffix not in _FORMATS:
            hint = " For HTML, use 'robfit report'." * (suffix == ".html")
            raise RobfitError(
                f"The extension {quoted(suffix)} names no format. End --output in .json, .csv, .md "
                f"or .txt, or add --format.{hint}"
            )
        return _FORMATS[suffix]

    def show(
        self, result: Result, failure: str | None = None, table: pd.DataFrame | None = None
    ) -> None:
        """`failure` says why a gate tripped; `table` replaces the main one in CSV."""

        def blocks() -> list[Block]:
            heading, *rest = view(result, self.all_rows)
            # Markdown and files travel without standard error, so they carry the warnings.
            travels = self.format == "markdown" or "output" in self.files
            warnings = [Text(f"Warning: {notice.message}") for notice in result.warnings]
            return [heading, *warnings * travels, *rest]

        self.announce(result.notices)
        self.plot(result)
        self.present(result.document, result.main_table if table is None else table, blocks)
        self.conclude(result.notices, failure)

    def announce(self, notices: Sequence[Notice]) -> None:
        for notice in notices:
            if notice.is_warning or not self.quiet:
                streams.say("warning" if notice.is_warning else "note", notice.message)

    def plot(self, result: Result) -> None:
        if path := self.files.get("plot"):
            from robfit.report.plots.figures import image

            write_atomically(path, [image(result, path.suffix[1:].lower())])

    def present(
        self,
        document: Callable[[], Mapping[str, Any]],
        table: pd.DataFrame,
        blocks: Callable[[], list[Block]],
    ) -> None:
        if self.format == "json":
            self.write(machine.to_json(document()))
        elif self.format == "csv":
            self.write(machine.to_csv(table))
        elif self.format == "markdown":
            self.write(markdown.render(blocks()))
        elif "output" in self.files:
            self.write(terminal.render(blocks(), streams.PLAIN_WIDTH, colour=False))
        else:
            self.write(terminal.render(blocks(), streams.width(), streams.wants_colour(sys.stdout)))

    def write(self, chunks: Iterable[str], option: str = "output") -> None:
        if option in self.files:
            write_atomically(self.files[option], (chunk.encode() for chunk in chunks))
        else:
            streams.write(chunks, for_people=self.format == "table")

    def conclude(self, notices: Sequence[Notice], failure: str | None = None) -> None:
        warnings = sum(notice.is_warning for notice in notices)
        if self.strict and warnings and failure is None:
            failure = f"{plural(warnings, 'warning')} under --strict."
        if failure is not None:
            streams.say("failed", failure)
            raise typer.Exit(1)
