"""One self-contained HTML page about a data set."""

import base64
import html
import importlib.util
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from robfit import api
from robfit.analysis.comparison import DEFAULT_METHODS, compare_methods
from robfit.analysis.fit_result import Diagnosis
from robfit.analysis.result import Result
from robfit.core.methods.spec import parse_methods
from robfit.data.files import check_outputs, write_atomically
from robfit.data.read import Data
from robfit.messages import Notice, RobfitError, printable
from robfit.report import views
from robfit.report.blocks import Block, Table, Text
from robfit.version import __version__

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff; margin: 0 auto;
  max-width: 58rem; padding: 1rem 1.25rem 3rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc }
.scroll { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .7rem; text-align: left; white-space: nowrap }
th { border-bottom: 2px solid #555 } tbody tr:nth-child(even) { background: #f3f5f7 }
.number { text-align: right } .faint { color: #555; font-size: .9rem }
.warning { border-left: 4px solid #d55e00; background: #fdf1e8; padding: .4rem .8rem }
img { max-width: 100%; height: auto }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_NO_PLOTS = Notice(
    "no_plots",
    "The page has no plots, because matplotlib is missing. It comes with the robfit[plot] extra.",
)


class Page:
    def __init__(self, diagnosis: Diagnosis) -> None:
        self.diagnosis, model = diagnosis, diagnosis.model
        self.comparison = compare_methods(model.design, parse_methods(DEFAULT_METHODS), model.level)
        self._has_plots = importlib.util.find_spec("matplotlib") is not None
        self.notices = diagnosis.notices + (() if self._has_plots else (_NO_PLOTS,))

    def render(self) -> Iterator[str]:
        diagnosis, comparison = self.diagnosis, self.comparison
        title = _escape(diagnosis.title)
        yield (
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
            f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n"
        )
        yield "<h2>Findings</h2>\n"
        yield from (_paragraph(n.message, "warning") for n in self.notices if n.is_warning)
        yield from _blocks(map(Text, [comparison.verdict, *diagnosis.findings]))
        yield from (_paragraph(n.message, "faint") for n in self.notices if not n.is_warning)
        yield "<h2>The fit</h2>\n"
        yield from _blocks(views.fit_body(diagnosis, False))
        yield "<h2>Comparison of methods</h2>\n"
        yield from _blocks(
            [*views.comparison_body(comparison, False), Text(comparison.findings[0])]
        )
        own = (n for n in comparison.warnings if n not in diagnosis.model.design.notices)
        yield from (_paragraph(notice.message, "faint") for notice in own)
        yield "<h2>Flagged rows</h2>\n"
        yield from _blocks(views.diagnosis_body(diagnosis, False))
        if self._has_plots:
            yield "<h2>Plots</h2>\n"
            yield _image(diagnosis, "The fitted line, outlier map, Q-Q plot and influence by row")
            yield _image(comparison, "Each method's coefficients, with their intervals")
        yield _paragraph(f"Made by robfit {__version__}.", "faint") + "</body>\n</html>\n"


def write_report(
    data: Data, output: str | os.PathLike[str], target: str | None = None, **options: Any
) -> Diagnosis:
    """Write the HTML report; takes the options of `diagnose`, and returns its result."""
    if options.get("by") is not None:
        raise RobfitError("report has no option --by.")
    check_outputs({"--output": Path(output)}, [data] if isinstance(data, str | os.PathLike) else [])
    diagnosis: Diagnosis = api.diagnose(data, target, **options)
    write_atomically(Path(output), (text.encode() for text in Page(diagnosis).render()))
    return diagnosis


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{_escape(text)}</p>\n' if kind else f"<p>{_escape(text)}</p>\n"


def _blocks(blocks: Iterable[Block]) -> Iterator[str]:
    for block in blocks:
        if not isinstance(block, Table):
            yield _paragraph(block.text, "faint" * (isinstance(block, Text) and block.faint))
            continue
        kinds = [' class="number"' * column.numeric for column in block.columns]
        rows = zip(*([column.heading, *column.cells] for column in block.columns), strict=True)
        yield '<div class="scroll"><table>\n'
        for place, row in enumerate(rows):
            tag = "td" if place else "th"
            cells = (
                f"<{tag}{k}>{_escape(cell)}</{tag}>" for k, cell in zip(kinds, row, strict=True)
            )
            line = f"<tr>{''.join(cells)}</tr>\n"
            yield line if place else f"<thead>{line}</thead><tbody>\n"
        yield "</tbody></table></div>\n"


def _image(result: Result, description: str) -> str:
    from robfit.report.plots.figures import image

    encoded = base64.b64encode(image(result, "png")).decode()
    return f'<p><img alt="{_escape(description)}" src="data:image/png;base64,{encoded}"></p>\n'
