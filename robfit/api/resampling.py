from typing import Unpack

from robfit.api.request import DataRequest, fit_settings, method_spec
from robfit.data.read import Data
from robfit.options.commands import BootstrapKeywords
from robfit.options.declaration import given
from robfit.options.functions import takes_keywords
from robfit.options.methods import DEFAULT_METHOD, EstimatorKeywords
from robfit.results.bootstrap import BootstrapResult
from robfit.workflows.bootstrap.draws import Scheme
from robfit.workflows.bootstrap.refits import resample
from robfit.workflows.fitting import fit_model
from robfit.workflows.parallel.runner import Runner


@takes_keywords
def bootstrap(
    data: Data,
    target: str | int | None = None,
    method: str = DEFAULT_METHOD,
    **keywords: Unpack[BootstrapKeywords],
) -> BootstrapResult:
    """Measure a fit's bias, variance and intervals by resampling.

    Parameters
    ----------
    data
        A DataFrame, a mapping of columns, a path, or a bundled data set's name.
    target
        The column to explain. A formula or a bundled data set names its own.
    method
        How to fit the line, such as "mm", "lts", "huber", "lad" or "ols".
    """
    request = DataRequest.of(data, target, keywords)
    spec = method_spec(method, given(EstimatorKeywords, keywords))
    request.check_errors(spec, needs_scores=False)
    settings = fit_settings(spec, keywords)
    scheme = Scheme.of(spec, keywords)
    runner = Runner.of(keywords)
    regression = request.on_all_rows(lambda group: fit_model(group, settings))
    resamples = resample(regression.of_fitted_rows(), scheme, runner)
    return BootstrapResult(regression, regression, resamples=resamples)
