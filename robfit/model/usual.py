"""The distribution of an ordinary row's numbers. It holds no rows, so a model file can keep it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from robfit.core.arrays import TINY, Floats, Ints, median
from robfit.core.scales import NORMAL_MAD
from robfit.data.categories import NO_LEVEL, Categories, Values
from robfit.design.recipe import level_codes
from robfit.model.fitted import RowAssessment
from robfit.model.regression import Regression

TAIL_DF = 5  # Ordinary rows are taken to follow Student's t, with these degrees of freedom.
_MIN_ROWS = 8
_MAX_COLUMNS = 200

# A column's centre and spread.
_ENDS = (0.02, 0.98)  # The quantiles between which most values lie.
_NORMAL_SPAN = 4.1  # In a normal sample, those are so many standard deviations apart.
_FAR = 4.5  # Values beyond so many standard deviations have no say in what is usual.
_KNEES = (0.25, 1.0, 4.0)  # The k tried in arcsinh(x / k), as multiples of a low positive value.
_MIN_LEVEL_ROWS = 4
_MAX_LEVELS = 50
_MIN_SHIFT = 2.0  # Levels get their own centres if one is so many standard deviations out.
_RIDGE = 1e-4  # It keeps correlations invertible, and a spread within levels from being zero.

# A column's decimals.
_MAX_DECIMALS = 6
_ON_THE_GRID = 0.9  # A column is rounded to some decimals if this share of its values are.
_ROUNDING = 1e-6  # The floating-point error that is allowed, in units of the last decimal.

# The residuals' scale is measured in bins of the fitted values, whose medians are the stations.
_ROWS_PER_STATION = 20
_MAX_STATIONS = 12
_WIDE_SHARE = 0.85  # A bin's scale is this quantile of its absolute residuals...
_WIDE_SCORE = 1.44  # ...over the same quantile of an absolute standard normal variable.


@dataclass(frozen=True, slots=True)
class UsualValues:
    """One numeric column, and the scale on which its values are about normal."""

    key: str  # The column's key among the model's inputs.
    name: str  # Its name in the table.
    knee: float | None  # The scale is arcsinh(x / knee), or x itself if this is None.
    centre: float  # The mean on that scale.
    spread: float  # The standard deviation on that scale.
    factor: str | None  # The key of a factor whose levels have centres of their own.
    shifts: dict[str, float]  # What each of those levels adds to the centre.
    low: float  # The 2% quantile, in the column's own units.
    high: float  # The 98% quantile.
    decimals: int | None  # The decimals to which the values are rounded, if they are.
    zero_share: float

    @classmethod
    def of(
        cls, key: str, name: str, values: Floats, factors: Mapping[str, Categories]
    ) -> "UsualValues":
        """Choose the arcsinh scale on which the values are most nearly normal, and centre them."""
        low, high = map(float, np.quantile(values, _ENDS))
        zero_share = float(np.mean(values == 0))
        plain = cls(key, name, None, 0, 1, None, {}, low, high, _decimals(values), zero_share)
        knees: list[float | None] = [None]
        if low >= 0 < high:
            knees += [times * float(np.quantile(values[values > 0], _ENDS[0])) for times in _KNEES]
        scales = [replace(plain, knee=knee)._standardized(values) for knee in knees]
        best = max(scales, key=lambda one: one._log_likelihood(values))
        by_level = [best._by_level(values, *factor) for factor in factors.items()]
        return min(filter(None, by_level), key=lambda one: one.spread, default=best)

    def scores(self, values: Floats, shifts: Floats | float = 0.0) -> Floats:
        """Return the values in standard deviations from the centre."""
        return (self._on_scale(values) - shifts - self.centre) / self.spread

    def values(self, scores: Floats, shifts: Floats | float = 0.0) -> Floats:
        """Return the values that have these scores."""
        scaled = scores * self.spread + self.centre + shifts
        return scaled if self.knee is None else self.knee * np.sinh(scaled)

    def log_slopes(self, values: Floats) -> Floats:
        """Return the log of the scores' derivative in the values."""
        stretch = np.ones_like(values) if self.knee is None else np.hypot(values, self.knee)
        return -np.log(stretch * self.spread)

    def shifts_in(self, cells: Mapping[str, Values]) -> Floats | float:
        """Return the shift of each row's centre, by its level of the factor."""
        levels = None if self.factor is None else cells[self.factor]
        if not isinstance(levels, Categories):
            return 0.0
        codes = level_codes(levels, list(self.shifts))
        return np.where(codes == NO_LEVEL, 0.0, np.array(list(self.shifts.values()))[codes])

    def is_on_the_grid(self, values: Floats) -> Floats:
        """Return 1 where a value is rounded as the others are, and otherwise 0."""
        if self.decimals is None:
            return np.ones_like(values)
        return _has_decimals(values, self.decimals)

    def _on_scale(self, values: Floats) -> Floats:
        return values if self.knee is None else np.arcsinh(values / self.knee)

    def _standardized(self, values: Floats, shifts: Floats | float = 0.0) -> "UsualValues":
        """Set the centre and spread to the mean and standard deviation of all but far values."""
        scaled = self._on_scale(values) - shifts
        centre, (low, high) = median(scaled), np.quantile(scaled, _ENDS)
        # Ties can make the median deviation tiny, and a mostly tied column has only its ends.
        rough = max(median(np.abs(scaled - centre)) / NORMAL_MAD, (high - low) / _NORMAL_SPAN)
        near = scaled[np.abs(scaled - centre) <= _FAR * rough] if rough > 0 else scaled
        return replace(self, centre=float(near.mean()), spread=float(near.std()) + TINY**0.25)

    def _log_likelihood(self, values: Floats) -> float:
        """Return the normal log likelihood on this scale, in which far values are capped."""
        scores = np.minimum(np.abs(self.scores(values)), _FAR)
        inside = values.clip(self.low, self.high)
        return float(np.sum(self.log_slopes(inside) - scores**2 / 2))

    def _by_level(self, values: Floats, key: str, factor: Categories) -> "UsualValues | None":
        """Give each level its own centre. Return None unless some level lies clearly apart."""
        if len(factor.levels) > _MAX_LEVELS:
            return None
        shifts = {
            level: median(self._on_scale(values[rows])) - self.centre
            for level, rows in factor.rows_by_level().items()
            if len(rows) >= _MIN_LEVEL_ROWS
        }
        if not shifts:
            return None
        shifted = replace(self, factor=key, shifts=shifts)
        shifted = shifted._standardized(values, shifted.shifts_in({key: factor}))
        lies_apart = max(map(abs, shifts.values())) > _MIN_SHIFT * shifted.spread
        return shifted if lies_apart and shifted.spread > _RIDGE * self.spread else None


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
    near = scores[(np.abs(scores) < _FAR).all(axis=1)]
    moments = near.T @ near / max(len(near), 1) + _RIDGE * np.eye(k)
    sizes = np.sqrt(moments.diagonal())
    shrinkage = max(min(k / max(len(near), 1), 1.0) ** 2, _RIDGE)
    shrunk: Floats = (1 - shrinkage) * moments / np.outer(sizes, sizes) + shrinkage * np.eye(k)
    return shrunk


def _decimals(values: Floats) -> int | None:
    """Return the decimals to which nearly all the values are rounded, or None."""
    on_grid = (
        count
        for count in range(_MAX_DECIMALS + 1)
        if _has_decimals(values, count).mean() >= _ON_THE_GRID
    )
    return next(on_grid, None)


def _has_decimals(values: Floats, count: int) -> Floats:
    steps = values * 10.0**count
    is_whole = (np.abs(steps - np.round(steps)) < _ROUNDING) & (
        (np.abs(steps) > 0.5) | (steps == 0)
    )
    return np.asarray(is_whole, float)


@np.errstate(all="ignore")
def learn_usual(regression: Regression, *, in_doubt: bool) -> UsualRow | None:
    """Learn from the rows that the fit accepts. Return None for too few rows or too many columns.

    `in_doubt` says that the model may be at fault.
    """
    design, places = regression.design, regression.design.sampled_places()
    # A wrong model rejects ordinary rows too.
    accepted = places[in_doubt | ~regression.outliers[places]]
    recipe = design.recipe
    used = [recipe.variables_of(column) for column in recipe.columns]
    variables = [recipe.target, *(variable for product in used for variable in product)]
    keys = dict.fromkeys(key for variable in variables for key in variable.operand.inputs)
    cells = {key: design.cells[key][accepted] for key in keys}
    factors = {key: one for key, one in cells.items() if isinstance(one, Categories)}
    if len(accepted) < _MIN_ROWS or len(keys) > _MAX_COLUMNS:
        return None
    if recipe.kinds[next(iter(keys))] != "number":
        return None
    columns, scores = [], []
    for key, values in cells.items():
        if not isinstance(values, Categories) and recipe.kinds[key] == "number":
            name = design.read_settings.true_names.get(key, key)
            columns.append(column := UsualValues.of(key, name, values, factors))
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
