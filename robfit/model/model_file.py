"""Read a saved model of any format version. An old one is first migrated to the current form."""

import json
import math
from dataclasses import asdict
from pathlib import Path

import numpy as np

from robfit.core.arrays import Floats
from robfit.core.scaling import Scaling
from robfit.data.columns import InputKind
from robfit.data.files import read_decompressed
from robfit.design.aliases import Aliases
from robfit.design.formulas.terms import Operand
from robfit.design.read_settings import ReadSettings
from robfit.design.recipe import ModelColumn, Part, Recipe, Variable
from robfit.messages import LONG_PATH, RobfitError, either, quoted, warning
from robfit.model.fitted import FittedModel, Line
from robfit.model.line_errors import IntervalCorrections, LevelErrors
from robfit.model.predictor import LinearPredictor
from robfit.model.response import NormalResponse
from robfit.model.saved import FORMAT, LASTING_WARNINGS, VERSION, SavedModel, Section, checksum
from robfit.model.spread import (
    CONSTANT_SPREAD,
    SHAPES,
    Spread,
    SpreadByAmount,
    SpreadByLevel,
    SpreadTerm,
)
from robfit.model.transform import IDENTITY, POWERS, PowerTransform, TargetTransform
from robfit.model.usual import UsualRow, UsualValues
from robfit.options.methods import MEDIAN

_SAVE = either("'robfit fit --save'", "a fit's save()")
_COEFFICIENT_ROUNDING = 1e-9
_KNOWN_PARTS = ("target_transform", "spread", "absorbed", "widths", "centre")
# What reading a section of the wrong form can raise.
_WRONG_FORM = (TypeError, ValueError, IndexError, AttributeError, OverflowError)


def load_model(path: Path) -> SavedModel:
    name = quoted(path, LONG_PATH)
    try:
        content = json.loads(read_decompressed(path))
    except OSError as error:
        raise RobfitError(
            f"Cannot read the model {name}: {error.strerror}. Make one with {_SAVE}."
        ) from error
    except (ValueError, RecursionError) as error:
        raise _damaged(name, "it is not valid JSON") from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise RobfitError(f"{name} is not a robfit model file. Make one with {_SAVE}.")
    _refuse_newer(content, name)
    try:
        with np.errstate(all="ignore"):
            return _checked_model(content)
    except KeyError as error:
        raise _damaged(name, f"{error} is missing") from error
    except _WRONG_FORM as error:
        raise _damaged(name, str(error).rstrip(".")) from error


def _refuse_newer(content: Section, name: str) -> None:
    version, parts = content.get("version"), content.get("parts")
    if type(version) is int and version > VERSION:
        raise RobfitError(
            f"The model {name} has format version {version}, newer than this robfit reads "
            f"({VERSION}). Upgrade robfit."
        )
    for part, value in parts.items() if isinstance(parts, dict) else ():
        if value is not None and part not in _KNOWN_PARTS:
            raise RobfitError(
                f"The model {name} has a part that this robfit cannot apply ({quoted(part)}). "
                "Upgrade robfit."
            )


def _checked_model(content: Section) -> SavedModel:
    is_version_1 = content.get("version") == 1 and "checksum" not in content
    if is_version_1:
        model = _model(_from_version_2(_from_version_1(content)))
        _check_estimates(content["fit"]["terms"], model.model)
        return model
    _require(content.get("version") in range(1, VERSION + 1), "its version is unknown")
    _require(content["checksum"] == checksum(content), "it was edited, as its checksum shows")
    return _model(content if content["version"] == VERSION else _from_version_2(content))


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


def _damaged(name: str, cause: str) -> RobfitError:
    return RobfitError(f"The model {name} is damaged: {cause}. Save it again with {_SAVE}.")


def _require(condition: object, complaint: str) -> None:
    if not condition:
        raise ValueError(complaint)


def _array(section: Section, key: str, *shape: int) -> Floats:
    array = np.array(section[key], float)
    if not array.size and not math.prod(shape):  # JSON loses the shape of an empty matrix.
        array = array.reshape(shape)
    _require(array.shape == shape and np.isfinite(array).all(), f"'{key}' has the wrong form")
    return array


def _optional_array(section: Section, key: str, *shape: int) -> Floats | None:
    return None if section[key] is None else _array(section, key, *shape)


def _number(section: Section, key: str) -> float:
    return float(_array(section, key))


def _model(content: Section) -> SavedModel:
    fit, weights, usual = content["fit"], content["design"]["weights"], content["usual"]
    model, level = _fitted_model(content), _number(fit, "level")
    terms = model.predictor.recipe.terms
    _require([term["term"] for term in fit["terms"]] == terms, "its terms do not match")
    is_possible = model.response.scale >= 0 and 0 < level < 1 and len(terms) < fit["n"] < math.inf
    _require(is_possible and model.df > 0, "its summary is impossible")
    warnings = (
        warning(one["code"], either(str(one["message"]), str(one["in_python"])))
        for one in content["warnings"]
    )
    return SavedModel(
        model=model,
        method=str(fit["method"]),
        level=level,
        weights_column=None if weights is None else str(weights),
        read_settings=_read_settings(content["reading"]),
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
        centres=_array(working, "centres", k),
        spreads=_array(working, "spreads", k),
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
    groups = _array(section, "groups", levels).astype(int)
    centres, variances = _array(section, "centres", levels, k), _array(section, "variances", levels)
    return LevelErrors(centres, variances, groups)


def _usual(section: Section) -> UsualRow:
    target, *predictors = (UsualValues(**column) for column in section["columns"])
    k, count = len(predictors), len(section["stations"])
    correlations = _array(section, "correlations", k, k)
    stations, misses = _array(section, "stations", count), _array(section, "misses", count)
    return UsualRow(target, tuple(predictors), correlations, stations, misses)


def _transform(section: Section | None) -> TargetTransform:
    if section is None:
        return IDENTITY
    _require(section["name"] in POWERS, "its transform is unknown")
    least = None if section["least"] is None else _number(section, "least")
    return PowerTransform(section["name"], least)


def _spread(section: Section | None, p: int) -> Spread:
    if section is None:
        return CONSTANT_SPREAD
    terms = tuple(map(_spread_term, section["terms"]))
    coef = _array(section, "coefficients", 1 + sum(term.width for term in terms))
    return Spread(terms, coef, _array(section, "line", p), _number(section, "df"))


def _spread_term(section: Section) -> SpreadTerm:
    if section["kind"] == "category":
        return SpreadByLevel(str(section["column"]), tuple(map(str, section["levels"])))
    _require(set(section["shapes"]) <= SHAPES.keys(), "its spread has an unknown shape")
    with_tuple: Section = section | {"shapes": tuple(section["shapes"])}
    return SpreadByAmount(**with_tuple)


def _read_settings(section: Section) -> ReadSettings:
    lists: Section = {
        key: tuple(value) for key, value in section.items() if isinstance(value, list)
    }
    return ReadSettings(**(section | lists))


def _aliases(section: Section, recipe: Recipe) -> Aliases:
    columns = _columns(section["columns"], recipe.variables)
    width = len(recipe.terms) + sum(recipe.absorbed_counts.values())
    combinations = _array(section, "combinations", width, len(columns))
    return Aliases(columns, combinations, _array(section, "tolerances", len(columns)))


def _check_estimates(terms: list[Section], model: FittedModel) -> None:
    """Compare the two copies of the coefficients, since version 1 has no checksum."""
    scaling, coef = model.predictor.scaling, model.line.coef
    contradiction = "its coefficients contradict each other"
    stated = np.array([term["estimate"] for term in terms], float)
    _require(stated.shape == coef.shape, contradiction)
    slack = _COEFFICIENT_ROUNDING * (np.abs(scaling.to_user) @ np.abs(coef) + np.abs(stated))
    _require((np.abs(scaling.coefficients(coef) - stated) <= slack).all(), contradiction)


def _recipe(design: Section, absorbed: tuple[int, ...]) -> Recipe:
    kinds = dict(design["inputs"])
    target = _variable(design["target"], kinds)
    variables = tuple(_variable(section, kinds) for section in design["variables"])
    _require(target.levels is None and target.width() == 1, "its target is not a number")
    columns = _columns(design["columns"], variables)
    _require(all(variables[place].levels for place in absorbed), "it absorbs what is no factor")
    return Recipe(kinds, target, variables, columns, bool(design["intercept"]), absorbed)


def _columns(sections: list[Section], variables: tuple[Variable, ...]) -> tuple[ModelColumn, ...]:
    widths = [variable.width() for variable in variables]
    columns = []
    for section in sections:
        parts = tuple(Part(int(variable), int(number)) for variable, number in section["parts"])
        exist = all(variable >= 0 and 0 <= number < widths[variable] for variable, number in parts)
        _require(parts and exist, "a column refers to nothing")
        columns.append(ModelColumn(str(section["name"]), parts))
    return tuple(columns)


def _variable(section: Section, kinds: dict[str, InputKind]) -> Variable:
    operand = Operand(str(section["name"]), bool(section["is_expression"]))
    levels = None if section["levels"] is None else tuple(map(str, section["levels"]))
    allowed = ("number", "date") if levels is None else ("category",)
    _require(all(kinds[key] in allowed for key in operand.inputs), "an input has the wrong kind")
    return Variable(operand, levels, section["states"])


def _corrections(section: Section | None, p: int, df: float) -> IntervalCorrections:
    if section is None:
        return IntervalCorrections.none(df)
    return IntervalCorrections(
        _array(section, "axes", p, p),
        _array(section, "axis_df", p),
        _number(section, "scale_factor"),
        _number(section, "scale_df"),
    )


def _line(section: Section, p: int, levels: int) -> Line:
    coef = _array(section, "coefficients", p + levels)
    return Line(coef, _optional_array(section, "covariance", p, p))
