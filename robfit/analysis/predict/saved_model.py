"""A fitted line, apart from the data that it was fitted to."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robfit.analysis.explain.cell_line import CellLine
from robfit.analysis.explain.learn import learn_usual
from robfit.analysis.explain.usual import UsualRow
from robfit.analysis.inference.uncertainty import degrees_of_freedom
from robfit.analysis.predict.level_errors import LevelErrors
from robfit.analysis.predict.widths import Widths
from robfit.analysis.regression import Regression
from robfit.core.arrays import Bools, Floats
from robfit.core.factors import AbsorbingMatrix, FactorMatrix
from robfit.core.linalg import row_blocks
from robfit.core.methods.registry import METHODS
from robfit.core.model_matrix import Matrix, dense_part
from robfit.core.scaling import Scaling
from robfit.design.aliases import Aliases
from robfit.design.habits import Habits
from robfit.design.recipe import Recipe
from robfit.design.repairs.spread import Spread
from robfit.design.repairs.target_transform import TargetTransform
from robfit.messages import Code, Notice

# The warnings of a fit that bear on its predictions.
LASTING_WARNINGS: tuple[Code, ...] = (
    "exact_fit",
    "extreme_quantile",
    "few_clusters",
    "fill_value",
    "level_rejected",
    "misfit",
    "not_converged",
    "rival_line",
    "short_intervals",
    "uneven_weights",
)
_DOUBTS = ("misfit", "rival_line")


class LineValues(NamedTuple):
    """In the units of the target, after any transform."""

    fitted: Floats
    variances: Floats
    for_spread: Floats  # The fitted values that a model of the spread follows.
    df: Floats  # Of the variances.
    centre: Floats  # About which a single row falls: off the line, if that is a quantile's.
    centre_variances: Floats


class Line(NamedTuple):
    """In working units."""

    coef: Floats
    covariance: Floats | None


@dataclass(frozen=True, slots=True, eq=False)
class SavedModel:
    """All of a fit that prediction needs. It stays in working units, which keep the digits."""

    method: str
    recipe: Recipe
    scaling: Scaling
    coef: Floats
    covariance: Floats | None
    scale: float  # In the units of the target, after any transform.
    rounding: float
    df: float
    level: float
    weights_column: str | None
    habits: Habits
    aliases: Aliases | None
    warnings: tuple[Notice, ...]
    transform: TargetTransform | None
    spread: Spread | None
    widths: Widths | None
    centre: Line | None  # The median line, beside another quantile's.
    usual: UsualRow | None
    level_errors: LevelErrors | None  # Of absorbed factors, whose effects end `coef`.

    @classmethod
    def of(cls, regression: Regression, warnings: Iterable[Notice]) -> "SavedModel":
        uncertainty = regression.uncertainty
        fitted_rows = regression.design.n if regression.part is None else regression.part.problem.n
        lasting = tuple(one for one in warnings if one.code in LASTING_WARNINGS)
        has_every_error = not np.isnan(uncertainty.std_errors).any()
        return cls(
            method=regression.method.name,
            recipe=regression.design.recipe,
            scaling=regression.problem.scaling,
            coef=regression.fit.coef,
            covariance=uncertainty.covariance if has_every_error else None,
            scale=regression.scale,
            rounding=regression.problem.rounding_error(regression.fit.coef),
            df=degrees_of_freedom(fitted_rows, regression.problem.p),
            level=regression.level,
            weights_column=regression.design.weights_column,
            habits=regression.design.habits,
            aliases=regression.design.aliases,
            warnings=lasting,
            transform=regression.design.transform,
            spread=regression.design.spread,
            widths=Widths.of(regression) if has_every_error else None,
            centre=_centre(regression),
            usual=learn_usual(regression, in_doubt=any(one.code in _DOUBTS for one in lasting)),
            level_errors=LevelErrors.of(regression),
        )

    @property
    def is_least_squares(self) -> bool:
        """A file may name a method that only a later release has."""
        return self.method in METHODS and METHODS[self.method].is_least_squares

    @property
    def needed_columns(self) -> list[str]:
        needed = [name for one in self.recipe.variables for name in one.operand.columns]
        spread_terms = () if self.spread is None else self.spread.terms
        return needed + [term.column for term in spread_terms if term.column is not None]

    @property
    def header_hints(self) -> list[str]:
        names = [*self.needed_columns, *self.recipe.target.operand.columns]
        return [self.habits.true_names.get(name, name) for name in names]

    @property
    def is_in_doubt(self) -> bool:
        return any(one.code in _DOUBTS for one in self.warnings)

    @property
    def cell_line(self) -> CellLine:
        coef = self.coef if self.centre is None else self.centre.coef
        return CellLine(self.recipe, self.scaling, coef, self.transform)

    @property
    def row_df(self) -> float:
        """For a single row, whose own spread may be less sure than the line."""
        return self.df if self.spread is None else 1 / (1 / self.df + 1 / self.spread.df)

    def for_a_row(self, line: LineValues, error_variances: Floats | float) -> tuple[Floats, Floats]:
        """The standard deviation of a new row about the centre, and its degrees of freedom."""
        if self.widths is None:
            variances = line.centre_variances + error_variances
            return np.sqrt(variances), np.full(len(variances), self.row_df)
        error_variances = error_variances * self.widths.scale_factor**2
        variances = line.centre_variances + error_variances
        noise = 1 / self.widths.scale_df + (0 if self.spread is None else 1 / self.spread.df)
        df = _welch(error_variances / variances, 1 / noise, line.df)
        return np.sqrt(variances), np.minimum(df, self.row_df)

    def evaluate(self, predictors: Matrix) -> LineValues:
        blocks = (self._evaluate(x) for x in self._working_blocks(predictors))
        return LineValues(*map(np.concatenate, zip(*blocks, strict=True)))

    def breaks_a_tie(self, predictors: Matrix, dropped: Floats) -> Bools:
        """(n, dropped): where the columns that the fit dropped are no longer what they were."""
        assert self.aliases is not None
        broken, start = [], 0
        for x in self._working_blocks(predictors):
            broken.append(self.aliases.broken(x, dropped[start : start + len(x)]))
            start += len(x)
        return np.concatenate(broken)

    def _working_blocks(self, predictors: Matrix) -> Iterator[Matrix]:
        """An older file may centre a large factor's dummies, so they are expanded bit by bit."""
        if isinstance(predictors, AbsorbingMatrix) or not isinstance(predictors, FactorMatrix):
            yield self.scaling.matrix(predictors)
        else:
            yield from (self.scaling.columns(predictors[rows]) for rows in row_blocks(predictors))

    def _evaluate(self, x: Matrix) -> LineValues:
        fitted, variances = self._along(Line(self.coef, self.covariance), x)
        for_spread = fitted
        if self.spread is not None:
            for_spread, _ = self._along(Line(self.spread.line, None), x)
        df: Floats = np.full(len(x), self.df)
        if self.widths is not None:
            df = self.widths.line_df(self._reported(x))
        if self.level_errors is not None and isinstance(x, AbsorbingMatrix):
            of_levels = self.scaling.y_spread**2 * self.level_errors.variances_of(x)
            share = variances / (variances + of_levels)
            variances, df = variances + of_levels, np.minimum(_welch(share, df, self.df), self.df)
        centre = (fitted, variances) if self.centre is None else self._along(self.centre, x)
        return LineValues(fitted, variances, for_spread, df, *centre)

    def _reported(self, x: Matrix) -> Floats:
        if self.level_errors is not None and isinstance(x, AbsorbingMatrix):
            return self.level_errors.centred(x)
        return dense_part(x)

    def _along(self, line: Line, x: Matrix) -> tuple[Floats, Floats]:
        """Its values and their variances."""
        scaling = self.scaling
        variances = np.full(len(x), np.nan)
        if line.covariance is not None:
            own = self._reported(x)
            variances = scaling.y_spread**2 * np.maximum(np.vecdot(own @ line.covariance, own), 0)
        return scaling.y_centre + scaling.y_spread * (x @ line.coef), variances


def _welch(share: Floats, df: Floats | float, other_df: Floats | float) -> Floats:
    """The degrees of freedom of a sum of two variances, of which the first has this share."""
    return 1 / (share**2 / df + (1 - share) ** 2 / other_df)


def _centre(regression: Regression) -> Line | None:
    centre, part = regression.fit.centre, regression.part
    if centre is None:
        return None
    if part is not None and part.fit.centre is not None:
        regression = replace(regression, part=replace(part, fit=part.fit.centre))
    return Line(centre.coef, replace(regression, fit=centre).uncertainty.covariance)
