from typing import Unpack, overload

from robfit.analysis.fit_result import FitResult
from robfit.analysis.grouped import GroupedResult
from robfit.analysis.inference.wald import wald_test
from robfit.analysis.regression import Regression
from robfit.api.request import DataRequest, method_spec
from robfit.data.read import Data
from robfit.design.design import Design
from robfit.messages import RobfitError, quoted
from robfit.options.analysis import LEVEL, TEST
from robfit.options.commands import FitKeywords
from robfit.options.declaration import given
from robfit.options.functions import takes_keywords
from robfit.options.methods import DEFAULT_METHOD, EstimatorKeywords


@overload
def fit(
    data: Data,
    target: str | int | None = None,
    method: str = DEFAULT_METHOD,
    *,
    by: None = None,
    **keywords: Unpack[FitKeywords],
) -> FitResult: ...
@overload
def fit(
    data: Data,
    target: str | int | None = None,
    method: str = DEFAULT_METHOD,
    *,
    by: str | int,
    **keywords: Unpack[FitKeywords],
) -> GroupedResult: ...
@takes_keywords
def fit(
    data: Data,
    target: str | int | None = None,
    method: str = DEFAULT_METHOD,
    *,
    by: str | int | None = None,
    **keywords: Unpack[FitKeywords],
) -> FitResult | GroupedResult:
    """Find the line that most rows follow.

    Parameters
    ----------
    data
        A DataFrame, a mapping of columns, a path, or a bundled data set's name.
    target
        The column to explain. A formula or a bundled data set names its own.
    method
        How to fit the line, such as "mm", "lts", "huber", "lad" or "ols".
    by
        A column whose groups of rows are each fitted on their own.
    """
    request = DataRequest.of(data, target, keywords)
    spec = method_spec(method, given(EstimatorKeywords, keywords))
    level = LEVEL.read(keywords)
    tested_terms = TEST.read(keywords)

    def analyse(design: Design, groups: int) -> FitResult:
        regression = Regression.of(design, spec, level)
        if tested_terms is None:
            return FitResult(regression)
        try:
            return FitResult(regression, wald_test(regression, tested_terms))
        except RobfitError as error:
            if groups == 1:
                raise
            return FitResult(regression, untested=error.wording)

    result = request.analyse(analyse, by)
    if isinstance(result, GroupedResult):
        reasons = [group.untested for group in result.groups.values()]
        if all(reasons):
            raise RobfitError(f"No group of {quoted(result.by)} could be tested. {reasons[0]}")
    return result
