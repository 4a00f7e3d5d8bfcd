"""One self-contained HTML page about a data set: the verdict first, and then its grounds."""

from collections.abc import Iterator

from robfit.analysis.checks.advice import line
from robfit.analysis.comparison import Comparison
from robfit.analysis.diagnosis import Diagnosis
from robfit.analysis.diagnostics.outlier_rule import DEFAULT_RULE
from robfit.options.analysis import DEFAULT_CUTOFF
from robfit.report import markup
from robfit.report.page_plots import PagePlots, Plot
from robfit.report.views.checks import checklist
from robfit.report.views.comparison import comparison_body
from robfit.report.views.document import findings
from robfit.report.views.fits import fit_body
from robfit.report.views.outliers import own_values_body
from robfit.version import __version__


class Page:
    def __init__(self, diagnosis: Diagnosis, comparison: Comparison) -> None:
        self._diagnosis = diagnosis
        self._comparison = comparison
        self._plots = PagePlots(diagnosis, comparison)
        self.notices = (*diagnosis.notices, *self._plots.notices)

    def render(self) -> Iterator[str]:
        diagnosis, comparison, plots = self._diagnosis, self._comparison, self._plots
        yield markup.head(diagnosis.title)

        yield "<h2>Verdict</h2>\n"
        yield from markup.blocks(findings(diagnosis))
        yield from markup.notices((one for one in self.notices if one.is_warning), "warning")
        yield from markup.notices((one for one in self.notices if not one.is_warning), "faint")

        if diagnosis.checkup is not None:
            yield "<h2>Model checks</h2>\n"
            yield from markup.blocks(
                [checklist((one, line(one)) for one in diagnosis.checkup.outcomes)]
            )
            yield from _figures(plots.of_checks)

        yield "<h2>Flagged rows</h2>\n"
        yield from markup.blocks(own_values_body(diagnosis))
        yield from _figures(plots.of_rows)

        yield "<h2>The fit</h2>\n"
        yield from markup.blocks(fit_body(diagnosis, all_rows=False))
        yield from _figures(plots.of_fit)

        yield "<h2>Comparison of methods</h2>\n"
        yield from markup.blocks(findings(comparison)[::-1])
        if diagnosis.regression.rule != DEFAULT_RULE:
            yield markup.paragraph(f"Here all flag at the usual cutoff, {DEFAULT_CUTOFF}.", "faint")
        yield from markup.blocks(comparison_body(comparison, all_rows=False))
        yield from markup.notices(comparison.method_warnings, "faint")
        yield from _figures(plots.of_methods, "wide")

        yield markup.paragraph(f"Made by robfit {__version__}.", "faint")
        yield "</body>\n</html>\n"


def _figures(plots: list[Plot], css_class: str = "plots") -> Iterator[str]:
    if plots:
        yield f'<div class="{css_class}">\n'
        yield from (markup.figure(plot.source, plot.caption) for plot in plots)
        yield "</div>\n"
