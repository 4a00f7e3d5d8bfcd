"""A self-contained HTML page about a data set: the verdict first, and then the evidence.

All text that comes from the user is escaped in this module.
"""

import base64
import html
import importlib.util
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from robfit.checks.advice import line
from robfit.messages import Notice, printable, warning
from robfit.model.outlier_rule import DEFAULT_RULE
from robfit.options.analysis import DEFAULT_CUTOFF
from robfit.report.blocks import Block, Checklist, Grid, GridColumn, Paragraph
from robfit.report.plots import load_matplotlib
from robfit.report.views.comparison import comparison_body
from robfit.report.views.document import findings
from robfit.report.views.fits import checklist, fit_body
from robfit.report.views.rows import flagged_values_body
from robfit.report.views.scan import cell_list, column_list, relation_list
from robfit.results.comparison import Comparison
from robfit.results.diagnosis import Diagnosis
from robfit.results.scan import Scan
from robfit.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_CELLS = 500
_NO_PLOTS = warning(
    "no_plots",
    "The page has no plots, because matplotlib is missing.",
    "It comes with the robfit[plot] extra.",
)


class Plot(NamedTuple):
    source: str  # The image itself, as a data: URL.
    caption: str


def _drawn(draw: Callable[[], "Figure"], caption: str) -> tuple[Plot, tuple[Notice, ...]]:
    from robfit.report.plots.images import rendered

    drawn = rendered(draw, "png")
    source = f"data:image/png;base64,{base64.b64encode(drawn.content).decode()}"
    return Plot(source, caption), drawn.notices


class PagePlots:
    """The page's plots, grouped by the section that shows them."""

    def __init__(self, diagnosis: Diagnosis, comparison: Comparison) -> None:
        self.of_checks: list[Plot] = []
        self.of_rows: list[Plot] = []
        self.of_fit: list[Plot] = []
        self.of_methods: list[Plot] = []
        self.notices: tuple[Notice, ...] = ()
        if importlib.util.find_spec("matplotlib") is None:
            self.notices = (_NO_PLOTS,)
        else:
            self._draw_all(diagnosis, comparison)

    def _draw_all(self, diagnosis: Diagnosis, comparison: Comparison) -> None:
        load_matplotlib("A report's plot")
        from robfit.report.plots import figures, panels

        def panel(draw: figures.Panel, caption: str) -> Plot:
            return self._plot(partial(figures.panel_figure, draw, diagnosis), caption)

        self.of_checks = [
            panel(panels.draw_residuals, "A sound model leaves a level band of even width."),
            panel(panels.draw_qq_plot, "Rows with normal errors lie along the blue line."),
        ]
        self.of_rows = [
            panel(panels.draw_outlier_map, "High or low: off the line. Right: odd predictors."),
            panel(panels.draw_influence, "The higher a row, the more it could move a line."),
        ]
        self.of_fit = [
            panel(panels.draw_fitted_line, "The solid line is the fit; crosses are flagged.")
        ]
        caption = "Methods agree where their bars overlap. Squares are least squares."
        self.of_methods = [self._plot(partial(figures.comparison_figure, comparison), caption)]

    def _plot(self, draw: Callable[[], "Figure"], caption: str) -> Plot:
        plot, notices = _drawn(draw, caption)
        self.notices = self.notices or notices  # Every plot would give the same notices.
        return plot


class Page:
    def __init__(self, diagnosis: Diagnosis, comparison: Comparison) -> None:
        self._diagnosis = diagnosis
        self._comparison = comparison
        self._plots = PagePlots(diagnosis, comparison)
        self.notices = (*diagnosis.notices, *self._plots.notices)

    def render(self) -> Iterator[str]:
        diagnosis, comparison, plots = self._diagnosis, self._comparison, self._plots
        yield from _opening(diagnosis.title, findings(diagnosis), self.notices)

        if diagnosis.checkup is not None:
            yield "<h2>Model checks</h2>\n"
            outcomes = diagnosis.checkup.outcomes
            yield from _html([checklist((outcome, line(outcome)) for outcome in outcomes)])
            yield from _figures(plots.of_checks)

        yield "<h2>Flagged rows</h2>\n"
        yield from _html(flagged_values_body(diagnosis))
        yield from _figures(plots.of_rows)

        yield "<h2>The fit</h2>\n"
        yield from _html(fit_body(diagnosis, all_rows=False))
        yield from _figures(plots.of_fit)

        yield "<h2>Comparison of methods</h2>\n"
        yield from _html(findings(comparison)[::-1])
        if diagnosis.regression.rule != DEFAULT_RULE:
            yield _paragraph(f"Here all flag at the usual cutoff, {DEFAULT_CUTOFF}.", "faint")
        yield from _html(comparison_body(comparison, all_rows=False))
        yield from _notices(comparison.method_warnings, "faint")
        yield from _figures(plots.of_methods, "wide")

        yield _closing()


class ScanPage:
    def __init__(self, scan: Scan) -> None:
        self._scan = scan
        self._plots: list[Plot] = []
        about_plots: tuple[Notice, ...] = (_NO_PLOTS,)
        if importlib.util.find_spec("matplotlib") is not None:
            load_matplotlib("A report's plot")
            from robfit.report.plots.cell_map import scan_figure

            plot, about_plots = _drawn(
                partial(scan_figure, scan), "Where the suspicious cells lie."
            )
            self._plots = [plot]
        self.notices = (*scan.notices, *about_plots)

    def render(self) -> Iterator[str]:
        scan, cells = self._scan, self._scan.found.cells[:_MAX_CELLS]
        yield from _opening(scan.title, [Paragraph(scan.verdict())], self.notices)
        yield from _section("Columns", column_list(scan))
        yield from _section("Suspicious cells", cell_list([one for one in cells if one.alarm]))
        if len(scan.found.cells) > _MAX_CELLS:
            yield _paragraph(
                f"These are the first {_MAX_CELLS}. 'robfit scan --all' lists all.", "faint"
            )
        yield from _figures(self._plots, "wide")
        yield from _section(
            "Runners-up, which may well be sound",
            cell_list([one for one in cells if not one.alarm]),
        )
        yield from _section("Relations among the columns", relation_list(scan, all_relations=True))
        yield _closing()


def _opening(title: str, verdict: Iterable[Block], notices: Sequence[Notice]) -> Iterator[str]:
    yield _head(title)
    yield from _section("Verdict", verdict)
    yield from _notices((one for one in notices if one.is_warning), "warning")
    yield from _notices((one for one in notices if not one.is_warning), "faint")


def _section(heading: str, listed: Iterable[Block]) -> Iterator[str]:
    if blocks := list(listed):
        yield f"<h2>{heading}</h2>\n"
        yield from _html(blocks)


def _closing() -> str:
    return _paragraph(f"Made by robfit {__version__}.", "faint") + "</body>\n</html>\n"


def _figures(plots: list[Plot], css_class: str = "plots") -> Iterator[str]:
    if plots:
        yield f'<div class="{css_class}">\n'
        yield from (_figure(plot.source, plot.caption) for plot in plots)
        yield "</div>\n"


_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff; margin: 0 auto;
  max-width: 58rem; padding: 1rem 1.25rem 3rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc }
p { margin: .6rem 0 } h2 + p { font-weight: 600 } h2 + .faint { font-weight: 400 }
.scroll { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .6rem; text-align: left; white-space: nowrap }
th { border-bottom: 2px solid #555 } tbody tr:nth-child(even) { background: #f3f5f7 }
.number { text-align: right } .faint, figcaption { color: #555; font-size: .9rem }
.warning { border-left: 4px solid #d55e00; background: #fdf1e8; padding: .4rem .8rem }
mark { background: #ffe08a; font-weight: 700; padding: 0 .25rem; outline: 1px solid #a66f00 }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .3rem .8rem } dd { margin: 0 }
dt { font-weight: 700; color: #555 } dt.fail { color: #b34700 }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr));
  gap: 0 1rem }
figure { margin: 1rem 0 } img { max-width: 100%; height: auto }
.wide figure div { overflow-x: auto } .wide img { min-width: 40rem }
"""
# The page may load nothing and run no scripts.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _head(title: str) -> str:
    title = _escape(title)
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n"
    )


def _paragraph(text: str, css_class: str | None = None) -> str:
    return _element("p", _escape(text), css_class) + "\n"


def _notices(listed: Iterable[Notice], css_class: str) -> Iterator[str]:
    return (_paragraph(notice.shell_message, css_class) for notice in listed)


def _figure(source: str, caption: str) -> str:
    image = f'<img alt="{_escape(caption)}" src="{source}">'
    return f"<figure><div>{image}</div><figcaption>{_escape(caption)}</figcaption></figure>\n"


def _html(listed: Iterable[Block]) -> Iterator[str]:
    for block in listed:
        if isinstance(block, Grid):
            yield from _table(block)
        elif isinstance(block, Checklist):
            yield "<dl>\n"
            for item in block.items:
                yield _element("dt", _escape(item.mark), "fail" if item.mark.isupper() else None)
                yield _element("dd", _escape(item.text)) + "\n"
            yield "</dl>\n"
        else:
            is_faint = isinstance(block, Paragraph) and block.faint
            yield _paragraph(block.text, "faint" if is_faint else None)


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _element(tag: str, content: str, css_class: str | None = None) -> str:
    """Wrap `content`, which must be HTML already, in a tag."""
    attributes = f' class="{css_class}"' if css_class else ""
    return f"<{tag}{attributes}>{content}</{tag}>"


def _table(grid: Grid) -> Iterator[str]:
    def cell(tag: str, column: GridColumn, content: str) -> str:
        return _element(tag, content, "number" if column.numeric else None)

    def content(column: GridColumn, row: int) -> str:
        text = _escape(column.cells[row])
        return _element("mark", text) if row in column.marked else text

    headings = "".join(cell("th", column, _escape(column.heading)) for column in grid.columns)
    yield f'<div class="scroll"><table>\n<thead><tr>{headings}</tr>\n</thead><tbody>\n'
    for row in range(len(grid.columns[0].cells)):
        cells = "".join(cell("td", column, content(column, row)) for column in grid.columns)
        yield f"<tr>{cells}</tr>\n"
    yield "</tbody></table></div>\n"
