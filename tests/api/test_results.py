import dataclasses

import pytest
from helpers import linear_data

import robfit


def test_the_public_names_exist():
    assert all(callable(getattr(robfit, name)) for name in robfit.__all__)
    assert robfit.load_dataset("stackloss").shape == (21, 4)


def test_results_are_frozen_and_own_their_data():
    data = linear_data()
    result = robfit.diagnose(data, "y")
    before = result.to_dict()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.regression = None
    for frame in (result.rows, result.terms, data):
        frame.iloc[0, 2] = 99.0
    assert result.to_dict() == before


def test_results_display_as_text():
    result = robfit.fit(linear_data().rename(columns={"x1": "<b>\x1b[2J"}), "y")
    assert "mm fit of y on 60 rows" in repr(result)
    assert "\x1b" not in repr(result)
    assert "<td>&lt;b&gt;" in result._repr_html_()
