"""The checks of a model."""

from collections.abc import Iterable, Iterator

from robfit.analysis.check_result import ModelCheck
from robfit.analysis.checks.outcome import Outcome
from robfit.messages import for_shell, listing
from robfit.report.blocks import Block, Checklist, Item
from robfit.report.views.fits import rival_lines


def check_body(result: ModelCheck, all_rows: bool) -> Iterator[Block]:
    yield checklist(result.lines)
    yield from rival_lines(result)


def checklist(lines: Iterable[tuple[Outcome, str]]) -> Checklist:
    items = []
    unchecked: dict[str, list[str]] = {}
    for outcome, wording in lines:
        name = outcome.check.replace("_", " ").removeprefix("discrete ")
        if outcome.ran:
            items.append(Item(_mark(outcome), f"{name.capitalize()}. {for_shell(wording)}"))
        else:
            unchecked.setdefault(outcome.finding, []).append(name)
    for reason, names in unchecked.items():
        items.append(
            Item("-", f"{listing(names, len(names)).capitalize()}. {reason.capitalize()}.")
        )
    return Checklist(items)


def _mark(outcome: Outcome) -> str:
    if not outcome.failed:
        return "ok"
    return "note" if outcome.is_harmless else "FAIL"
