"""Which rows to trust, before any model is judged or repaired."""

import numpy as np

from robfit.core.arrays import Floats
from robfit.core.estimators.s import fit_s
from robfit.core.problem import Problem

MOST_SEARCHED_TERMS = 60  # With more, the search would take seconds.


def trusted_rows(problem: Problem) -> Floats:
    """The weights of the S fit, MM's start, or all ones if that would be slow."""
    if problem.p > MOST_SEARCHED_TERMS:
        return np.ones(problem.n)
    return fit_s(problem, breakdown=0.5).weights
