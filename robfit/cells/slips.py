"""The slips that change a value by a known factor, and groups of values that share one."""

from collections.abc import Iterable

import numpy as np

from robfit.core.arrays import Bools, Floats, median
from robfit.core.scales import NORMAL_MAD
from robfit.data.categories import Categories

# Each slip's name, and the factor by which it multiplies the true value.
FACTORS = {
    "x10": 10,
    "x100": 100,
    "x1000": 1e3,
    "/10": 0.1,
    "/100": 0.01,
    "/1000": 1e-3,
    "sign": -1,
}
SWAPPED, PLACEHOLDER = "swapped", "placeholder"

_MIN_GROUP = 3  # Distinct values.
_MAX_TRIED_GAPS = 3
_MIN_VALUES = 12
_OUTSIDE = 3.0  # A slipped value is so many standard deviations out, and inside once corrected.
_MIN_GAP = 0.75  # In standard deviations, between a group and the other values.
_MOST = 0.8  # Of a group's values.
_MIN_LEVEL_ROWS = 4
_ONE_SIDED = 0.9  # A level explains a group if this share of its rows are in it.


def cause_of(slip: str) -> str:
    """Word a slip other than a swap, for a sentence."""
    if slip == PLACEHOLDER:
        return "a placeholder for a missing value"
    if slip == "sign":
        return "a wrong sign"
    return "a misplaced decimal point" + (" or a wrong unit" if "100" in slip else "")


def slipped_groups(values: Floats, factors: Iterable[Categories] = ()) -> Bools:
    """Mark any group that lies apart from the other values, and among them once a slip is undone.

    Such values would vouch for each other. A group that some factor's levels make up is sound.
    """
    slipped = np.zeros(len(values), bool)
    middle = median(values)
    if middle == 0:
        return slipped
    ratios, factors = values / middle, list(factors)
    logs = np.log(np.where(ratios > 0, ratios, np.nan))
    shifts = [np.log(factor) for factor in FACTORS.values() if factor > 1]
    groups = [_beyond_a_gap(side, [side - by for by in shifts]) for side in (logs, -logs)]
    groups.append(_beyond_a_gap(-ratios, [ratios]))
    for group in groups:
        is_group = len(np.unique(values[group])) >= _MIN_GROUP
        if is_group and not any(_is_made_of_levels(group, factor) for factor in factors):
            slipped |= group
    return slipped


def _beyond_a_gap(values: Floats, corrections: list[Floats]) -> Bools:
    """Mark the values above the first gap in the upper tail, if one correction suits most."""
    known = np.sort(values[~np.isnan(values)])
    none = np.zeros(len(values), bool)
    if len(np.unique(known)) < _MIN_VALUES:
        return none
    # The lower half of the values gives a spread that a large group above does not inflate.
    centre = median(known)
    spread = median(centre - known[: len(known) // 2]) / NORMAL_MAD
    is_gap = (np.diff(known) > _MIN_GAP * spread) & (known[1:] > centre + _OUTSIDE * spread)
    if not (spread and is_gap.any()):
        return none
    for edge in known[1:][is_gap][:_MAX_TRIED_GAPS]:
        group: Bools = values >= edge
        for corrected in corrections:
            offsets = (corrected[group] - centre) / spread
            if np.mean(np.abs(offsets) < _OUTSIDE) >= _MOST and abs(median(offsets)) < _OUTSIDE / 2:
                return group
    return none


def _is_made_of_levels(group: Bools, factor: Categories) -> bool:
    known = ~factor.is_missing
    sizes = np.bincount(factor.codes[known], minlength=len(factor.levels))
    inside = np.bincount(factor.codes[known & group], minlength=len(factor.levels))
    is_of_the_group = (sizes >= _MIN_LEVEL_ROWS) & (inside >= _ONE_SIDED * sizes)
    return bool(inside[is_of_the_group].sum() >= _MOST * group.sum())
