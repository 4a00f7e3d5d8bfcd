import pytest

from robfit.checks.outcome import about, passed


@pytest.mark.parametrize(
    ("p_value", "finding"), [(0.0039, "slight"), (0.004, "absent"), (None, "absent")]
)
def test_a_significant_fault_that_passes_is_called_slight(p_value, finding):
    assert passed("skew", p_value, "absent", "slight").finding == finding


@pytest.mark.parametrize(
    ("value", "text"),
    [(1_234_567, "1,200,000"), (-0.01234, "-0.012"), (1.26e9, "1.3e+09"), (1.26e-5, "1.3e-05")],
)
def test_a_size_has_two_digits(value, text):
    assert about(value) == text
