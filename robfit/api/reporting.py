import os
from typing import Unpack

from robfit.api.diagnosing import diagnose
from robfit.core.methods.spec import parse_methods
from robfit.core.methods.traits import Errors
from robfit.data.files import FilePath, as_path, check_outputs, write_atomically
from robfit.data.read import Data
from robfit.options.commands import ReportKeywords
from robfit.options.functions import takes_keywords
from robfit.options.methods import COMPARED_METHODS
from robfit.report.page import Page
from robfit.results.comparison import Comparison
from robfit.results.diagnosis import Diagnosis


@takes_keywords
def write_report(
    data: Data,
    output: FilePath,
    target: str | int | None = None,
    **keywords: Unpack[ReportKeywords],
) -> Diagnosis:
    """Write the findings, tables and plots as one HTML page, and return the diagnosis.

    Parameters
    ----------
    data
        A DataFrame, a mapping of columns, a path, or a bundled data set's name.
    output
        The HTML file to write.
    target
        The column to explain. A formula or a bundled data set names its own.
    """
    path = as_path(output, "output")
    check_outputs({"output": path}, [data] if isinstance(data, str | os.PathLike) else [])
    diagnosis = diagnose(data, target, **keywords)
    write_atomically(path, (text.encode() for text in report_page(diagnosis).render()))
    return diagnosis


def report_page(diagnosis: Diagnosis) -> Page:
    regression = diagnosis.regression
    specs = parse_methods([COMPARED_METHODS])
    if regression.spec.errors is Errors.HAC:
        specs = [spec.with_hac_errors() for spec in specs]
    return Page(
        diagnosis, Comparison.of(regression.design, specs, regression.level, diagnosis.deferred)
    )
