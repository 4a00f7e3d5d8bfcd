"""Names are compared as people type them, and made distinct."""

import pytest

from robfit.data.names import fold_separators, unique_names


@pytest.mark.parametrize("name", ["Air_Flow", "air.flow", "AIR - flow", " air  flow "])
def test_case_and_separators_do_not_matter(name):
    assert fold_separators(name) == "air flow"


def test_a_repeated_name_takes_the_next_number_that_is_free():
    assert unique_names(["x", "y", "x", "x.2", "x"]) == ["x", "y", "x.1", "x.2", "x.3"]
