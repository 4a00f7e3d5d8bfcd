"""Whether a whole column of new values has moved, and whether a change of unit would explain it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robfit.core.arrays import Floats, median

_MIN_DISTANCE = 0.3  # A smaller Kolmogorov-Smirnov distance is no change worth a word.
_MIN_VALUES = 3  # Fewer values are judged as cells.
_CLOSE = 0.12  # A conversion matches closely if it leaves a smaller distance.
_MANY_VALUES = 80  # Fewer cannot tell a small factor from a drift.
_SPREAD = (0.1, 0.9)  # The quantiles whose distance measures a spread.
_HOTTEST = 60  # In degrees Celsius.
_HUGE_FACTOR = 20  # No drift multiplies a column by as much, so any such factor is a unit.
_POWERS = range(1, 13)


class Conversion(NamedTuple):
    """A change of unit: a new value is `offset + factor * value`."""

    factor: float
    offset: float = 0.0
    units: str = ""  # An example of two units that differ so.

    def undo(self, values: Floats) -> Floats:
        return (values - self.offset) / self.factor

    def wording(self) -> str:
        """Say how the new values compare, as in "about 100 times too large"."""
        if self.offset:
            return f"as if in {self.units}"
        if self.factor == -1:
            return "of the opposite sign"
        size = "large" if self.factor > 1 else "small"
        times = max(self.factor, 1 / self.factor)
        example = f", as for {self.units}" if self.units else ""
        shown = f"{float(f'{times:.3g}'):,.10g}"
        return f"about {shown} times too {size}{example}"


_PLAIN = [Conversion(-1.0), *(Conversion(10.0 ** (sign * k)) for k in _POWERS for sign in (1, -1))]
_PAIRS = [
    ("pounds", "kilograms", 2.20462, 0.0),
    ("centimetres", "inches", 2.54, 0.0),
    ("feet", "metres", 3.28084, 0.0),
    ("kilometres", "miles", 1.60934, 0.0),
    ("litres", "gallons", 3.78541, 0.0),
    ("months", "years", 12.0, 0.0),
    ("Fahrenheit", "Celsius", 1.8, 32.0),
    ("kelvin", "Celsius", 1.0, 273.15),
]
_CUSTOMARY = [
    conversion
    for new, old, factor, offset in _PAIRS
    for conversion in (
        Conversion(factor, offset, f"{new} in place of {old}"),
        Conversion(1 / factor, -offset / factor, f"{old} in place of {new}"),
    )
]


class Comparison(NamedTuple):
    """A two-sample Kolmogorov-Smirnov test of new values against the quantiles of earlier ones."""

    distance: float
    p_value: float

    @classmethod
    def of(cls, values: Floats, quantiles: Sequence[float], count: int) -> "Comparison":
        """Compare sorted values with the quantiles of `count` others.

        The p-value is the bound of Dvoretzky, Kiefer and Wolfowitz (1956), as Massart sharpened it.
        """
        points = np.concatenate([values, quantiles])
        # A converted value must still equal the one that it came from.
        points += 1e-9 * np.abs(points)
        new = np.searchsorted(values, points, "right") / len(values)
        old = np.searchsorted(quantiles, points, "right") / len(quantiles)
        distance = float(np.abs(new - old).max())
        size = len(values) * count / (len(values) + count)
        return cls(distance, min(2 * math.exp(-2 * size * distance**2), 1.0))


class Change(NamedTuple):
    """A column whose new values differ from its earlier ones."""

    old_median: float
    new_median: float
    conversion: Conversion | None  # None if they have only shifted.
    has_zeros: bool = False  # The medians leave those out.

    def unit_sentence(self, column: str, earlier: str) -> str:
        """Word a change of unit. `earlier` names the data that the column is compared with."""
        assert self.conversion is not None
        return (
            f"{column} seems to have changed its unit: its values are {self.conversion.wording()}. "
            f"{self.medians(earlier)}"
        )

    def medians(self, earlier: str) -> str:
        lead = "Zeros aside, the" if self.has_zeros else "The"
        return (
            f"{lead} median is {self.new_median:z.6g}, against {self.old_median:z.6g} in {earlier}."
        )


def find_change(
    values: Floats, quantiles: Sequence[float], count: int, level: float
) -> Change | None:
    """Compare new values with the quantiles of `count` earlier ones, at this significance level.

    Zeros are left out of both, since they are the same in most units.
    """
    has_zeros = bool((values == 0).any())
    values = np.sort(values[np.isfinite(values) & (values != 0)])
    if len(values) < _MIN_VALUES or not quantiles:
        return None
    as_they_are = Comparison.of(values, quantiles, count)
    if as_they_are.distance < _MIN_DISTANCE or as_they_are.p_value > level:
        return None
    conversion = _likeliest_conversion(values, quantiles, count, as_they_are.distance)
    return Change(median(np.array(quantiles)), median(values), conversion, has_zeros)


def _likeliest_conversion(
    values: Floats, quantiles: Sequence[float], count: int, distance_as_they_are: float
) -> Conversion | None:
    """Return the conversion that explains how far the values have moved, if one does.

    In order of preference: a power of ten or a sign that matches closely; another factor that does;
    a power or a sign that explains most of the distance; and any huge factor.
    """

    def distance(conversion: Conversion) -> float:
        return Comparison.of(np.sort(conversion.undo(values)), quantiles, count).distance

    earlier = np.array(quantiles)
    plain = min(_PLAIN, key=distance)
    if distance(plain) < _CLOSE:
        return plain
    huge = _huge_factors(values, earlier)
    may_be_temperatures = min(abs(median(earlier)), abs(median(values))) <= _HOTTEST
    customary = [one for one in _CUSTOMARY if may_be_temperatures or not one.offset]
    # A drift can look like a small factor, so one of those must match many values closely.
    others = huge + (customary if min(len(values), count) >= _MANY_VALUES else [])
    if matching := [one for one in others if distance(one) < _CLOSE]:
        return min(matching, key=distance)
    # Exactly half will not do: that is left by squeezing any values into the earlier ones' median.
    is_halved = distance(plain) < distance_as_they_are / 2
    if is_halved and _spread_has_changed(values, earlier, plain.factor):
        return plain
    return huge[0] if huge else None


def _spread_has_changed(values: Floats, earlier: Floats, factor: float) -> bool:
    """Return whether the spread has changed more by this factor than not, as no shift would do."""
    spread, earlier_spread = (float(np.ptp(np.quantile(one, _SPREAD))) for one in (values, earlier))
    if factor == -1 or not (spread and earlier_spread):
        return True
    return math.log(spread / earlier_spread) / math.log(factor) > 1 / 2


def _huge_factors(values: Floats, earlier: Floats) -> list[Conversion]:
    """Return the ratio of the values' sizes, if it is huge and their signs are as they were.

    The ratio of the medians would not do, since any shift multiplies a median that is near 0.
    """
    ratio = median(np.abs(values)) / (median(np.abs(earlier)) or math.nan)
    has_the_same_signs = abs(np.mean(values < 0) - np.mean(earlier < 0)) < _MIN_DISTANCE
    is_huge = ratio > _HUGE_FACTOR or ratio < 1 / _HUGE_FACTOR
    return [Conversion(ratio)] if is_huge and has_the_same_signs else []
