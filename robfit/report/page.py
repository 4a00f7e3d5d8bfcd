"""One self-contained HTML page about a data set."""

import base64
import html
import importlib.util
from collections.abc import Iterable, Iterator

from robfit.analysis.checks.advice import line
from robfit.analysis.comparison import Comparison
from robfit.analysis.fit_result import Diagnosis
from robfit.analysis.result import Result
from robfit.messages import Notice, printable, warning
from robfit.report.blocks import Block, Checklist, Grid, Paragraph
from robfit.report.plots.library import load_matplotlib
from robfit.report.views.checks import checklist
from robfit.report.views.comparison import comparison_body
from robfit.report.views.document import findings
from robfit.report.views.fits import diagnosis_body, fit_body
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
_NO_PLOTS = warning(
    "no_plots",
    "The page has no plots, because matplotlib is missing. It comes with the robfit[plot] extra.",
)


class Page:
    def __init__(self, diagnosis: Diagnosis, comparison: Comparison) -> None:
        self._diagnosis = diagnosis
        self._comparison = comparison
        self._plots: list[str] = []
        about_plots = [_NO_PLOTS]
        if importlib.util.find_spec("matplotlib") is not None:
            about_plots = [
                *self._draw(
                    diagnosis, "The fitted line, outlier map, Q-Q plot and influence by row"
                ),
                *self._draw(comparison, "Each method's coefficients, with their intervals"),
            ]
        self.notices = (*diagnosis.notices, *about_plots[:1])  # Both have the same names in them.

    def _draw(self, result: Result, description: str) -> tuple[Notice, ...]:
        load_matplotlib("A report's plot")
        from robfit.report.plots.images import image

        drawn = image(result, "png")
        source = f"data:image/png;base64,{base64.b64encode(drawn.content).decode()}"
        self._plots.append(f'<p><img alt="{_escape(description)}" src="{source}"></p>\n')
        return drawn.notices

    def render(self) -> Iterator[str]:
        diagnosis, comparison = self._diagnosis, self._comparison
        yield _head(diagnosis.title)

        yield "<h2>Findings</h2>\n"
        yield from _notices((one for one in self.notices if one.is_warning), "warning")
        yield from _blocks([Paragraph(comparison.verdict), *findings(diagnosis)])
        yield from _notices((one for one in self.notices if not one.is_warning), "faint")

        yield "<h2>The fit</h2>\n"
        yield from _blocks(fit_body(diagnosis, all_rows=False))

        if diagnosis.checkup is not None:
            yield "<h2>Checks of the model</h2>\n"
            yield from _blocks([checklist((one, line(one)) for one in diagnosis.checkup.outcomes)])

        yield "<h2>Comparison of methods</h2>\n"
        yield from _blocks(comparison_body(comparison, all_rows=False))
        yield _paragraph(comparison.agreement)
        yield from _notices(comparison.method_warnings, "faint")

        yield "<h2>Flagged rows</h2>\n"
        yield from _blocks(diagnosis_body(diagnosis, all_rows=False))

        if self._plots:
            yield "<h2>Plots</h2>\n"
            yield from self._plots
        yield _paragraph(f"Made by robfit {__version__}.", "faint")
        yield "</body>\n</html>\n"


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _head(title: str) -> str:
    title = _escape(title)
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n"
    )


def _element(tag: str, text: str, css_class: str | None = None) -> str:
    attributes = f' class="{css_class}"' if css_class else ""
    return f"<{tag}{attributes}>{_escape(text)}</{tag}>"


def _paragraph(text: str, css_class: str | None = None) -> str:
    return _element("p", text, css_class) + "\n"


def _notices(notices: Iterable[Notice], css_class: str) -> Iterator[str]:
    return (_paragraph(notice.shell_message, css_class) for notice in notices)


def _blocks(blocks: Iterable[Block]) -> Iterator[str]:
    for block in blocks:
        if isinstance(block, Grid):
            yield from _table(block)
        elif isinstance(block, Checklist):
            yield from (
                f"<p>{_element('b', item.mark)} {_escape(item.text)}</p>\n" for item in block.items
            )
        else:
            is_faint = isinstance(block, Paragraph) and block.faint
            yield _paragraph(block.text, "faint" if is_faint else None)


def _table(grid: Grid) -> Iterator[str]:
    def row(tag: str, texts: Iterable[str]) -> str:
        cells = (
            _element(tag, text, "number" if column.numeric else None)
            for column, text in zip(grid.columns, texts, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>\n"

    yield '<div class="scroll"><table>\n'
    yield f"<thead>{row('th', (column.heading for column in grid.columns))}</thead><tbody>\n"
    for texts in zip(*(column.cells for column in grid.columns), strict=True):
        yield row("td", texts)
    yield "</tbody></table></div>\n"
