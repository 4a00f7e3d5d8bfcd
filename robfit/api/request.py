"""What the commands share: checking their arguments, and reading the data that they name."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVar

from robfit.core.methods.spec import MethodSpec, find_method
from robfit.core.methods.traits import Errors
from robfit.data.columns import Column
from robfit.data.read import Data, read_table
from robfit.design.builder import DesignBuilder, with_builder
from robfit.design.roles import declared_factors, header_hints
from robfit.messages import RobfitError, command, flag
from robfit.model.outlier_rule import OutlierRule
from robfit.model.response import ModelDesign
from robfit.options.analysis import BY, LEVEL, RIVAL, SEED
from robfit.options.declaration import Keywords
from robfit.options.invocation import Invocation
from robfit.options.methods import METHOD
from robfit.options.model import ModelOptions
from robfit.options.reading import ReadOptions
from robfit.options.resampling import STREAM
from robfit.results.fit import FitResult
from robfit.results.grouped import GroupedResult
from robfit.workflows.fitting import FitSettings, RowGroup, chosen_design
from robfit.workflows.groups import analyse_groups
from robfit.workflows.parallel.runner import Runner
from robfit.workflows.too_large import offering_stream

if TYPE_CHECKING:
    from robfit.workflows.streaming.stream import Surveyed

Analysed = TypeVar("Analysed")


@dataclass(frozen=True, slots=True, eq=False)
class DataRequest:
    """The data and model that a call names. Nothing is read yet, so bad options fail fast."""

    data: Data
    invocation: Invocation

    @classmethod
    def of(cls, data: Data, target: object, keywords: Keywords) -> "DataRequest":
        seed = SEED.read(keywords)
        name = os.fsdecode(data) if isinstance(data, str | os.PathLike) else None
        reading, model = ReadOptions.of(keywords), ModelOptions.of(target, keywords)
        is_serial = str(keywords.get("se")).strip().lower() == Errors.HAC.value
        return cls(data, Invocation(name, reading, model, seed, is_serial=is_serial))

    def check_errors(self, spec: MethodSpec, *, needs_scores: bool = True) -> None:
        """Raise an error unless the method, its errors and the rows' dependence go together."""
        model, is_serial = self.invocation.model, spec.errors is Errors.HAC
        cluster, hac = flag("cluster"), flag("se", Errors.HAC.value)
        if model.order is not None and not is_serial:
            raise RobfitError(f"{flag('order')} only sets the order for {hac}. Add that too.")
        if model.cluster and is_serial:
            raise RobfitError(
                f"{cluster} and {hac} are two ways to allow for dependent rows. Give only one: "
                f"{cluster} allows for any order within a cluster."
            )
        if model.cluster and spec.options.get("se") == Errors.HUBER.value:
            classic = flag("se", Errors.HUBER.value)
            raise RobfitError(f"{classic} takes the rows as independent. Drop it, or {cluster}.")
        if needs_scores and (model.cluster or is_serial) and not spec.method.has_scores:
            option = hac if is_serial else cluster
            raise RobfitError(
                f"Method {spec.method.name} has no standard errors for {option} to correct. Use "
                f"{flag('method', 'mm')}, or {command('bootstrap')} with the same options."
            )

    def on_all_rows(self, analyse: Callable[[RowGroup], Analysed]) -> Analysed:
        """Read the table, and analyse its rows together."""
        invocation = self.invocation
        table = read_table(self.data, invocation.reading, header_hints(invocation.model))
        return with_builder(table, invocation, lambda builder: analyse(RowGroup(builder)))

    def design(self) -> ModelDesign:
        """Read the table, and return its design. Any repair is chosen for MM."""
        return self.on_all_rows(chosen_design)

    def surveyed(self, spec: MethodSpec, keywords: Keywords, **others: object) -> "Surveyed | None":
        """Make a stream's first pass. Return None if there is no stream, or its rows are few."""
        if not STREAM.read(keywords):
            return None
        from robfit.workflows.streaming.refusals import refuse_unstreamable
        from robfit.workflows.streaming.stream import survey

        invocation, model = self.invocation, self.invocation.model
        refuse_unstreamable(spec, model, **others)
        hints, factors, runner = header_hints(model), declared_factors(model), Runner.of(keywords)
        found = survey(self.data, invocation.reading, hints, factors, runner, invocation.seed)
        return None if found.is_small else found

    def offering_stream(
        self, spec: MethodSpec, keywords: Keywords, **others: object
    ) -> AbstractContextManager[None]:
        """Return a context that offers `--stream` for a lack of memory, if this call can stream."""
        if STREAM.read(keywords):
            return nullcontext()

        def refuse_options() -> None:
            from robfit.workflows.streaming.refusals import (
                refuse_learning_formula,
                refuse_unstreamable,
            )

            refuse_unstreamable(spec, self.invocation.model, **others)
            refuse_learning_formula(self.invocation.model)

        return offering_stream(self.data, self.invocation.reading, refuse_options)

    def analyse(
        self,
        analyse: Callable[[RowGroup], FitResult],
        spec: MethodSpec,
        by: object,
        keywords: Keywords,
    ) -> FitResult | GroupedResult:
        """Analyse all the rows together, or each group of the column `by`."""
        invocation, column = self.invocation, BY.check(by)
        if column is None:
            if not STREAM.read(keywords):
                Runner.refuse_options(keywords, f"{flag('by')} or {flag('stream')}")
            return self.on_all_rows(analyse)

        runner = Runner.of(keywords)
        table = read_table(self.data, invocation.reading, [*header_hints(invocation.model), column])
        place = table.find(column)

        def each_group(builder: DesignBuilder) -> GroupedResult:
            return GroupedResult(
                *analyse_groups(builder, Column(table, place), spec, analyse, runner)
            )

        return with_builder(table, replace(invocation, by=column), each_group, by=place)


def method_spec(method: object, options: Keywords) -> MethodSpec:
    return MethodSpec.of(find_method(METHOD.check(method)), options)


def fit_settings(spec: MethodSpec, keywords: Keywords) -> FitSettings:
    return FitSettings(spec, LEVEL.read(keywords), OutlierRule.of(keywords), RIVAL.read(keywords))
