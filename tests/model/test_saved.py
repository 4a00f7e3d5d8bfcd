"""What a saved model remembers of its fit."""

from dataclasses import replace

import pytest
from helpers import linear_data

import robfit
from robfit.messages import warning
from robfit.model.saved import SavedModel


def saved(method="ols", warned=()):
    regression = robfit.fit(linear_data(30), "y", method).regression
    return SavedModel.of(regression, regression, [warning(code, "Found.") for code in warned])


@pytest.mark.parametrize(
    ("warned", "is_in_doubt"),
    [
        ([], False),
        (["fill_value"], False),
        (["fill_value", "misfit"], True),
        (["rival_line"], True),
    ],
    ids=str,
)
def test_one_warning_about_the_model_puts_it_in_doubt(warned, is_in_doubt):
    assert saved(warned=warned).is_in_doubt is is_in_doubt


@pytest.mark.parametrize(("method", "expected"), [("ols", True), ("mm", False), ("future", False)])
def test_only_a_known_method_can_be_least_squares(method, expected):
    assert replace(saved(), method=method).is_least_squares is expected
