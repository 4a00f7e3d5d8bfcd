"""A model for new rows, and how it is written as JSON. docs/saved-models.md has the format."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass

from robfit.core.methods.registry import METHODS
from robfit.data.stored import Section, StoredFormat
from robfit.design.aliases import Aliases
from robfit.design.read_settings import ReadSettings
from robfit.design.recipe import ModelColumn, Recipe, Variable
from robfit.messages import Code, Notice, either
from robfit.model.fitted import FittedModel, Line
from robfit.model.line_errors import LevelErrors
from robfit.model.regression import Estimate, Regression
from robfit.model.response import NormalResponse, Response
from robfit.model.transform import IDENTITY
from robfit.model.usual import UsualRow, learn_usual

MODEL_FILE = StoredFormat("model", 4, either("'robfit fit --save'", "a fit's save()"))
# The warnings of a fit that bear on its predictions.
LASTING_WARNINGS: tuple[Code, ...] = (
    "exact_fit",
    "extreme_quantile",
    "few_clusters",
    "fill_value",
    "level_rejected",
    "misfit",
    "not_converged",
    "not_resistant",
    "rival_line",
    "short_intervals",
    "uneven_weights",
)
_DOUBTS = ("misfit", "rival_line")


@dataclass(frozen=True, slots=True, eq=False)
class SavedModel:
    """A fitted model, with what it takes to read new rows for it and to explain their outliers."""

    model: FittedModel
    method: str
    level: float
    weights_column: str | None
    read_settings: ReadSettings
    warnings: tuple[Notice, ...]
    usual: UsualRow | None

    @classmethod
    def of(
        cls, estimate: Estimate, regression: Regression, warnings: Iterable[Notice]
    ) -> "SavedModel":
        """Take the model of a fit. For a stream, `regression` is that of its sample."""
        lasting = tuple(one for one in warnings if one.code in LASTING_WARNINGS)
        return cls(
            model=regression.model_for_new_rows(estimate),
            method=estimate.method.name,
            level=estimate.level,
            weights_column=regression.design.weights_column,
            read_settings=regression.design.read_settings,
            warnings=lasting,
            usual=learn_usual(regression, in_doubt=any(one.code in _DOUBTS for one in lasting)),
        )

    @property
    def recipe(self) -> Recipe:
        return self.model.predictor.recipe

    @property
    def is_least_squares(self) -> bool:
        """Whether its method is least squares. A file may name one that this release lacks."""
        return self.method in METHODS and METHODS[self.method].is_least_squares

    @property
    def is_in_doubt(self) -> bool:
        return any(one.code in _DOUBTS for one in self.warnings)

    @property
    def needed_columns(self) -> list[str]:
        """The columns without which no row can be predicted."""
        needed = [name for one in self.recipe.variables for name in one.operand.columns]
        return [*needed, *self.model.response.columns]

    @property
    def header_hints(self) -> list[str]:
        """The names that help the reader to find a new file's header."""
        names = [*self.needed_columns, *self.recipe.target.operand.columns]
        return [self.read_settings.true_names.get(name, name) for name in names]

    def to_bytes(self, fit: Section) -> bytes:
        """Return the file's content. `fit` is the fit's own JSON output, which the file holds."""
        model, recipe = self.model, self.recipe
        scaling, aliases = model.predictor.scaling, model.predictor.aliases
        corrections = model.corrections
        content = {
            "fit": fit,
            "reading": self.read_settings.to_dict(),
            "design": {
                "inputs": dict(recipe.kinds),
                "target": _variable(recipe.target),
                "variables": list(map(_variable, recipe.variables)),
                "columns": list(map(_column, recipe.columns)),
                "intercept": recipe.intercept,
                "weights": self.weights_column,
            },
            "working": {
                "centres": scaling.centres,
                "spreads": scaling.spreads,
                "mixing": scaling.mixing,
                "y_centre": scaling.y_centre,
                "y_spread": scaling.y_spread,
                **_line(model.line),
                "rounding": model.rounding_error,
                "rounded_by": model.rounded_by,
                "df": model.df,
            },
            "aliased": None if aliases is None else _aliases(aliases),
            # These change what a prediction means, so a release that lacks one refuses the file.
            "parts": {
                **_response(model.response),
                "absorbed": _absorbed(recipe, model.level_errors),
                "widths": None if corrections.is_none(model.df) else asdict(corrections),
                "centre": _line(model.median_line) if model.is_quantile else None,
            },
            "usual": None if self.usual is None else _usual(self.usual),
            "warnings": [{**one.to_dict(), "in_python": one.message} for one in self.warnings],
        }
        return MODEL_FILE.to_bytes(content)


def _variable(variable: Variable) -> Section:
    return {
        "name": variable.name,
        "is_expression": variable.operand.is_code,
        "levels": variable.levels,
        "states": variable.states,
    }


def _column(column: ModelColumn) -> Section:
    return {"name": column.name, "parts": column.parts}


def _line(line: Line) -> Section:
    return {"coefficients": line.coef, "covariance": line.covariance}


def _response(response: Response) -> Section:
    if not isinstance(response, NormalResponse):
        raise TypeError(f"a model file cannot hold a {type(response).__name__}")
    transform, spread = response.transform, response.spread
    of_spread = {
        "terms": list(map(asdict, spread.terms)),
        "coefficients": spread.coef,
        "line": spread.line,
        "df": spread.df,
    }
    return {
        "target_transform": None if transform == IDENTITY else asdict(transform),
        "spread": of_spread if spread.terms else None,
    }


def _absorbed(recipe: Recipe, errors: LevelErrors | None) -> Section | None:
    return None if errors is None else {"variables": recipe.absorbed, **asdict(errors)}


def _usual(usual: UsualRow) -> Section:
    return {
        "columns": list(map(asdict, (usual.target, *usual.predictors))),
        "correlations": usual.correlations,
        "stations": usual.stations,
        "misses": usual.misses,
    }


def _aliases(aliases: Aliases) -> Section:
    return {
        "columns": list(map(_column, aliases.columns)),
        "combinations": aliases.combinations,
        "tolerances": aliases.tolerances,
    }
