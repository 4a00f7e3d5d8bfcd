"""The rows on which a model is judged: all but small groups that stand apart in a predictor.

Some curve passes through any such group, so it is no evidence for one.
"""

import numpy as np

from robfit.analysis.checks.subject import Subject
from robfit.core.arrays import Bools
from robfit.core.scales import MAX_SEPARATED_SHARE, separated_tails


def in_the_bulk(subject: Subject) -> Bools:
    is_apart = np.zeros(subject.n, bool)
    for feature in subject.features:
        if feature.amounts is not None:
            below, above = separated_tails(feature.amounts)
            with_these = is_apart | below | above
            if with_these.mean() <= MAX_SEPARATED_SHARE:
                is_apart = with_these
    return ~is_apart
