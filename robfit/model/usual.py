"""What the numbers of an ordinary row look like. It holds no row, so a saved model can keep it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from robfit.core.arrays import TINY, Floats, Ints, median
from robfit.core.scales import NORMAL_MAD
from robfit.data.categories import NO_LEVEL, Categories, Values
from robfit.design.recipe import level_codes
from robfit.model.fitted import RowAssessment
from robfit.model.regression import Regression

TAIL_DF = 5  # Ordinary rows are taken to follow Student's t, with tails this heavy.
_ENDS = (0.02, 0.98)
_NORMAL_SPAN = 4.1  # Between those, in standard deviations.
_FAR = 4.5  # In standard deviations. Further values have no say in what is usual.
_KNEES = (0.25, 1.0, 4.0)  # Times a low value of the column.
_MIN_LEVEL_ROWS = 4
_MAX_LEVELS = 50
_TELLING_SHIFT = 2.0  # In standard deviations within the levels.
_MAX_DECIMALS = 6
_ON_THE_GRID = 0.9  # As a share of the values.
_ROUNDING = 1e-6  # In steps of the grid.
_RIDGE = 1e-4


@dataclass(frozen=True, slots=True)
class UsualValues:
    """One numeric column, and the scale on which its values are about normal."""

    key: str  # Among the model's inputs.
    name: str  # In the table.
    knee: float | None  # Above it, the scale is logarithmic. None if it is plain throughout.
    centre: float  # On that scale, as are the next three.
    spread: float
    factor: str | None  # The key of one whose levels have centres of their own.
    shifts: dict[str, float]  # By level.
    low: float  # Most values lie between these two.
    high: float
    decimals: int | None  # To which they are rounded, if they are.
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
        scales = [replace(plain, knee=knee)._placed(values) for knee in knees]
        best = max(scales, key=lambda one: one._fit_to(values))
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

    def _placed(self, values: Floats, shifts: Floats | float = 0.0) -> "UsualValues":
        """Set the centre and spread to the mean and standard deviation of all but far values."""
        scaled = self._on_scale(values) - shifts
        centre, (low, high) = median(scaled), np.quantile(scaled, _ENDS)
        # Ties can make the median deviation tiny, and a mostly tied column has only its ends.
        rough = max(median(np.abs(scaled - centre)) / NORMAL_MAD, (high - low) / _NORMAL_SPAN)
        near = scaled[np.abs(scaled - centre) <= _FAR * rough] if rough > 0 else scaled
        return replace(self, centre=float(near.mean()), spread=float(near.std()) + TINY**0.25)

    def _fit_to(self, values: Floats) -> float:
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
        shifted = shifted._placed(values, shifted.shifts_in({key: factor}))
        is_telling = max(map(abs, shifts.values())) > _TELLING_SHIFT * shifted.spread
        return shifted if is_telling and shifted.spread > _RIDGE * self.spread else None


@dataclass(frozen=True, slots=True, eq=False)
class UsualRow:
    """The joint distribution of an ordinary row's numbers."""

    target: UsualValues
    predictors: tuple[UsualValues, ...]
    correlations: Floats  # (k, k), of the predictors' scores.
    # If the model's scale cannot be trusted everywhere: the residuals' size along the line.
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
    doubt = max(min(k / max(len(near), 1), 1.0) ** 2, _RIDGE)
    shrunk: Floats = (1 - doubt) * moments / np.outer(sizes, sizes) + doubt * np.eye(k)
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


_MIN_ROWS = 8
_MAX_COLUMNS = 200
_ROWS_PER_STATION = 20
_MAX_STATIONS = 12
_WIDE_SHARE = 0.85  # Of a stretch's residuals, and...
_WIDE_SCORE = 1.44  # ...how many standard deviations hold so many.


@np.errstate(all="ignore")
def learn_usual(regression: Regression, *, in_doubt: bool) -> UsualRow | None:
    """Learn from the rows that the fit accepts. Return None for too few rows or too many columns.

    `in_doubt` says that the model may be at fault.
    """
    design, places = regression.design, regression.design.sampled_places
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
        along = _misses(regression.assessment, places)
    return UsualRow(
        columns[0], tuple(columns[1:]), correlations(np.transpose(scores)[:, 1:]), *along
    )


def _misses(assessed: RowAssessment, places: Ints) -> tuple[Floats, Floats]:
    """Return the residuals' size along the line, since a wrong model misses good rows too."""
    fitted, sizes = assessed.centre[places], np.abs(assessed.deviations[places])
    count = int(np.clip(len(places) // _ROWS_PER_STATION, 1, _MAX_STATIONS))
    stretches = np.array_split(np.argsort(fitted), count)
    stations = np.array([np.median(fitted[rows]) for rows in stretches])
    misses = np.array([np.quantile(sizes[rows], _WIDE_SHARE) for rows in stretches])
    return stations, misses / _WIDE_SCORE
