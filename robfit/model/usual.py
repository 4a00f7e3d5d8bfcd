"""The distribution of an ordinary row's numbers. It holds no rows, so a model file can keep it."""

from dataclasses import dataclass

import numpy as np

from robfit.cells.usual_values import FAR, MIN_ROWS, UsualValues
from robfit.core.arrays import Floats, Ints
from robfit.data.categories import Categories
from robfit.model.fitted import RowAssessment
from robfit.model.regression import Regression

TAIL_DF = 5  # Ordinary rows are taken to follow Student's t, with these degrees of freedom.
_MAX_COLUMNS = 200
_ROWS_FOR_TAILS = 25_000
_RIDGE = 1e-4  # It keeps the correlations invertible.

# The residuals' scale is measured in bins of the fitted values, whose medians are the stations.
_ROWS_PER_STATION = 20
_MAX_STATIONS = 12
_WIDE_SHARE = 0.85  # A bin's scale is this quantile of its absolute residuals...
_WIDE_SCORE = 1.44  # ...over the same quantile of an absolute standard normal variable.


@dataclass(frozen=True, slots=True, eq=False)
class UsualRow:
    """The joint distribution of an ordinary row's numbers."""

    target: UsualValues
    predictors: tuple[UsualValues, ...]
    correlations: Floats  # (k, k), of the predictors' scores.
    # Some fitted values, and the residuals' scale near each. Both are empty if the model's own
    # scale can be trusted everywhere.
    stations: Floats
    misses: Floats

    def least_miss(self, fitted: Floats) -> Floats | float:
        """Return the least scale to assume for rows with these fitted values."""
        return np.interp(fitted, self.stations, self.misses) if len(self.stations) else 0.0


def correlations(scores: Floats) -> Floats:
    """Return the correlations of the ordinary rows (n, k), shrunk towards none if rows are few."""
    k = scores.shape[1]
    near = scores[(np.abs(scores) < FAR).all(axis=1)]
    moments = near.T @ near / max(len(near), 1) + _RIDGE * np.eye(k)
    sizes = np.sqrt(moments.diagonal())
    shrinkage = max(min(k / max(len(near), 1), 1.0) ** 2, _RIDGE)
    shrunk: Floats = (1 - shrinkage) * moments / np.outer(sizes, sizes) + shrinkage * np.eye(k)
    return shrunk


@np.errstate(all="ignore")
def learn_usual(regression: Regression, *, in_doubt: bool) -> UsualRow | None:
    """Learn from the rows that the fit accepts. Return None for too few rows or too many columns.

    `in_doubt` says that the model may be at fault.
    """
    design, places = regression.design, regression.design.sampled_places()
    # A wrong model rejects ordinary rows too.
    accepted = places[in_doubt | ~regression.outliers[places]]
    more = design.sampled_places(_ROWS_FOR_TAILS)
    more = more[in_doubt | ~regression.outliers[more]]
    recipe = design.recipe
    used = [recipe.variables_of(column) for column in recipe.columns]
    variables = [recipe.target, *(variable for product in used for variable in product)]
    keys = dict.fromkeys(key for variable in variables for key in variable.operand.inputs)
    cells = {key: design.cells[key][accepted] for key in keys}
    factors = {key: one for key, one in cells.items() if isinstance(one, Categories)}
    if len(accepted) < MIN_ROWS or len(keys) > _MAX_COLUMNS:
        return None
    if recipe.kinds[next(iter(keys))] != "number":
        return None
    columns, scores = [], []
    for key, values in cells.items():
        if not isinstance(values, Categories) and recipe.kinds[key] == "number":
            name = design.read_settings.true_names.get(key, key)
            column = UsualValues.of(key, name, values, factors.values())
            if len(more) > len(accepted):
                column = column.with_tails_of(np.asarray(design.cells[key][more]))
            columns.append(column := column.within_levels(values, factors))
            scores.append(column.scores(values, column.shifts_in(cells)))
    along: tuple[Floats, Floats] = np.empty(0), np.empty(0)
    if in_doubt or design.response.spread.terms:
        along = _scales_along_the_line(regression.assessment, places)
    return UsualRow(
        columns[0], tuple(columns[1:]), correlations(np.transpose(scores)[:, 1:]), *along
    )


def _scales_along_the_line(assessed: RowAssessment, places: Ints) -> tuple[Floats, Floats]:
    """Return the median fitted value of each bin, and the scale of the residuals in it."""
    fitted, sizes = assessed.median_eta[places], np.abs(assessed.deviations[places])
    count = int(np.clip(len(places) // _ROWS_PER_STATION, 1, _MAX_STATIONS))
    stretches = np.array_split(np.argsort(fitted), count)
    stations = np.array([np.median(fitted[rows]) for rows in stretches])
    misses = np.array([np.quantile(sizes[rows], _WIDE_SHARE) for rows in stretches])
    return stations, misses / _WIDE_SCORE
