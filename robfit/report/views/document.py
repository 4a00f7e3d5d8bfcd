"""Turn a whole result into blocks: its title, the body for its command, and its findings."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from importlib import import_module
from typing import TYPE_CHECKING, Any

from robfit.messages import for_shell
from robfit.report.blocks import Block, CommandLine, Heading, Paragraph
from robfit.results.result import Result

if TYPE_CHECKING:
    from robfit.results.grouped import GroupedResult

_Body = Callable[[Any, bool], Iterator[Block]]
# Each command's module in this folder, and its function there. Only the one in use is imported.
_BODIES = {
    "scan": ("scan", "scan_body"),
    "fit": ("fits", "fit_body"),
    "check": ("fits", "check_body"),
    "diagnose": ("rows", "diagnosis_body"),
    "bootstrap": ("fits", "bootstrap_body"),
    "compare": ("comparison", "comparison_body"),
    "mixture": ("mixture", "mixture_body"),
    "predict": ("rows", "prediction_body"),
    "simulate": ("simulation", "simulation_body"),
}


def view(result: Result, *, all_rows: bool, with_warnings: bool) -> list[Block]:
    if result.is_quiet and not all_rows and not (with_warnings and result.warnings):
        return findings(result)
    blocks: list[Block] = [Heading(result.title)]
    if with_warnings:
        blocks += [Paragraph(f"Warning: {notice.shell_message}") for notice in result.warnings]
        # Without the note on repairs, the reader could not tell which model was fitted.
        blocks += [
            Paragraph(note.shell_message) for note in result.notes if note.code == "repaired"
        ]
    return [*blocks, *_body_and_findings(result, all_rows)]


def findings(result: Result) -> list[Block]:
    blocks: list[Block] = [Paragraph(for_shell(wording)) for wording in result.worded_findings()]
    if result.closing_command is not None:
        blocks.append(CommandLine(for_shell(result.closing_command)))
    return blocks


def _body_and_findings(result: Result, all_rows: bool) -> list[Block]:
    body: _Body = _grouped_body
    if not hasattr(result, "groups"):
        module, function = _BODIES[result.command]
        body = getattr(import_module(f"robfit.report.views.{module}"), function)
    # A scan's body is its findings.
    return [*body(result, all_rows), *([] if result.command == "scan" else findings(result))]


def _grouped_body(result: GroupedResult, all_rows: bool) -> Iterator[Block]:
    for level in result.levels:
        if level in result.failures:
            yield Heading(f"{result.by} = {level}")
            yield Paragraph(f"Failed. {for_shell(result.failures[level])}")
        else:
            group = result.groups[level]
            yield Heading(f"{result.by} = {level}: {group.title}")
            yield from _body_and_findings(group, all_rows)
