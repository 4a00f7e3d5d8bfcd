"""The rows on which a model is judged: all but small groups that stand apart in a predictor.

Some curve passes through any such group, so it is no evidence for one.
"""

import numpy as np

from robfit.analysis.checks.subject import Subject
from robfit.core.apart import MOST_APART, groups_apart
from robfit.core.arrays import Bools


def in_the_bulk(subject: Subject) -> Bools:
    is_apart = np.zeros(subject.n, bool)
    for feature in subject.features:
        if feature.amounts is not None:
            below, above = groups_apart(feature.amounts)
            with_these = is_apart | below | above
            if with_these.mean() <= MOST_APART:
                is_apart = with_these
    return ~is_apart
