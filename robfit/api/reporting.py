import os
from typing import Any, Unpack

from robfit.api.diagnosing import diagnose
from robfit.api.scanning import scan
from robfit.core.methods.spec import parse_methods
from robfit.core.methods.traits import Errors
from robfit.data.files import FilePath, as_path, check_outputs, write_atomically
from robfit.data.read import Data
from robfit.data.source import is_bundled
from robfit.messages import RobfitError, flag
from robfit.options.commands import ReportKeywords, keywords_of
from robfit.options.declaration import Keywords
from robfit.options.functions import takes_keywords
from robfit.options.methods import COMPARED_METHODS
from robfit.report.page import Page, ScanPage
from robfit.results.comparison import Comparison
from robfit.results.diagnosis import Diagnosis
from robfit.results.scan import Scan


@takes_keywords
def write_report(
    data: Data,
    output: FilePath,
    target: str | int | None = None,
    **keywords: Unpack[ReportKeywords],
) -> Diagnosis | Scan:
    """Write the findings, tables and plots as one HTML page, and return the diagnosis or scan.

    Parameters
    ----------
    data
        A DataFrame, a mapping of columns, a path, or a bundled data set's name.
    output
        The HTML file to write.
    target
        The column to explain. A formula or a bundled data set names its own. With no target,
        the page is that of a scan.
    """
    path = as_path(output, "output")
    inputs = [one for one in (data, keywords.get("against")) if isinstance(one, str | os.PathLike)]
    check_outputs({"output": path}, inputs)
    result, page = report_page(data, {"target": target, **keywords})
    write_atomically(path, (text.encode() for text in page.render()))
    return result


def report_page(data: Data, keywords: Keywords) -> tuple[Diagnosis | Scan, Page | ScanPage]:
    """Diagnose the model that the keywords name or, if they name none, scan the table."""
    given: dict[str, Any] = {name: value for name, value in keywords.items() if value is not None}
    of_a_model = [name for name in given if name not in keywords_of("scan")]
    if "against" in given and of_a_model:
        raise RobfitError(
            f"{flag('against')} is for the page of a scan, and {flag(of_a_model[0])} for that of a "
            "model. Drop one."
        )
    if "against" in given or not (of_a_model or _is_bundled(data)):
        scanned = scan(data, **given)
        return scanned, ScanPage(scanned)
    # A None may be an error, as for the seed, so the model gets those too.
    for_the_model: dict[str, Any] = {name: keywords[name] for name in keywords if name != "against"}
    diagnosis = diagnose(data, **for_the_model)
    regression = diagnosis.regression
    specs = parse_methods([COMPARED_METHODS])
    if regression.spec.errors is Errors.HAC:
        specs = [spec.with_hac_errors() for spec in specs]
    comparison = Comparison.of(regression.design, specs, regression.level, diagnosis.deferred)
    return diagnosis, Page(diagnosis, comparison)


def _is_bundled(data: Data) -> bool:
    """Return whether the data name a bundled set, which has a target of its own."""
    return isinstance(data, str | os.PathLike) and is_bundled(os.fspath(data))
