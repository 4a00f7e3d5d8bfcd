from functools import partial
from typing import Unpack, overload

from robfit.api.request import DataRequest, fit_settings, method_spec
from robfit.data.read import Data
from robfit.options.commands import CheckKeywords
from robfit.options.declaration import given
from robfit.options.functions import takes_keywords
from robfit.options.methods import DEFAULT_METHOD, EstimatorKeywords
from robfit.results.check import ModelCheck
from robfit.results.fit import FitResult
from robfit.results.grouped import GroupedResult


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
    analyse = partial(ModelCheck.of, settings=fit_settings(spec, keywords))
    return request.analyse(analyse, spec, by, keywords)
