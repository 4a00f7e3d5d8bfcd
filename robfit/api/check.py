from dataclasses import replace
from typing import Unpack, overload

from robfit.analysis.check_result import ModelCheck
from robfit.analysis.diagnostics.outlier_rule import OutlierRule
from robfit.analysis.draft import Draft
from robfit.analysis.fit_result import FitResult
from robfit.analysis.grouped import GroupedResult
from robfit.api.request import DataRequest, method_spec
from robfit.data.read import Data
from robfit.options.analysis import LEVEL
from robfit.options.commands import CheckKeywords
from robfit.options.declaration import given
from robfit.options.functions import takes_keywords
from robfit.options.methods import DEFAULT_METHOD, EstimatorKeywords


@overload
def check(
    data: Data,
    target: str | int | None = None,
    method: str = DEFAULT_METHOD,
    *,
    by: None = None,
    **keywords: Unpack[CheckKeywords],
) -> ModelCheck: ...
@overload
def check(
    data: Data,
    target: str | int | None = None,
    method: str = DEFAULT_METHOD,
    *,
    by: str | int,
    **keywords: Unpack[CheckKeywords],
) -> GroupedResult: ...
@takes_keywords
def check(
    data: Data,
    target: str | int | None = None,
    method: str = DEFAULT_METHOD,
    *,
    by: str | int | None = None,
    **keywords: Unpack[CheckKeywords],
) -> FitResult | GroupedResult:
    """Say whether the model suits the data, and how to repair it if not.

    Parameters
    ----------
    data
        A DataFrame, a mapping of columns, a path, or a bundled data set's name.
    target
        The column to explain. A formula or a bundled data set names its own.
    method
        The method whose flagged rows are counted. The checks are the same for all.
    by
        A column whose groups of rows are each checked on their own.
    """
    request = DataRequest.of(data, target, keywords)
    spec = method_spec(method, given(EstimatorKeywords, keywords))
    request.check_errors(spec)
    level = LEVEL.read(keywords)
    rule = OutlierRule.of(keywords)

    def analyse(draft: Draft) -> ModelCheck:
        checkup = replace(draft.fit(spec, level, rule, rival=False), is_wanted=True)
        return ModelCheck.of(draft, checkup)

    return request.analyse(analyse, spec, by, keywords)
