"""What the commands share: checking their arguments, and reading the data that they name."""

from dataclasses import dataclass

from robfit.analysis.fit_result import FitResult
from robfit.analysis.grouped import Analyse, GroupedResult, by_group
from robfit.core.methods.lookup import find_method
from robfit.core.methods.spec import MethodSpec
from robfit.data.columns.column import Column
from robfit.data.read import Data, read_table
from robfit.design.builder import DesignBuilder, with_builder
from robfit.design.design import Design
from robfit.design.roles import header_hints
from robfit.options.analysis import BY, SEED
from robfit.options.declaration import Keywords
from robfit.options.methods import METHOD
from robfit.options.model import ModelOptions
from robfit.options.reading import ReadOptions


@dataclass(frozen=True, slots=True, eq=False)
class DataRequest:
    """Nothing is read until it is asked for, so that a bad option fails at once."""

    data: Data
    reading: ReadOptions
    model: ModelOptions
    seed: int

    @classmethod
    def of(cls, data: Data, target: object, keywords: Keywords) -> "DataRequest":
        seed = SEED.read(keywords)
        return cls(data, ReadOptions.of(keywords), ModelOptions.of(target, keywords), seed)

    def design(self) -> Design:
        table = read_table(self.data, self.reading, header_hints(self.model))
        return with_builder(table, self.model, self.seed, DesignBuilder.build)

    def analyse(self, analyse: Analyse, by: object) -> FitResult | GroupedResult:
        """All the rows together, or each group of the column `by`."""
        column = BY.check(by)
        if column is None:
            return analyse(self.design(), 1)
        table = read_table(self.data, self.reading, [*header_hints(self.model), column])
        place = table.find(column)

        def each_group(builder: DesignBuilder) -> GroupedResult:
            return by_group(builder, Column(table, place), analyse)

        return with_builder(table, self.model, self.seed, each_group, by=place)


def method_spec(method: object, options: Keywords) -> MethodSpec:
    return MethodSpec.of(find_method(METHOD.check(method)), options)
