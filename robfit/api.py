"""The functions that the command line and Python users both call.

Keyword options are the command line's flags, with underscores for hyphens.
"""

import os
from collections.abc import Callable, Iterable
from typing import Any, overload

import pandas as pd

from robfit.analysis.bootstrap.result import BootstrapResult, Plan, resample_model
from robfit.analysis.comparison import DEFAULT_METHODS, Comparison, compare_methods
from robfit.analysis.diagnostics.outlier_rule import OutlierRule
from robfit.analysis.fit_result import Diagnosis, FitResult
from robfit.analysis.grouped import GroupedResult, by_group
from robfit.analysis.inference.wald import wald_test
from robfit.analysis.mixture import MixtureResult, check_components, separate_lines
from robfit.analysis.parallel.runner import Progress, Runner
from robfit.analysis.predict.model_file import load_model
from robfit.analysis.predict.prediction import Prediction, predict_rows
from robfit.analysis.regression import Regression
from robfit.analysis.simulation.plan import cells_of, parse_specs
from robfit.analysis.simulation.published import STUDIES, own_data_study
from robfit.analysis.simulation.result import Simulation, run_study
from robfit.core.methods.spec import MethodSpec, parse_methods
from robfit.core.mixtures.spec import MixtureSpec
from robfit.data.columns import Column
from robfit.data.datasets import catalogue, dataset_path
from robfit.data.read import Data, read_table
from robfit.design.design import Design, DesignBuilder
from robfit.design.roles import assign_roles, header_hints
from robfit.messages import Notice, RobfitError, listing, quoted, suggestion
from robfit.options.kinds import PROBABILITY, SEED
from robfit.options.reading import ModelOptions, Names, ReadOptions, refuse_leftovers


class _Input:
    """Takes the reading and model options out of `options`; what remains is the method's."""

    def __init__(self, data: Data, target: str | None, seed: int, options: dict[str, Any]) -> None:
        options["target"] = target
        self.data, self.seed = data, SEED.check("seed", seed)
        self.reading, self.model = ReadOptions.take(options), ModelOptions.take(options)

    def design(self) -> Design:
        table = read_table(self.data, self.reading, header_hints(self.model))
        return DesignBuilder(assign_roles(table, self.model), self.seed).build()

    def analyse(
        self, by: str | None, analyse: Callable[[Design, int], FitResult]
    ) -> FitResult | GroupedResult:
        if by is None:
            return analyse(self.design(), 1)
        table = read_table(self.data, self.reading, [*header_hints(self.model), str(by)])
        place = table.find(str(by))
        builder = DesignBuilder(assign_roles(table, self.model, place), self.seed)
        return by_group(builder, Column(table, place), analyse)


@overload
def fit(
    data: Data, target: str | None = None, method: str = "mm", *, by: None = None, **options: Any
) -> FitResult: ...
@overload
def fit(
    data: Data, target: str | None = None, method: str = "mm", *, by: str, **options: Any
) -> GroupedResult: ...
def fit(
    data: Data,
    target: str | None = None,
    method: str = "mm",
    *,
    by: str | None = None,
    test: Names | None = None,
    level: float = 0.95,
    seed: int = 0,
    **options: Any,
) -> FitResult | GroupedResult:
    """Fit a line to a DataFrame, a file or a bundled data set."""
    source = _Input(data, target, seed, options)
    spec, level = MethodSpec.of(method, options), PROBABILITY.check("level", level)

    def analyse(design: Design, _groups: int) -> FitResult:
        model = Regression.of(design, spec, level, OutlierRule())
        return FitResult(model, None if test is None else wald_test(model, test))

    return source.analyse(by, analyse)


@overload
def diagnose(
    data: Data, target: str | None = None, method: str = "mm", *, by: None = None, **options: Any
) -> Diagnosis: ...
@overload
def diagnose(
    data: Data, target: str | None = None, method: str = "mm", *, by: str, **options: Any
) -> GroupedResult: ...
def diagnose(
    data: Data,
    target: str | None = None,
    method: str = "mm",
    *,
    by: str | None = None,
    cutoff: float | None = None,
    alpha: float | None = None,
    as_published: bool = False,
    level: float = 0.95,
    seed: int = 0,
    **options: Any,
) -> FitResult | GroupedResult:
    """Fit a line, and say how each row stands to it."""
    source = _Input(data, target, seed, options)
    spec, level = MethodSpec.of(method, options), PROBABILITY.check("level", level)
    spec, gate = spec.published() if as_published else spec, OutlierRule.of(cutoff, alpha)

    def analyse(design: Design, groups: int) -> Diagnosis:
        model = Regression.of(design, spec, level, gate.shared_by(groups))
        return Diagnosis(model, as_published=as_published)

    return source.analyse(by, analyse)


def compare(
    data: Data,
    target: str | None = None,
    methods: str | Iterable[str] = DEFAULT_METHODS,
    *,
    as_published: bool = False,
    level: float = 0.95,
    seed: int = 0,
    **options: Any,
) -> Comparison:
    """Fit several methods, and test whether least squares can be trusted."""
    source = _Input(data, target, seed, options)
    refuse_leftovers(options, "compare")
    specs, level = parse_methods(methods, as_published), PROBABILITY.check("level", level)
    return compare_methods(source.design(), specs, level)


def bootstrap(
    data: Data,
    target: str | None = None,
    method: str = "mm",
    *,
    kind: str = "pairs",
    reps: int | None = None,
    interval: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    level: float = 0.95,
    seed: int = 0,
    **options: Any,
) -> BootstrapResult:
    """Estimate bias, variance and intervals by resampling. `progress` gets (done, total)."""
    source = _Input(data, target, seed, options)
    spec, level = MethodSpec.of(method, options), PROBABILITY.check("level", level)
    plan, runner = Plan.of(spec, kind, reps, interval), Runner.of(jobs, scheduler, progress)
    return resample_model(Regression.of(source.design(), spec, level, OutlierRule()), plan, runner)


def fit_mixture(
    data: Data,
    target: str | None = None,
    method: str = "cat",
    *,
    components: int | str = 2,
    seed: int = 0,
    **options: Any,
) -> MixtureResult:
    """Fit several lines at once; `components="auto"` chooses how many by BIC."""
    source = _Input(data, target, seed, options)
    source.model.refuse(["weights"], "with a mixture, whose components have scales of their own")
    spec, count = MixtureSpec.of(method, options), check_components(components)
    return separate_lines(source.design(), spec, count)


def simulate(
    study: Data,
    target: str | None = None,
    methods: str | Iterable[str] | None = None,
    *,
    reps: int | None = None,
    as_published: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    seed: int = 0,
    **options: Any,
) -> Simulation:
    """Rerun a published study, or plant outliers in your own data, to compare methods."""
    source, runner = _Input(study, target, seed, options), Runner.of(jobs, scheduler, progress)
    notices: tuple[Notice, ...] = ()
    if isinstance(study, str) and study in STUDIES and not os.path.isfile(study):
        chosen = STUDIES[study]
        for group in (source.reading, source.model):
            group.refuse(vars(group), "with a built-in study, which makes its own data")
    else:
        if (
            isinstance(study, str)
            and study not in ("-", *catalogue())
            and not os.path.exists(study)
        ):
            raise RobfitError(
                f"{quoted(study, 200)} is neither a file nor a study.{suggestion(study, STUDIES)} "
                f"The studies are {listing(STUDIES)}."
            )
        model = Regression.of(source.design(), MethodSpec.of("mm"), 0.95, OutlierRule())
        chosen, notices = own_data_study(model), model.design.notices
    specs, cells = parse_specs(chosen, methods, as_published), cells_of(chosen, options)
    return run_study(chosen, cells, specs, reps, source.seed, runner, notices)


def predict(model: FitResult | str | os.PathLike[str], data: Data, **options: Any) -> Prediction:
    """Predict new rows from a fit or a saved model; with the target, flag outliers too."""
    if isinstance(model, FitResult):
        return model.predict(data, **options)
    return predict_rows(load_model(model), data, **options)


def load_dataset(name: str) -> pd.DataFrame:
    """A bundled data set; its last column is the usual target."""
    return pd.read_csv(dataset_path(name))
