"""A saved model as JSON, in the current format. docs/saved-models.md describes it."""

import hashlib
import json
from dataclasses import asdict
from typing import Any

from robfit.analysis.explain.usual import UsualRow
from robfit.analysis.predict.level_errors import LevelErrors
from robfit.analysis.predict.saved_model import Line, SavedModel
from robfit.analysis.predict.widths import Widths
from robfit.core.arrays import Floats
from robfit.design.aliases import Aliases
from robfit.design.recipe import ModelColumn, Recipe, Variable
from robfit.design.repairs.spread import Spread
from robfit.version import __version__

FORMAT = "robfit-model"
VERSION = 3

Section = dict[str, Any]


def model_bytes(model: SavedModel, fit: Section) -> bytes:
    """`fit` is the fit's JSON output."""
    recipe, scaling = model.recipe, model.scaling
    content = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"robfit {__version__}",
        "fit": fit,
        "reading": asdict(model.habits),
        "design": {
            "inputs": dict(recipe.kinds),
            "target": _variable(recipe.target),
            "variables": list(map(_variable, recipe.variables)),
            "columns": list(map(_column, recipe.columns)),
            "intercept": recipe.intercept,
            "weights": model.weights_column,
        },
        "working": {
            "centres": scaling.centres.tolist(),
            "spreads": scaling.spreads.tolist(),
            "mixing": _listed(scaling.mixing),
            "y_centre": scaling.y_centre,
            "y_spread": scaling.y_spread,
            "coefficients": model.coef.tolist(),
            "covariance": _listed(model.covariance),
            "rounding": model.rounding,
            "df": model.df,
        },
        "aliased": None if model.aliases is None else _aliases(model.aliases),
        # These change what a prediction means. A release that cannot apply one refuses the file.
        "parts": {
            "target_transform": None if model.transform is None else asdict(model.transform),
            "spread": None if model.spread is None else _spread(model.spread),
            "absorbed": _absorbed(recipe, model.level_errors),
            "widths": None if model.widths is None else _widths(model.widths),
            "centre": None if model.centre is None else _line(model.centre),
        },
        "usual": None if model.usual is None else _usual(model.usual),
        "warnings": [{**one.to_dict(), "in_python": one.message} for one in model.warnings],
    }
    content["checksum"] = checksum(content)
    return json.dumps(content, indent=1, allow_nan=False).encode() + b"\n"


def checksum(content: Section) -> str:
    """Of the values, not their layout: a tool may reorder keys, or write 1.0 as 1."""
    values = {key: value for key, value in content.items() if key != "checksum"}
    as_floats = json.loads(json.dumps(values), parse_int=float)
    return "sha256:" + hashlib.sha256(json.dumps(as_floats, sort_keys=True).encode()).hexdigest()


def _variable(variable: Variable) -> Section:
    return {
        "name": variable.name,
        "is_expression": variable.operand.is_code,
        "levels": variable.levels,
        "states": variable.states,
    }


def _column(column: ModelColumn) -> Section:
    return {"name": column.name, "parts": column.parts}


def _spread(spread: Spread) -> Section:
    return {
        "terms": list(map(asdict, spread.terms)),
        "coefficients": spread.coef.tolist(),
        "line": spread.line.tolist(),
        "df": spread.df,
    }


def _absorbed(recipe: Recipe, errors: LevelErrors | None) -> Section | None:
    if errors is None:
        return None
    arrays = {name: values.tolist() for name, values in asdict(errors).items()}
    return {"variables": recipe.absorbed, **arrays}


def _widths(widths: Widths) -> Section:
    return asdict(widths) | {"axes": widths.axes.tolist(), "axis_df": widths.axis_df.tolist()}


def _usual(usual: UsualRow) -> Section:
    return {
        "columns": list(map(asdict, (usual.target, *usual.predictors))),
        "correlations": usual.correlations.tolist(),
        "stations": usual.stations.tolist(),
        "misses": usual.misses.tolist(),
    }


def _line(line: Line) -> Section:
    return {"coefficients": line.coef.tolist(), "covariance": _listed(line.covariance)}


def _listed(values: Floats | None) -> Any:
    return None if values is None else values.tolist()


def _aliases(aliases: Aliases) -> Section:
    return {
        "columns": list(map(_column, aliases.columns)),
        "combinations": aliases.combinations.tolist(),
        "tolerances": aliases.tolerances.tolist(),
    }
