from typing import Unpack

from robfit.api.request import DataRequest
from robfit.core.methods.spec import find_mixture_method
from robfit.core.mixtures.registry import MixtureSpec
from robfit.data.read import Data
from robfit.messages import RobfitError, flag
from robfit.options.commands import MixtureKeywords
from robfit.options.declaration import given
from robfit.options.functions import takes_keywords
from robfit.options.methods import (
    COMPONENTS,
    DEFAULT_MIXTURE_METHOD,
    MIXTURE_METHOD,
    MixtureEstimatorKeywords,
)
from robfit.options.model import AUTO
from robfit.results.mixture import MixtureResult
from robfit.workflows.mixture import separate_lines


@takes_keywords
def fit_mixture(
    data: Data,
    target: str | int | None = None,
    method: str = DEFAULT_MIXTURE_METHOD,
    **keywords: Unpack[MixtureKeywords],
) -> MixtureResult:
    """Find several lines, and the rows that follow none. It refuses weights.

    Parameters
    ----------
    data
        A DataFrame, a mapping of columns, a path, or a bundled data set's name.
    target
        The column to explain. A formula or a bundled data set names its own.
    method
        How to fit the lines, such as "cat", "mle" or "mixt".
    """
    request = DataRequest.of(data, target, keywords)
    model = request.invocation.model
    model.refuse("with a mixture, whose components have scales of their own", ["weights"])
    if model.transform == AUTO:
        raise RobfitError(
            f"{flag('transform', AUTO)} looks for one line, so it cannot be used with a mixture. "
            f"Name one, such as {flag('transform', 'log')}."
        )
    found = find_mixture_method(MIXTURE_METHOD.check(method))
    spec = MixtureSpec.of(found, given(MixtureEstimatorKeywords, keywords))
    components = COMPONENTS.read(keywords)
    design = request.design()
    return MixtureResult(design, spec, *separate_lines(design, spec, components))
