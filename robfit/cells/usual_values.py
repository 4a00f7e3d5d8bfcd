"""The distribution of one numeric column. It holds no rows, so a saved file can keep it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robfit.cells.slips import slipped_groups
from robfit.core.arrays import TINY, Bools, Floats, median
from robfit.core.scales import NORMAL_MAD
from robfit.data.categories import NO_LEVEL, Categories, Values
from robfit.data.stored import Section, with_tuples
from robfit.design.recipe import level_codes

MIN_ROWS = 8  # Fewer values do not show what is usual.

# The centre and spread.
_ENDS = (0.02, 0.98)  # The quantiles between which most values lie.
_NORMAL_SPAN = 4.1  # In a normal sample, those are so many standard deviations apart.
FAR = 4.5  # Values beyond so many standard deviations have no say in what is usual.
_KNEES = (0.25, 1.0, 4.0)  # The k tried in arcsinh(x / k), as multiples of a low size.
_MIN_LEVEL_ROWS = 4
_MAX_LEVELS = 50
_MIN_SHIFT = 2.0  # Levels get their own centres if one is so many standard deviations out.
_MIN_SPREAD_LEFT = 1e-4  # A factor that leaves less of the spread only repeats the column.
_CONSTANT_SPREAD = 0.25  # A column with one value is given this share of it as its spread.

# Spikes are values that many rows share, such as 0 for "none" or the top of a scale.
FEW_VALUES = 12
_MIN_REPEATS = 3
_SPIKE_AT_AN_END = 0.03  # The share of the rows that makes a spike of the least or greatest value.

# Rounding.
_MAX_DECIMALS = 6
_ON_THE_GRID = 0.9  # A column is rounded to some decimals if this share of its values are.
_ROUNDING = 1e-6  # The floating-point error that is allowed, in units of the last decimal.
_HEAPED_PLACES = (1, 2, 3)  # Round numbers end in so many zeros.
_LARGEST_SHARE = 0.1  # The largest values are the roundest, so those are counted too.

# The column's own density.
_BINS_PER_SPREAD = 8
_WINDOWS = (2, 8)  # In bins to each side. The wide one follows a tail, where values are sparse.
_OWN_AND_A_TWIN = 2  # A value is no evidence for itself, nor is one other like it.
_LAST_BIN = 1e6
_QUANTILES = 50


@dataclass(frozen=True, slots=True)
class Histogram:
    """Counts of a column's values, in bins of equal width on its arcsinh scale."""

    width: float = 1.0
    start: float = 0.0  # The middle of bin 0.
    bins: tuple[int, ...] = ()  # Those that hold any value, in order.
    counts: tuple[int, ...] = ()

    @classmethod
    def of(cls, scaled: Floats, centre: float, spread: float) -> "Histogram":
        empty = cls(spread / _BINS_PER_SPREAD, centre)
        bins, counts = np.unique(empty._bin_of(scaled).astype(int), return_counts=True)
        return replace(empty, bins=tuple(bins.tolist()), counts=tuple(counts.tolist()))

    def _bin_of(self, scaled: Floats) -> Floats:
        return np.round(((scaled - self.start) / self.width).clip(-_LAST_BIN, _LAST_BIN))

    def density(self, scaled: Floats, steps: Floats | float = 0.0) -> Floats:
        """Estimate the density from the values nearby. It is 0 where a value stands alone.

        A rounded value stands for a whole step, even if that is wider than a window.
        """
        totals, own_bins = np.cumsum([0, *self.counts]), self._bin_of(scaled)
        density = np.zeros(len(scaled))
        for window in _WINDOWS:
            first = np.searchsorted(self.bins, own_bins - window, "left")
            last = np.searchsorted(self.bins, own_bins + window, "right")
            others = totals[last] - totals[first] - _OWN_AND_A_TWIN
            density = np.maximum(density, others / np.maximum((2 * window + 1) * self.width, steps))
        # The last bins have no outer edge, so their values are not near each other.
        return np.where(np.abs(own_bins) < _LAST_BIN, density / max(int(totals[-1]), 1), 0.0)


@dataclass(frozen=True, slots=True)
class UsualValues:
    """One numeric column, and the scale on which its values are about normal."""

    key: str  # The column's key among a model's inputs.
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
    spikes: tuple[float, ...] = ()
    step: float = 0.0  # The usual distance between neighbouring values that can occur.
    # How many times as often as by chance a value ends in one, two and three more zeros.
    heaping: tuple[float, ...] = (1.0, 1.0, 1.0)
    histogram: Histogram = Histogram()
    quantiles: tuple[float, ...] = ()  # Of the values other than 0, at the middles of equal shares.

    @classmethod
    def of(
        cls, key: str, name: str, values: Floats, factors: Iterable[Categories] = ()
    ) -> "UsualValues":
        """Learn from finite values, leaving out any group in another unit that no factor explains.

        The arcsinh scale is the one on which the values between any spikes are most nearly normal.
        """
        values = values[~slipped_groups(values, factors)]
        distinct, counts = np.unique(values, return_counts=True)
        spikes, decimals = _spikes(distinct, counts), _decimals(values)
        step = _step(distinct, counts, decimals)
        others = values[~np.isin(values, spikes)]
        measured = others if len(distinct) > FEW_VALUES and len(others) >= MIN_ROWS else values
        low, high = map(float, np.quantile(values, _ENDS))
        plain = cls(
            key,
            name,
            knee=None,
            centre=0,
            spread=1,
            factor=None,
            shifts={},
            low=low,
            high=high,
            decimals=decimals,
            zero_share=float(np.mean(values == 0)),
            spikes=spikes,
            step=step,
        )
        scales = [replace(plain, knee=knee)._standardized(measured) for knee in _knees(measured)]
        best = max(scales, key=lambda one: one._log_likelihood(measured))
        return replace(
            best,
            heaping=_heaping(others, decimals),
            histogram=Histogram.of(best._on_scale(measured), best.centre, best.spread),
            quantiles=middle_quantiles(values[values != 0]),
        )

    @classmethod
    def from_saved(cls, section: Section) -> "UsualValues":
        """Restore what `dataclasses.asdict` gave, after a passage through JSON."""
        parts: Section = {"histogram": Histogram(**with_tuples(section.get("histogram", {})))}
        return cls(**with_tuples(section) | parts)

    def within_levels(self, values: Floats, factors: Mapping[str, Categories]) -> "UsualValues":
        """Measure the values from their level's centre, if some factor's levels lie far apart."""
        rows = np.flatnonzero(~self.is_spike(values))
        by_level = [self._by_level(values[rows], key, one[rows]) for key, one in factors.items()]
        return min(filter(None, by_level), key=lambda one: one.spread, default=self)

    def with_tails_of(self, values: Floats) -> "UsualValues":
        """Count the column's own density anew from more values, which reach further out."""
        values = values[~slipped_groups(values) & ~self.is_spike(values)]
        histogram = Histogram.of(self._on_scale(values), self.centre, self.spread)
        return replace(self, histogram=histogram)

    def with_knee(self, knee: float | None) -> "UsualValues":
        """Return the column on another arcsinh scale, standardized by its quantiles.

        The histogram is of the old scale, and so is dropped.
        """
        moved = replace(self, knee=knee, histogram=Histogram())
        return moved._standardized(np.array(self.quantiles or [0.0]))

    def scores(self, values: Floats, shifts: Floats | float = 0.0) -> Floats:
        """Return the values in standard deviations from the centre."""
        return (self._on_scale(values) - shifts - self.centre) / self.spread

    def values(self, scores: Floats, shifts: Floats | float = 0.0) -> Floats:
        """Return the values that have these scores."""
        scaled = scores * self.spread + self.centre + shifts
        return scaled if self.knee is None else self.knee * np.sinh(scaled)

    def log_slopes(self, values: Floats) -> Floats:
        """Return the log of the scores' derivative in the values."""
        logs: Floats = np.log(self._stretch(values) * self.spread)
        return -logs

    def own_density(self, values: Floats) -> Floats:
        """Return the column's density at these values, whatever the rest of their rows hold."""
        stretch = self._stretch(values)
        return self.histogram.density(self._on_scale(values), self.step / stretch) / stretch

    def is_near(self, values: Floats) -> Bools:
        return np.abs(self.scores(values)) < FAR

    def has_seen(self, value: float) -> bool:
        """Return whether the column had this value, or others near it."""
        if value == 0:
            return self.zero_share > 0 or self.low < 0 < self.high
        return self.low <= value <= self.high or bool(self.own_density(np.array([value]))[0] > 0)

    def is_spike(self, values: Floats) -> Bools:
        return np.isin(values, self.spikes)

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

    def _stretch(self, values: Floats) -> Floats:
        """Return the derivative of the values in their arcsinh scale."""
        return np.ones_like(values) if self.knee is None else np.hypot(values, self.knee)

    def _standardized(self, values: Floats, shifts: Floats | float = 0.0) -> "UsualValues":
        """Set the centre and spread to the mean and standard deviation of all but far values."""
        scaled = self._on_scale(values) - shifts
        centre = median(scaled)
        low, high = (
            np.quantile(scaled, _ENDS[0], method="higher"),
            np.quantile(scaled, _ENDS[1], method="lower"),
        )
        # Ties can make the median deviation tiny, and a mostly tied column has only its ends.
        least = self.step / 2 / float(self._stretch(np.array(median(values))))
        rough = max(
            median(np.abs(scaled - centre)) / NORMAL_MAD, (high - low) / _NORMAL_SPAN, least
        )
        near = scaled[np.abs(scaled - centre) <= FAR * rough] if rough > 0 else scaled
        spread = max(float(near.std()), least, TINY**0.25)
        return replace(self, centre=float(near.mean()), spread=spread)

    def _log_likelihood(self, values: Floats) -> float:
        """Return the normal log likelihood on this scale, in which far values are capped."""
        scores = np.minimum(np.abs(self.scores(values)), FAR)
        inside = values.clip(*np.quantile(values, _ENDS))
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
        return shifted if lies_apart and shifted.spread > _MIN_SPREAD_LEFT * self.spread else None


def middle_quantiles(values: Floats) -> tuple[float, ...]:
    """Return values that each stand for an equal share of these, or none if there are none."""
    count = min(_QUANTILES, len(values))
    if not count:
        return ()
    shares = (np.arange(count) + 0.5) / count
    return tuple(np.quantile(values, shares, method="inverted_cdf").tolist())


def _knees(values: Floats) -> list[float | None]:
    """Return the scales to try: the values themselves, and some that pull in their long tails."""
    sizes = np.abs(values[values != 0])
    if len(np.unique(sizes)) < _MIN_REPEATS:
        return [None]
    small, middle = np.quantile(sizes, [_ENDS[0], 0.5]).tolist()
    return [None, *(times * small for times in _KNEES), middle]


def _spikes(distinct: Floats, counts: Any) -> tuple[float, ...]:
    """Return the values that are sound in any row, because so many rows have them."""
    if set(distinct.tolist()) <= {0.0, 1.0}:
        return (0.0, 1.0)
    shares, recurs = counts / counts.sum(), counts >= _MIN_REPEATS
    is_spike = shares > 0.5
    if len(distinct) > FEW_VALUES:
        is_an_end = np.isin(distinct, [distinct[0], distinct[-1], 0])
        is_spike |= is_an_end & recurs & (shares >= _SPIKE_AT_AN_END)
    elif np.count_nonzero(recurs) == 2 and shares[recurs].sum() >= _ON_THE_GRID:
        is_spike |= recurs  # The two codes of a yes-or-no column.
    return tuple(distinct[is_spike].tolist())


def _step(distinct: Floats, counts: Any, decimals: int | None) -> float:
    """Return the unit of the last digit or, among few values, the distance between neighbours."""
    last_digit = 0.0 if decimals is None else 10.0**-decimals
    if len(distinct) > FEW_VALUES:
        return last_digit
    common = distinct[counts >= _MIN_REPEATS]
    if counts[counts >= _MIN_REPEATS].sum() < counts.sum() / 2:
        return last_digit
    if len(common) > 1:
        return float(np.diff(common).min())
    if common[0] == 0:  # Rare events are of any size, so theirs is the only guide.
        return 2 * median(np.abs(distinct[distinct != 0])) if len(distinct) > 1 else 1.0
    return max(2 * _CONSTANT_SPREAD * abs(float(common[0])), last_digit)


def _decimals(values: Floats) -> int | None:
    """Return the decimals to which nearly all the values other than 0 are rounded, or None."""
    values = values[values != 0]
    on_grid = (
        count
        for count in range(_MAX_DECIMALS + 1)
        if _has_decimals(values, count).sum() >= _ON_THE_GRID * len(values)
    )
    return next(on_grid, None)


def _has_decimals(values: Floats, count: int) -> Floats:
    steps = values * 10.0**count
    is_whole = (np.abs(steps - np.round(steps)) < _ROUNDING) & (
        (np.abs(steps) > 0.5) | (steps == 0)
    )
    return np.asarray(is_whole, float)


def _heaping(values: Floats, decimals: int | None) -> tuple[float, ...]:
    """Measure the column's liking for round numbers, among all its values or its largest."""
    sizes = np.sort(np.abs(values[values != 0]))
    if decimals is None or not len(sizes):
        return (1.0,) * len(_HEAPED_PLACES)
    largest = max(int(_LARGEST_SHARE * len(sizes)), MIN_ROWS)
    heaping = []
    for zeros in _HEAPED_PLACES:
        is_round = _has_decimals(sizes, decimals - zeros)
        # The round values may be the very slips that are looked for, so a few are not counted.
        shares = [
            (one.sum() - _OWN_AND_A_TWIN) / len(one) for one in (is_round, is_round[-largest:])
        ]
        heaping.append(max(float(max(shares)) * 10.0**zeros, 1.0))
    return tuple(heaping)
