"""Learn what is usual from a sample of the rows that a fit accepts."""

import numpy as np

from robfit.analysis.explain.usual import UsualRow, UsualValues, correlations
from robfit.analysis.regression import Regression
from robfit.core.arrays import Floats, Ints
from robfit.data.categories import Categories

_LEAST_ROWS = 8
_MOST_COLUMNS = 200
_ROWS_PER_STATION = 20
_MOST_STATIONS = 12
_WIDE_SHARE = 0.85  # Of a stretch's residuals, and...
_WIDE_SCORE = 1.44  # ...how many standard deviations hold so many.


@np.errstate(all="ignore")
def learn_usual(regression: Regression, *, in_doubt: bool) -> UsualRow | None:
    """None if the rows are too few, or the columns too many. `in_doubt` is of the model."""
    design, sample = regression.design, regression.design.inputs
    # A wrong model rejects ordinary rows too.
    accepted = np.flatnonzero(in_doubt | ~regression.outliers[sample.places])
    recipe = design.recipe
    used = [recipe.variables_of(column) for column in recipe.columns]
    variables = [recipe.target, *(variable for product in used for variable in product)]
    keys = dict.fromkeys(key for variable in variables for key in variable.operand.inputs)
    cells = {key: sample.values[key][accepted] for key in keys}
    factors = {key: one for key, one in cells.items() if isinstance(one, Categories)}
    if len(accepted) < _LEAST_ROWS or len(keys) > _MOST_COLUMNS:
        return None
    if recipe.kinds[next(iter(keys))] != "number":
        return None
    columns, scores = [], []
    for key, values in cells.items():
        if not isinstance(values, Categories) and recipe.kinds[key] == "number":
            name = design.habits.true_names.get(key, key)
            columns.append(column := UsualValues.of(key, name, values, factors))
            scores.append(column.scores(values, column.shifts_in(cells)))
    along: tuple[Floats, Floats] = np.empty(0), np.empty(0)
    if in_doubt or design.spread is not None:
        along = _misses(regression, sample.places)
    return UsualRow(
        columns[0], tuple(columns[1:]), correlations(np.transpose(scores)[:, 1:]), *along
    )


def _misses(regression: Regression, places: Ints) -> tuple[Floats, Floats]:
    """Where the model is wrong, good rows lie far from it, and that must not count against them."""
    problem, fit = regression.problem, regression.fit
    fitted = problem.fitted((fit.centre or fit).coef)[places]
    sizes = np.abs(fit.deviations * problem.row_units)[places]
    count = int(np.clip(len(places) // _ROWS_PER_STATION, 1, _MOST_STATIONS))
    stretches = np.array_split(np.argsort(fitted), count)
    stations = np.array([np.median(fitted[rows]) for rows in stretches])
    misses = np.array([np.quantile(sizes[rows], _WIDE_SHARE) for rows in stretches])
    return stations, misses / _WIDE_SCORE
