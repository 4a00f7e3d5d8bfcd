"""The rows on which a model is judged: all but small groups that stand apart in a predictor.

Some curve passes through any such group, so it is no evidence for one.
"""

import numpy as np

from robfit.analysis.checks.subject import Subject, standard_scores
from robfit.core.arrays import Bools, Floats
from robfit.core.scales import has_a_long_tail

_MOST_APART = 0.3
_LEAST_GAP = 1.0  # In standard deviations...
_LEAST_RELATIVE_GAP = 0.5  # ...and as a share of its distance from the median: long tails thin out.
_ROWS_PER_STRAY = 200  # A gap may hold one row in so many.
_LEAST_DISTINCT = 5  # A bulk with fewer values is a design of steps, not a cloud.


def in_the_bulk(subject: Subject) -> Bools:
    is_apart = np.zeros(subject.n, bool)
    for feature in subject.features:
        if feature.amounts is not None:
            amounts = feature.amounts
            if amounts.min() > 0 and has_a_long_tail(amounts):
                amounts = np.log(amounts)
            scores = standard_scores(amounts)
            with_these = is_apart | _beyond_a_gap(scores) | _beyond_a_gap(-scores)
            if with_these.mean() <= _MOST_APART:
                is_apart = with_these
    return ~is_apart


def _beyond_a_gap(scores: Floats) -> Bools:
    """On the high side."""
    ordered, n = np.sort(scores), len(scores)
    first, step = int((1 - _MOST_APART) * n), 1 + n // _ROWS_PER_STRAY
    edges = ordered[first:-step]
    gaps = ordered[first + step :] - edges
    wide = np.flatnonzero(gaps > np.maximum(_LEAST_GAP, _LEAST_RELATIVE_GAP * edges))
    if not len(wide) or len(np.unique(ordered[: first + wide[0] + 1])) < _LEAST_DISTINCT:
        return np.zeros(n, bool)
    beyond: Bools = scores > edges[wide[0]]
    return beyond
