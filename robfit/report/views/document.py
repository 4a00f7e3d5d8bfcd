"""A whole result: its title, its own body, and its findings."""

from collections.abc import Callable, Iterator
from typing import Any

from robfit.analysis.bootstrap.result import BootstrapResult
from robfit.analysis.check_result import ModelCheck
from robfit.analysis.comparison import Comparison
from robfit.analysis.diagnosis import Diagnosis
from robfit.analysis.fit_result import FitResult
from robfit.analysis.grouped import GroupedResult
from robfit.analysis.mixture import MixtureResult
from robfit.analysis.predict.prediction import Prediction
from robfit.analysis.result import Result
from robfit.analysis.simulation.result import Simulation
from robfit.messages import for_shell
from robfit.report.blocks import Block, CommandLine, Heading, Paragraph
from robfit.report.views.checks import check_body
from robfit.report.views.comparison import comparison_body
from robfit.report.views.fits import bootstrap_body, fit_body
from robfit.report.views.mixture import mixture_body
from robfit.report.views.outliers import diagnosis_body
from robfit.report.views.prediction import prediction_body
from robfit.report.views.simulation import simulation_body


def view(result: Result, *, all_rows: bool, with_warnings: bool) -> list[Block]:
    blocks: list[Block] = [Heading(result.title)]
    if with_warnings:
        blocks += [Paragraph(f"Warning: {notice.shell_message}") for notice in result.warnings]
        # Without it, nobody could tell which model this is.
        blocks += [Paragraph(one.shell_message) for one in result.notes if one.code == "repaired"]
    return [*blocks, *_body_and_findings(result, all_rows)]


def findings(result: Result) -> list[Block]:
    blocks: list[Block] = [Paragraph(for_shell(wording)) for wording in result.worded_findings()]
    if result.closing_command is not None:
        blocks.append(CommandLine(for_shell(result.closing_command)))
    return blocks


def _body_and_findings(result: Result, all_rows: bool) -> list[Block]:
    body = next(_BODIES[kind] for kind in type(result).__mro__ if kind in _BODIES)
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


_BODIES: dict[type[Result], Callable[[Any, bool], Iterator[Block]]] = {
    FitResult: fit_body,
    ModelCheck: check_body,
    Diagnosis: diagnosis_body,
    BootstrapResult: bootstrap_body,
    GroupedResult: _grouped_body,
    Comparison: comparison_body,
    MixtureResult: mixture_body,
    Prediction: prediction_body,
    Simulation: simulation_body,
}
