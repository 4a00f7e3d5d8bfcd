import os
from collections.abc import Iterable
from typing import Unpack

from robfit.api.request import DataRequest
from robfit.data.datasets import catalogue
from robfit.data.read import Data
from robfit.data.source import STANDARD_INPUT
from robfit.messages import LONG_PATH, RobfitError, listing, quoted, suggestion
from robfit.options.commands import SimulateKeywords
from robfit.options.functions import takes_keywords
from robfit.options.methods import METHOD_LIST
from robfit.results.simulation import Simulation
from robfit.workflows.parallel.runner import Runner
from robfit.workflows.simulation.run import Plan
from robfit.workflows.simulation.studies import STUDIES, Study, own_data_study


@takes_keywords
def simulate(
    study: Data,
    target: str | int | None = None,
    methods: str | Iterable[str] | None = None,
    **keywords: Unpack[SimulateKeywords],
) -> Simulation:
    """Rerun a published study, or plant outliers in your own data, to compare methods.

    Parameters
    ----------
    study
        "heavy-tails", "magnified", "perturbation", "contaminated-normal" or "mixture"; or your
        own data, as `fit` takes them.
    target
        In your own data, the column to explain.
    methods
        The methods to try, such as ["ols", "mm:efficiency=0.85"]. Default: the study's own.
    """
    request = DataRequest.of(study, target, keywords)
    runner = Runner.of(keywords)
    listed = METHOD_LIST.check(methods)
    published = _published_study(study)
    if published is None:
        design = request.design()
        plan = Plan.of(own_data_study(design), listed, request.invocation.seed, keywords)
        return Simulation.of(plan, runner, design.notices)
    reason = "with a built-in study, which makes its own data"
    request.invocation.reading.refuse(reason)
    request.invocation.model.refuse(reason)
    return Simulation.of(Plan.of(published, listed, request.invocation.seed, keywords), runner)


def _published_study(study: Data) -> Study | None:
    """Return the study with this name, or None for data. An existing file wins over a name."""
    if not isinstance(study, str) or os.path.isfile(study):
        return None
    if study in STUDIES:
        return STUDIES[study]
    if study == STANDARD_INPUT or study in catalogue() or os.path.exists(study):
        return None
    raise RobfitError(
        f"{quoted(study, LONG_PATH)} is neither a file nor a study.{suggestion(study, STUDIES)} "
        f"The studies are {listing(STUDIES)}."
    )
