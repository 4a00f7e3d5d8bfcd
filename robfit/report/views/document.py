"""Turn a whole result into blocks: its title, the body for its command, and its findings."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from robfit.messages import for_shell
from robfit.report.blocks import Block, CommandLine, Heading, Paragraph
from robfit.report.views.comparison import comparison_body
from robfit.report.views.fits import bootstrap_body, check_body, fit_body
from robfit.report.views.mixture import mixture_body
from robfit.report.views.rows import diagnosis_body, prediction_body
from robfit.report.views.simulation import simulation_body
from robfit.results.result import Result

if TYPE_CHECKING:
    from robfit.results.grouped import GroupedResult

_Body = Callable[[Any, bool], Iterator[Block]]


def view(result: Result, *, all_rows: bool, with_warnings: bool) -> list[Block]:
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
    body: _Body = _grouped_body if hasattr(result, "groups") else _BODIES[result.command]
    return [*body(result, all_rows), *findings(result)]


def _grouped_body(result: GroupedResult, all_rows: bool) -> Iterator[Block]:
    for level in result.levels:
        if level in result.failures:
            yield Heading(f"{result.by} = {level}")
            yield Paragraph(f"Failed. {for_shell(result.failures[level])}")
        else:
            group = result.groups[level]
            yield Heading(f"{result.by} = {level}: {group.title}")
            yield from _body_and_findings(group, all_rows)


# Keyed by command rather than by class, so that showing one result does not import all the others.
_BODIES: dict[str, _Body] = {
    "fit": fit_body,
    "check": check_body,
    "diagnose": diagnosis_body,
    "bootstrap": bootstrap_body,
    "compare": comparison_body,
    "mixture": mixture_body,
    "predict": prediction_body,
    "simulate": simulation_body,
}
