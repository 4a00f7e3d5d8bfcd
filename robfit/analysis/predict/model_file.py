"""Saved models: versioned JSON (see docs/saved-models.md). Old versions must keep loading."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from robfit.analysis.predict.saved_model import SavedModel
from robfit.core.arrays import Floats
from robfit.core.scaling import Scaling
from robfit.data.files import write_atomically
from robfit.design.recipe import ModelColumn, Recipe, Variable
from robfit.messages import RobfitError, quoted
from robfit.version import __version__

FORMAT = "robfit-model"
VERSION = 1


def save_model(path: str | os.PathLike[str], predictor: SavedModel, fit: dict[str, Any]) -> None:
    recipe, scaling = predictor.recipe, predictor.scaling
    content = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"robfit {__version__}",
        "fit": fit,
        "design": {
            "inputs": dict(recipe.kinds),
            "target": _dump_variable(recipe.target),
            "variables": [_dump_variable(variable) for variable in recipe.variables],
            "columns": [{"name": column.name, "parts": column.parts} for column in recipe.columns],
            "intercept": recipe.intercept,
            "weights": predictor.weights,
        },
        "working": {
            "centres": scaling.centres.tolist(),
            "spreads": scaling.spreads.tolist(),
            "mixing": None if scaling.mixing is None else scaling.mixing.tolist(),
            "y_centre": scaling.y_centre,
            "y_spread": scaling.y_spread,
            "coefficients": predictor.coef.tolist(),
            "covariance": None if predictor.covariance is None else predictor.covariance.tolist(),
            "rounding": predictor.rounding,
        },
    }
    write_atomically(Path(path), [json.dumps(content, indent=1, allow_nan=False).encode(), b"\n"])


def _dump_variable(variable: Variable) -> dict[str, Any]:
    return {
        "name": variable.name,
        "is_expression": variable.is_code,
        "levels": variable.levels,
        "states": variable.states,
    }


def load_model(path: str | os.PathLike[str]) -> SavedModel:
    name = quoted(os.fspath(path), 200)
    try:
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise RobfitError(
            f"Cannot read the model {name}: {error.strerror}. Make one with 'robfit fit --save'."
        ) from error
    except (ValueError, RecursionError) as error:
        raise _damaged(name, "it is not valid JSON") from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise RobfitError(f"{name} is not a robfit model file. Make one with 'robfit fit --save'.")
    version = content.get("version")
    if type(version) is int and version > VERSION:
        raise RobfitError(
            f"The model {name} has format version {version}, newer than this robfit reads "
            f"({VERSION}). Upgrade robfit."
        )
    try:
        _require(version == VERSION, "its version is unknown")
        with np.errstate(all="ignore"):
            return _predictor(content)
    except KeyError as error:
        raise _damaged(name, f"{error} is missing") from error
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise _damaged(name, str(error).rstrip(".")) from error


def _damaged(name: str, cause: str) -> RobfitError:
    return RobfitError(
        f"The model {name} is damaged: {cause}. Save it again with 'robfit fit --save'."
    )


def _require(condition: object, complaint: str) -> None:
    if not condition:
        raise ValueError(complaint)


def _array(section: dict[str, Any], key: str, *shape: int) -> Floats:
    array = np.array(section[key], float)
    _require(array.shape == shape and np.isfinite(array).all(), f"'{key}' has the wrong form")
    return array


def _predictor(content: dict[str, Any]) -> SavedModel:
    fit, working, recipe = content["fit"], content["working"], _recipe(content["design"])
    k, p = len(recipe.columns), len(recipe.terms)
    scaling = Scaling(
        recipe.intercept,
        _array(working, "centres", k),
        _array(working, "spreads", k),
        None if working["mixing"] is None else _array(working, "mixing", p, p),
        float(_array(working, "y_centre")),
        float(_array(working, "y_spread")),
    )
    coef = _array(working, "coefficients", p)
    # The estimates stand in the file twice, which shows up a changed digit in either place.
    stated = np.array([term["estimate"] for term in fit["terms"]], float)
    slack = 1e-9 * (np.abs(scaling.to_user) @ np.abs(coef) + np.abs(stated))
    agree = stated.shape == (p,) and (np.abs(scaling.coefficients(coef) - stated) <= slack).all()
    _require(agree, "its coefficients contradict each other")
    _require([term["term"] for term in fit["terms"]] == recipe.terms, "its terms do not match")
    scale, level = float(_array(fit["summary"], "scale")), float(_array(fit, "level"))
    _require(scale >= 0 and 0 < level < 1 and p < fit["n"] < math.inf, "its summary is impossible")
    weights = content["design"]["weights"]
    return SavedModel(
        method=str(fit["method"]),
        recipe=recipe,
        scaling=scaling,
        coef=coef,
        covariance=None if working["covariance"] is None else _array(working, "covariance", p, p),
        scale=scale,
        rounding=float(_array(working, "rounding")),
        df=int(fit["n"]) - p,
        level=level,
        weights=None if weights is None else str(weights),
        warnings=tuple(
            f"When the model was fitted: {warning['message']}"
            for warning in fit["warnings"]
            if warning["code"] in ("exact_fit", "not_converged", "level_rejected", "fill_value")
        ),
    )


def _recipe(design: dict[str, Any]) -> Recipe:
    kinds = dict(design["inputs"])
    target, *variables = (
        _variable(entry, kinds) for entry in [design["target"], *design["variables"]]
    )
    widths = [variable.width() for variable in variables]
    _require(target.levels is None and target.width() == 1, "its target is not a number")
    columns = []
    for entry in design["columns"]:
        parts = tuple((int(place), int(part)) for place, part in entry["parts"])
        sound = all(place >= 0 and 0 <= part < widths[place] for place, part in parts)
        _require(parts and sound, "a column refers to nothing")
        columns.append(ModelColumn(str(entry["name"]), parts))
    return Recipe(kinds, target, tuple(variables), tuple(columns), bool(design["intercept"]))


def _variable(entry: dict[str, Any], kinds: dict[str, str]) -> Variable:
    levels = None if entry["levels"] is None else tuple(map(str, entry["levels"]))
    variable = Variable(str(entry["name"]), bool(entry["is_expression"]), levels, entry["states"])
    allowed = ("number", "date") if levels is None else ("category",)
    _require(all(kinds[key] in allowed for key in variable.inputs), "an input has the wrong kind")
    return variable
