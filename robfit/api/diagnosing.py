from typing import Unpack, overload

from robfit.api.request import DataRequest, fit_settings, method_spec
from robfit.data.read import Data
from robfit.options.commands import DiagnoseKeywords
from robfit.options.declaration import given
from robfit.options.functions import takes_keywords
from robfit.options.methods import AS_PUBLISHED, DEFAULT_METHOD, TuningKeywords
from robfit.results.diagnosis import Diagnosis
from robfit.results.fit import FitResult
from robfit.results.grouped import GroupedResult
from robfit.workflows.fitting import RowGroup, fit_model


@overload
def diagnose(
    data: Data,
    target: str | int | None = None,
    method: str = DEFAULT_METHOD,
    *,
    by: None = None,
    **keywords: Unpack[DiagnoseKeywords],
) -> Diagnosis: ...
@overload
def diagnose(
    data: Data,
    target: str | int | None = None,
    method: str = DEFAULT_METHOD,
    *,
    by: str | int,
    **keywords: Unpack[DiagnoseKeywords],
) -> GroupedResult: ...
@takes_keywords
def diagnose(
    data: Data,
    target: str | int | None = None,
    method: str = DEFAULT_METHOD,
    *,
    by: str | int | None = None,
    **keywords: Unpack[DiagnoseKeywords],
) -> FitResult | GroupedResult:
    """Fit a line, and say how each row stands to it.

    Parameters
    ----------
    data
        A DataFrame, a mapping of columns, a path, or a bundled data set's name.
    target
        The column to explain. A formula or a bundled data set names its own.
    method
        How to fit the line, such as "mm", "lts", "huber", "lad" or "ols".
    by
        A column whose groups of rows are each diagnosed on their own.
    """
    request = DataRequest.of(data, target, keywords)
    spec = method_spec(method, given(TuningKeywords, keywords))
    # Here it suits every method, since it also changes the studentized residuals.
    as_published = AS_PUBLISHED.read(keywords)
    if as_published:
        spec = spec.published()
    request.check_errors(spec)
    settings = fit_settings(spec, keywords)

    def analyse(group: RowGroup) -> Diagnosis:
        deferred = group.deferred_checkup(fit_model(group, settings))
        return Diagnosis.of(deferred, group.builder.context, as_published=as_published)

    if surveyed := request.surveyed(spec, keywords, by=by, rival=settings.rival):
        from robfit.workflows.streaming.fitting import fit_in_blocks

        streamed = fit_in_blocks(surveyed, request.invocation, settings, keeps_worst=True)
        return Diagnosis.of_stream(streamed, as_published=as_published)
    with request.offering_stream(spec, keywords, by=by, rival=settings.rival):
        return request.analyse(analyse, spec, by, keywords)
