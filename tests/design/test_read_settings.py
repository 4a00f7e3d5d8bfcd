"""The settings of a fit, as they apply to new data."""

import pytest

from robfit.design.read_settings import ReadSettings
from robfit.options.reading import ReadOptions


@pytest.mark.parametrize(
    ("fitted", "given", "markers"),
    [
        (",", {}, {"-9,9", "-9.9"}),
        (",", {"decimal": ","}, {"-9,9"}),
        (".", {}, {"-9,9"}),
        (".", {"not_na": ["-9,9"]}, set()),
    ],
)
def test_a_marker_with_a_decimal_comma_also_holds_with_a_point(fitted, given, markers):
    settings = ReadSettings(na=("-9,9",), decimal=fitted)
    assert settings.applied_to(ReadOptions.of(given)).na == markers
