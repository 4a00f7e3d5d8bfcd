"""Saved models: versioned JSON (see docs/saved-models.md). Old versions must keep loading."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from robfit.analysis.inference.uncertainty import degrees_of_freedom
from robfit.analysis.predict.saved_model import SavedModel
from robfit.core.arrays import Floats
from robfit.core.scaling import Scaling
from robfit.data.columns.column import InputKind
from robfit.data.files import write_atomically
from robfit.design.formula import Operand
from robfit.design.recipe import ModelColumn, Part, Recipe, Variable
from robfit.messages import LONG_PATH, Code, RobfitError, either, quoted
from robfit.version import __version__

FORMAT = "robfit-model"
VERSION = 1

_Section = dict[str, Any]
_SAVE = either("'robfit fit --save'", "a fit's save()")
_COEFFICIENT_ROUNDING = 1e-9
_LASTING_WARNINGS: tuple[Code, ...] = ("exact_fit", "not_converged", "level_rejected", "fill_value")
# What reading a section of the wrong form can raise.
_WRONG_FORM = (TypeError, ValueError, IndexError, AttributeError, OverflowError)


def save_model(path: Path, model: SavedModel, fit: _Section) -> None:
    """`fit` is the fit's JSON output."""
    recipe, scaling = model.recipe, model.scaling
    content = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"robfit {__version__}",
        "fit": fit,
        "design": {
            "inputs": dict(recipe.kinds),
            "target": _variable_section(recipe.target),
            "variables": [_variable_section(variable) for variable in recipe.variables],
            "columns": [{"name": column.name, "parts": column.parts} for column in recipe.columns],
            "intercept": recipe.intercept,
            "weights": model.weights_column,
        },
        "working": {
            "centres": scaling.centres.tolist(),
            "spreads": scaling.spreads.tolist(),
            "mixing": None if scaling.mixing is None else scaling.mixing.tolist(),
            "y_centre": scaling.y_centre,
            "y_spread": scaling.y_spread,
            "coefficients": model.coef.tolist(),
            "covariance": None if model.covariance is None else model.covariance.tolist(),
            "rounding": model.rounding,
        },
    }
    write_atomically(path, [json.dumps(content, indent=1, allow_nan=False).encode(), b"\n"])


def _variable_section(variable: Variable) -> _Section:
    return {
        "name": variable.name,
        "is_expression": variable.operand.is_code,
        "levels": variable.levels,
        "states": variable.states,
    }


def load_model(path: Path) -> SavedModel:
    name = quoted(path, LONG_PATH)
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise RobfitError(
            f"Cannot read the model {name}: {error.strerror}. Make one with {_SAVE}."
        ) from error
    except (ValueError, RecursionError) as error:
        raise _damaged(name, "it is not valid JSON") from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise RobfitError(f"{name} is not a robfit model file. Make one with {_SAVE}.")
    version = content.get("version")
    if type(version) is int and version > VERSION:
        raise RobfitError(
            f"The model {name} has format version {version}, newer than this robfit reads "
            f"({VERSION}). Upgrade robfit."
        )
    try:
        _require(version == VERSION, "its version is unknown")
        with np.errstate(all="ignore"):
            return _model(content["fit"], content["design"], content["working"])
    except KeyError as error:
        raise _damaged(name, f"{error} is missing") from error
    except _WRONG_FORM as error:
        raise _damaged(name, str(error).rstrip(".")) from error


def _damaged(name: str, cause: str) -> RobfitError:
    return RobfitError(f"The model {name} is damaged: {cause}. Save it again with {_SAVE}.")


def _require(condition: object, complaint: str) -> None:
    if not condition:
        raise ValueError(complaint)


def _array(section: _Section, key: str, *shape: int) -> Floats:
    array = np.array(section[key], float)
    _require(array.shape == shape and np.isfinite(array).all(), f"'{key}' has the wrong form")
    return array


def _optional_array(section: _Section, key: str, *shape: int) -> Floats | None:
    return None if section[key] is None else _array(section, key, *shape)


def _number(section: _Section, key: str) -> float:
    return float(_array(section, key))


def _model(fit: _Section, design: _Section, working: _Section) -> SavedModel:
    recipe = _recipe(design)
    k, p = len(recipe.columns), len(recipe.terms)
    scaling = Scaling(
        intercept=recipe.intercept,
        centres=_array(working, "centres", k),
        spreads=_array(working, "spreads", k),
        mixing=_optional_array(working, "mixing", p, p),
        y_centre=_number(working, "y_centre"),
        y_spread=_number(working, "y_spread"),
    )
    coef = _array(working, "coefficients", p)
    _check_terms(fit["terms"], recipe, scaling, coef)
    scale, level = _number(fit["summary"], "scale"), _number(fit, "level")
    _require(scale >= 0 and 0 < level < 1 and p < fit["n"] < math.inf, "its summary is impossible")
    lasting = [one["message"] for one in fit["warnings"] if one["code"] in _LASTING_WARNINGS]
    return SavedModel(
        method=str(fit["method"]),
        recipe=recipe,
        scaling=scaling,
        coef=coef,
        covariance=_optional_array(working, "covariance", p, p),
        scale=scale,
        rounding=_number(working, "rounding"),
        df=degrees_of_freedom(int(fit["n"]), p),
        level=level,
        weights_column=None if design["weights"] is None else str(design["weights"]),
        warnings=tuple(map(str, lasting)),
    )


def _check_terms(terms: list[_Section], recipe: Recipe, scaling: Scaling, coef: Floats) -> None:
    """The estimates stand in the file twice, which shows up a changed digit in either place."""
    contradiction = "its coefficients contradict each other"
    stated = np.array([term["estimate"] for term in terms], float)
    _require(stated.shape == coef.shape, contradiction)
    slack = _COEFFICIENT_ROUNDING * (np.abs(scaling.to_user) @ np.abs(coef) + np.abs(stated))
    _require((np.abs(scaling.coefficients(coef) - stated) <= slack).all(), contradiction)
    _require([term["term"] for term in terms] == recipe.terms, "its terms do not match")


def _recipe(design: _Section) -> Recipe:
    kinds = dict(design["inputs"])
    target = _variable(design["target"], kinds)
    variables = tuple(_variable(section, kinds) for section in design["variables"])
    widths = [variable.width() for variable in variables]
    _require(target.levels is None and target.width() == 1, "its target is not a number")
    columns = []
    for section in design["columns"]:
        parts = tuple(Part(int(variable), int(number)) for variable, number in section["parts"])
        exist = all(variable >= 0 and 0 <= number < widths[variable] for variable, number in parts)
        _require(parts and exist, "a column refers to nothing")
        columns.append(ModelColumn(str(section["name"]), parts))
    return Recipe(kinds, target, variables, tuple(columns), bool(design["intercept"]))


def _variable(section: _Section, kinds: dict[str, InputKind]) -> Variable:
    operand = Operand(str(section["name"]), bool(section["is_expression"]))
    levels = None if section["levels"] is None else tuple(map(str, section["levels"]))
    allowed = ("number", "date") if levels is None else ("category",)
    _require(all(kinds[key] in allowed for key in operand.inputs), "an input has the wrong kind")
    return Variable(operand, levels, section["states"])
