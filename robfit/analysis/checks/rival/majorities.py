"""Sets of rows that might be the true majority: each leaves out those unusual in one way."""

from collections.abc import Iterator

import numpy as np

from robfit.analysis.checks.subject import Subject
from robfit.core.arrays import Bools, Floats, median
from robfit.core.scales import NORMAL_MAD, robust_z_scores

_KEPT_SHARES = (0.56, 0.75)  # The first escapes a group of two rows in five.
_REACH = 2.5  # In standard deviations of the densest half.
_LEAST_SHARE = 0.5
_MOST_TIED = 0.5
_CLIP = 10.0  # In standard deviations, so that one fill value does not set a direction.


def majorities(subject: Subject) -> Bools:
    """(sets, n). A curve fitted to one stretch says nothing of the rest, so it is not cut."""
    straight = [one for one in subject.features if not one.is_curved]
    columns = [one.amounts for one in straight if one.amounts is not None]
    sets = [kept for values in _axes(columns) for kept in _along(values) if _varies(values[kept])]
    large = [kept for kept in sets if _LEAST_SHARE * subject.n <= kept.sum() < subject.n]
    distinct = {kept.tobytes(): kept for kept in large}
    return np.array(list(distinct.values()), bool).reshape(-1, subject.n)


def _varies(values: Floats) -> bool:
    """If most are tied, as zeros often are, they show no slope."""
    return bool(np.mean(values == median(values)) < _MOST_TIED)


def _axes(columns: list[Floats]) -> Iterator[Floats]:
    """Each predictor and, for a group that is a little off in many, their longest direction."""
    yield from columns
    if len(columns) > 1:
        scores = np.column_stack([robust_z_scores(values) for values in columns]).clip(
            -_CLIP, _CLIP
        )
        _, directions = np.linalg.eigh(scores.T @ scores)
        yield scores @ directions[:, -1]


def _along(values: Floats) -> Iterator[Bools]:
    ordered = np.sort(values)
    n = len(ordered)
    for share in _KEPT_SHARES:
        count = int(share * n)
        yield values <= ordered[count]
        yield values >= ordered[-1 - count]
    half = n // 2
    start = int(np.argmin(ordered[half:] - ordered[: n - half]))
    low, high = ordered[start], ordered[start + half]
    yield (values >= low) & (values <= high)
    yield np.abs(values - (low + high) / 2) <= _REACH * (high - low) / (2 * NORMAL_MAD)
