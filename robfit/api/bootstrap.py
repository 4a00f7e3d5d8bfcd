from typing import Unpack

from robfit.analysis.bootstrap.refits import resample
from robfit.analysis.bootstrap.result import BootstrapResult
from robfit.analysis.bootstrap.scheme import Scheme
from robfit.analysis.regression import Regression
from robfit.api.request import DataRequest, method_spec
from robfit.data.read import Data
from robfit.options.analysis import LEVEL
from robfit.options.commands import BootstrapKeywords
from robfit.options.declaration import given
from robfit.options.functions import takes_keywords
from robfit.options.methods import DEFAULT_METHOD, EstimatorKeywords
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
    level = LEVEL.read(keywords)
    scheme = Scheme.of(spec, keywords)
    runner = Runner.of(keywords)
    return resample(Regression.of(request.design(spec), spec, level), scheme, runner)
