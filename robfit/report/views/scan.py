"""The view of a scan: its alarms as sentences, then what is only reported."""

from collections.abc import Iterator, Sequence

from robfit.messages import for_shell, plural
from robfit.report.blocks import Block, Checklist, Item, Paragraph
from robfit.results.scan import MAX_SHOWN_CELLS, Scan
from robfit.scanning.findings import Cell

_MAX_SHOWN_RULES = 8


def scan_body(scan: Scan, all_rows: bool) -> Iterator[Block]:
    yield Paragraph(scan.verdict())
    yield from column_list(scan)
    alarms = scan.cell_alarms()
    yield from cell_list(scan.found.cells if all_rows else alarms[:MAX_SHOWN_CELLS])
    if not all_rows and (more := len(alarms) - MAX_SHOWN_CELLS) > 0:
        yield Paragraph(f"For {plural(more, 'more cell')}, use --all or --format csv.", faint=True)
    yield from relation_list(scan, all_rows)


def column_list(scan: Scan) -> Iterator[Block]:
    """List the column findings. Each ends in its kind, which is what --allow takes."""
    if scan.found.columns:
        yield Checklist(
            [
                Item(_mark(one.alarm, "note"), f"{for_shell(one.message)} [{one.kind}]")
                for one in scan.found.columns
            ]
        )


def cell_list(cells: Sequence[Cell]) -> Iterator[Block]:
    if cells:
        yield Checklist([Item(_mark(cell.alarm, "odd"), cell.message) for cell in cells])


def relation_list(scan: Scan, all_relations: bool) -> Iterator[Block]:
    shown = scan.found.relations if all_relations else scan.rules[:_MAX_SHOWN_RULES]
    if shown:
        yield Checklist(
            [Item("fit" if one.kind == "regression" else "rule", one.message) for one in shown]
        )
    if not all_relations and (more := len(scan.rules) - _MAX_SHOWN_RULES) > 0:
        yield Paragraph(f"For {plural(more, 'more rule')}, use --all.", faint=True)


def _mark(is_alarm: bool, otherwise: str) -> str:
    return "ALARM" if is_alarm else otherwise
