"""Read a saved model of any format version. An old one is first migrated to the current form."""

import math
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np

from robfit.cells.usual_values import UsualValues
from robfit.core.arrays import Floats
from robfit.core.scaling import Scaling
from robfit.data.columns import InputKind
from robfit.data.stored import Section, require, stored_array, with_tuples
from robfit.design.aliases import Aliases
from robfit.design.formulas.terms import Operand
from robfit.design.read_settings import ReadSettings
from robfit.design.recipe import ModelColumn, Part, Recipe, Variable
from robfit.messages import LONG_PATH, RobfitError, either, quoted, warning
from robfit.model.fitted import FittedModel, Line
from robfit.model.line_errors import IntervalCorrections, LevelErrors
from robfit.model.predictor import LinearPredictor
from robfit.model.response import NormalResponse
from robfit.model.saved import LASTING_WARNINGS, MODEL_FILE, SavedModel
from robfit.model.spread import (
    CONSTANT_SPREAD,
    SHAPES,
    Spread,
    SpreadByAmount,
    SpreadByLevel,
    SpreadTerm,
)
from robfit.model.transform import IDENTITY, POWERS, PowerTransform, TargetTransform
from robfit.model.usual import UsualRow
from robfit.options.methods import MEDIAN

_COEFFICIENT_ROUNDING = 1e-9
_WITH_USUAL_VALUES = 3  # The first version that has them.
_KNOWN_PARTS = ("target_transform", "spread", "absorbed", "widths", "centre")


def load_model(path: Path) -> SavedModel:
    return MODEL_FILE.load(path, partial(_checked_model, quoted(path, LONG_PATH)))


def _checked_model(name: str, content: Section) -> SavedModel:
    parts = content.get("parts")
    for part, value in parts.items() if isinstance(parts, dict) else ():
        if value is not None and part not in _KNOWN_PARTS:
            raise RobfitError(
                f"The model {name} has a part that this robfit cannot apply ({quoted(part)}). "
                "Upgrade robfit."
            )
    is_version_1 = content.get("version") == 1 and "checksum" not in content
    if is_version_1:
        model = _model(_from_version_2(_from_version_1(content)))
        _check_estimates(content["fit"]["terms"], model.model)
        return model
    MODEL_FILE.require_intact(content)
    # Version 3 only lacks some facts about the usual values, which have defaults.
    return _model(content if content["version"] >= _WITH_USUAL_VALUES else _from_version_2(content))


def _from_version_1(content: Section) -> Section:
    """Migrate version 1, which knows neither how its data were read nor their aliases."""
    fit = content["fit"]
    lasting = [one for one in fit["warnings"] if one["code"] in LASTING_WARNINGS]
    df = int(fit["n"]) - len(fit["terms"])
    return content | {
        "reading": asdict(ReadSettings()),
        "working": content["working"] | {"df": df},
        "aliased": None,
        "parts": dict.fromkeys(_KNOWN_PARTS),
        "warnings": [one | {"in_python": one["message"]} for one in lasting],
    }


def _from_version_2(content: Section) -> Section:
    """Migrate version 2, which has no median line beside another quantile's."""
    warnings = list(content["warnings"])
    if content["fit"]["options"].get("quantile", MEDIAN) != MEDIAN:
        message = (
            "An earlier robfit saved it without its median line, so its prediction intervals and "
            "flags are off centre. Fit and save it again."
        )
        warnings.append({"code": "model_warning", "message": message, "in_python": message})
    parts = content["parts"] | {"widths": None, "centre": None}
    return content | {"parts": parts, "usual": None, "warnings": warnings}


def _optional_array(section: Section, key: str, *shape: int) -> Floats | None:
    return None if section[key] is None else stored_array(section, key, *shape)


def _number(section: Section, key: str) -> float:
    return float(stored_array(section, key))


def _model(content: Section) -> SavedModel:
    fit, weights, usual = content["fit"], content["design"]["weights"], content["usual"]
    model, level = _fitted_model(content), _number(fit, "level")
    terms = model.predictor.recipe.terms
    require([term["term"] for term in fit["terms"]] == terms, "its terms do not match")
    is_possible = model.response.scale >= 0 and 0 < level < 1 and len(terms) < fit["n"] < math.inf
    require(is_possible and model.df > 0, "its summary is impossible")
    warnings = (
        warning(one["code"], either(str(one["message"]), str(one["in_python"])))
        for one in content["warnings"]
    )
    return SavedModel(
        model=model,
        method=str(fit["method"]),
        level=level,
        weights_column=None if weights is None else str(weights),
        read_settings=ReadSettings(**with_tuples(content["reading"])),
        warnings=tuple(warnings),
        usual=None if usual is None else _usual(usual),
    )


def _fitted_model(content: Section) -> FittedModel:
    working, parts, aliased = content["working"], content["parts"], content["aliased"]
    absorbed = parts["absorbed"]
    absorbed_places = () if absorbed is None else tuple(map(int, absorbed["variables"]))
    recipe = _recipe(content["design"], absorbed_places)
    k, p = len(recipe.columns), len(recipe.terms)
    levels = sum(recipe.absorbed_counts.values())
    scaling = Scaling(
        intercept=recipe.intercept,
        centres=stored_array(working, "centres", k),
        spreads=stored_array(working, "spreads", k),
        mixing=_optional_array(working, "mixing", p, p),
        y_centre=_number(working, "y_centre"),
        y_spread=_number(working, "y_spread"),
    )
    aliases = None if aliased is None else _aliases(aliased, recipe)
    response = NormalResponse(
        transform=_transform(parts["target_transform"]),
        spread=_spread(parts["spread"], p + levels),
        scale=_number(content["fit"]["summary"], "scale"),
    )
    line, df = _line(working, p, levels), _number(working, "df")
    return FittedModel(
        predictor=LinearPredictor(recipe, scaling, aliases),
        response=response,
        line=line,
        median_line=line if parts["centre"] is None else _line(parts["centre"], p, levels),
        rounding_error=_number(working, "rounding"),
        df=df,
        corrections=_corrections(parts["widths"], p, df),
        level_errors=None if absorbed is None else _level_errors(absorbed, levels, k),
        rounded_by=_number(working, "rounded_by") if "rounded_by" in working else 0.0,
    )


def _level_errors(section: Section, levels: int, k: int) -> LevelErrors:
    groups = stored_array(section, "groups", levels).astype(int)
    centres, variances = (
        stored_array(section, "centres", levels, k),
        stored_array(section, "variances", levels),
    )
    return LevelErrors(centres, variances, groups)


def _usual(section: Section) -> UsualRow:
    target, *predictors = map(UsualValues.from_saved, section["columns"])
    k, count = len(predictors), len(section["stations"])
    correlations = stored_array(section, "correlations", k, k)
    stations, misses = (
        stored_array(section, "stations", count),
        stored_array(section, "misses", count),
    )
    return UsualRow(target, tuple(predictors), correlations, stations, misses)


def _transform(section: Section | None) -> TargetTransform:
    if section is None:
        return IDENTITY
    require(section["name"] in POWERS, "its transform is unknown")
    least = None if section["least"] is None else _number(section, "least")
    return PowerTransform(section["name"], least)


def _spread(section: Section | None, p: int) -> Spread:
    if section is None:
        return CONSTANT_SPREAD
    terms = tuple(map(_spread_term, section["terms"]))
    coef = stored_array(section, "coefficients", 1 + sum(term.width for term in terms))
    return Spread(terms, coef, stored_array(section, "line", p), _number(section, "df"))


def _spread_term(section: Section) -> SpreadTerm:
    if section["kind"] == "category":
        return SpreadByLevel(str(section["column"]), tuple(map(str, section["levels"])))
    require(set(section["shapes"]) <= SHAPES.keys(), "its spread has an unknown shape")
    with_tuple: Section = section | {"shapes": tuple(section["shapes"])}
    return SpreadByAmount(**with_tuple)


def _aliases(section: Section, recipe: Recipe) -> Aliases:
    columns = _columns(section["columns"], recipe.variables)
    width = len(recipe.terms) + sum(recipe.absorbed_counts.values())
    combinations = stored_array(section, "combinations", width, len(columns))
    return Aliases(columns, combinations, stored_array(section, "tolerances", len(columns)))


def _check_estimates(terms: list[Section], model: FittedModel) -> None:
    """Compare the two copies of the coefficients, since version 1 has no checksum."""
    scaling, coef = model.predictor.scaling, model.line.coef
    contradiction = "its coefficients contradict each other"
    stated = np.array([term["estimate"] for term in terms], float)
    require(stated.shape == coef.shape, contradiction)
    slack = _COEFFICIENT_ROUNDING * (np.abs(scaling.to_user) @ np.abs(coef) + np.abs(stated))
    require((np.abs(scaling.coefficients(coef) - stated) <= slack).all(), contradiction)


def _recipe(design: Section, absorbed: tuple[int, ...]) -> Recipe:
    kinds = dict(design["inputs"])
    target = _variable(design["target"], kinds)
    variables = tuple(_variable(section, kinds) for section in design["variables"])
    require(target.levels is None and target.width() == 1, "its target is not a number")
    columns = _columns(design["columns"], variables)
    require(all(variables[place].levels for place in absorbed), "it absorbs what is no factor")
    return Recipe(kinds, target, variables, columns, bool(design["intercept"]), absorbed)


def _columns(sections: list[Section], variables: tuple[Variable, ...]) -> tuple[ModelColumn, ...]:
    widths = [variable.width() for variable in variables]
    columns = []
    for section in sections:
        parts = tuple(Part(int(variable), int(number)) for variable, number in section["parts"])
        exist = all(variable >= 0 and 0 <= number < widths[variable] for variable, number in parts)
        require(parts and exist, "a column refers to nothing")
        columns.append(ModelColumn(str(section["name"]), parts))
    return tuple(columns)


def _variable(section: Section, kinds: dict[str, InputKind]) -> Variable:
    operand = Operand(str(section["name"]), bool(section["is_expression"]))
    levels = None if section["levels"] is None else tuple(map(str, section["levels"]))
    allowed = ("number", "date") if levels is None else ("category",)
    require(all(kinds[key] in allowed for key in operand.inputs), "an input has the wrong kind")
    return Variable(operand, levels, section["states"])


def _corrections(section: Section | None, p: int, df: float) -> IntervalCorrections:
    if section is None:
        return IntervalCorrections.none(df)
    return IntervalCorrections(
        stored_array(section, "axes", p, p),
        stored_array(section, "axis_df", p),
        _number(section, "scale_factor"),
        _number(section, "scale_df"),
    )


def _line(section: Section, p: int, levels: int) -> Line:
    coef = stored_array(section, "coefficients", p + levels)
    return Line(coef, _optional_array(section, "covariance", p, p))
