from collections.abc import Iterable
from typing import Unpack

from robfit.api.request import DataRequest
from robfit.core.methods.spec import parse_methods
from robfit.data.read import Data
from robfit.options.analysis import LEVEL
from robfit.options.commands import CompareKeywords
from robfit.options.declaration import checked
from robfit.options.functions import takes_keywords
from robfit.options.methods import AS_PUBLISHED, COMPARED_METHODS, METHOD_LIST, SerialErrorsKeyword
from robfit.results.comparison import Comparison


@takes_keywords
def compare(
    data: Data,
    target: str | int | None = None,
    methods: str | Iterable[str] = COMPARED_METHODS,
    **keywords: Unpack[CompareKeywords],
) -> Comparison:
    """Fit several methods, and test whether least squares can be trusted.

    Parameters
    ----------
    data
        A DataFrame, a mapping of columns, a path, or a bundled data set's name.
    target
        The column to explain. A formula or a bundled data set names its own.
    methods
        The methods to set side by side, such as ["ols", "mm:efficiency=0.85"], or "all".
    """
    request = DataRequest.of(data, target, keywords)
    listed = METHOD_LIST.check(COMPARED_METHODS if methods is None else methods)
    specs = parse_methods(listed, AS_PUBLISHED.read(keywords))
    if checked(SerialErrorsKeyword, keywords)["se"] is not None:
        specs = [spec.with_hac_errors() for spec in specs]
    for spec in specs:
        request.check_errors(spec, needs_scores=False)
    level = LEVEL.read(keywords)
    return Comparison.of(request.design(), specs, level)
