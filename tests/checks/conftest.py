import numpy as np
import pytest

import robfit
from robfit.checks.candidate import CandidateFit
from robfit.checks.sample import CheckSample


@pytest.fixture
def sample_of():
    """Builds the sample on which a model of a table would be checked."""

    def build(data, formula=None, **options):
        options |= {"target": "y"} if formula is None else {"formula": formula}
        return CheckSample.of_fit(robfit.fit(data, method="ols", **options).regression)

    return build


@pytest.fixture
def candidate_of(sample_of):
    """Fits a model as the checks do, starting from least squares."""

    def build(data, formula=None, **options):
        sample = sample_of(data, formula, **options)
        return CandidateFit.of(sample, np.ones(sample.n))

    return build
