"""Codes such as 999999 or 1e20 that stand for "no value"."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robfit.analysis.regression import Regression
from robfit.core.arrays import Floats
from robfit.core.scales import mad
from robfit.messages import Notice, flag, notice, quoted

# Runs of nines, and the limits of 16-bit and 32-bit integers.
_KNOWN_CODE = re.compile(r"-?9{3,}(\.9+)?|-?9\.9{2,}\d*e\+\d+|-?32767|-32768|65535|-?214748364[78]")
# How many spreads from the centre a known code must lie, and any other value.
_CODE_SPREADS = 30
_ABSURD_SPREADS = 1e6
_RUINED_SCALE = 10  # Residuals this many times the target's own spread.
_NO_WEIGHT = 1e-12


class _Suspect(NamedTuple):
    name: str
    values: Floats
    centre: float
    spread: float
    is_target: bool


def fill_value_cautions(regression: Regression) -> Iterator[Notice]:
    for suspect in _suspects(regression):
        for value in sorted({float(suspect.values.min()), float(suspect.values.max())}):
            distance = abs(value - suspect.centre) / suspect.spread
            is_code = distance > _CODE_SPREADS and _KNOWN_CODE.fullmatch(_written(value))
            if is_code or distance > _ABSURD_SPREADS:
                yield _caution(regression, suspect, value)


def _written(value: float) -> str:
    """With all the digits that a file can have given it."""
    return f"{value:.15g}"


def _suspects(regression: Regression) -> Iterator[_Suspect]:
    problem, recipe = regression.problem, regression.design.recipe
    scaling = problem.scaling
    yield _Suspect(recipe.target.name, problem.target, scaling.y_centre, scaling.y_spread, True)
    if not problem.has_far_rows:
        return
    for j, column in enumerate(recipe.columns):
        # A spline's columns are tiny on most rows by design, so their other values look absurd.
        if not any(variable.is_local_basis for variable in recipe.variables_of(column)):
            values = problem.predictors[:, j]
            yield _Suspect(column.name, values, scaling.centres[j], scaling.spreads[j], False)


def _caution(regression: Regression, suspect: _Suspect, value: float) -> Notice:
    rows = np.flatnonzero(suspect.values == value)
    fit = regression.fit
    is_resisted = suspect.is_target and regression.method.resists_vertical_outliers
    has_no_weight = fit.weights[rows].max() < _NO_WEIGHT
    was_rejected = regression.outliers[rows].all() and (is_resisted or has_no_weight)
    is_harmless = was_rejected and mad(fit.residuals) < _RUINED_SCALE
    if is_harmless:
        fate = "The fit rejected it."
    else:
        fate = f"It distorts this fit; {flag('method', 'mm')} resists it."
    message = (
        f"{quoted(suspect.name)} is {_written(value)} in {regression.design.name_rows(rows)}, far "
        f"from its other values. {fate} If it is a code for missing, say "
        f"{flag('na', _written(value), attached=True)}."
    )
    return notice("fill_value", message, is_warning=not is_harmless)
