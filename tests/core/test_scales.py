import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robfit.core import losses, scales


@given(st.lists(st.one_of(st.integers(-3, 3), st.floats(-1e6, 1e6)), min_size=1, max_size=40))
def test_sn_is_its_definition(values):
    v = np.array(values, float)
    expected = 1.1926 * np.median(np.median(np.abs(v[:, None] - v), axis=1))
    assert scales.sn(v) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("start", [0, 1e-9, 1e9])
def test_m_scale_solves_its_equation(start):
    residuals, loss = np.random.default_rng(0).standard_cauchy(101), losses.Bisquare(1.54764)
    scale = scales.m_scale(residuals, loss, 49.0, start)
    assert loss.rho(residuals / scale).sum() == pytest.approx(49, abs=1e-8)


def test_gastwirth_location():
    assert scales.gastwirth_location(np.array([0.0, 1, 2, 6, 7, 20, 99])) == pytest.approx(5.1)
