"""Whether a name is that of a study or of data."""

import pytest

import robfit


def test_a_bundled_data_set_is_data_and_an_unknown_name_is_neither():
    assert robfit.simulate("stackloss", methods="ols", reps=2, jobs=1).uses_own_data
    with pytest.raises(robfit.RobfitError, match="neither a file nor a study"):
        robfit.simulate("heavy-tail")
