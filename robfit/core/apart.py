"""Small groups of values that a gap sets apart from the rest."""

import numpy as np

from robfit.core.arrays import Bools, Floats
from robfit.core.scales import has_a_long_tail
from robfit.core.scaling import standard_scores

MOST_APART = 0.3
_LEAST_GAP = 1.0  # In standard deviations...
_LEAST_RELATIVE_GAP = 0.5  # ...and as a share of its distance from the median: long tails thin out.
_ROWS_PER_STRAY = 200  # A gap may hold one row in so many.
_LEAST_DISTINCT = 5  # A bulk with fewer values is a design of steps, not a cloud.


def groups_apart(values: Floats) -> tuple[Bools, Bools]:
    """The one below the bulk and the one above it. Either may be empty."""
    if values.min() > 0 and has_a_long_tail(values):
        values = np.log(values)
    scores = standard_scores(values)
    return _beyond_a_gap(-scores), _beyond_a_gap(scores)


def _beyond_a_gap(scores: Floats) -> Bools:
    """On the high side."""
    ordered, n = np.sort(scores), len(scores)
    first, step = int((1 - MOST_APART) * n), 1 + n // _ROWS_PER_STRAY
    edges = ordered[first:-step]
    gaps = ordered[first + step :] - edges
    wide = np.flatnonzero(gaps > np.maximum(_LEAST_GAP, _LEAST_RELATIVE_GAP * edges))
    if not len(wide) or len(np.unique(ordered[: first + wide[0] + 1])) < _LEAST_DISTINCT:
        return np.zeros(n, bool)
    beyond: Bools = scores > edges[wide[0]]
    return beyond
