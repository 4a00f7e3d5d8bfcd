"""A request, written out again."""

import pytest

from robfit.api.request import DataRequest
from robfit.messages import for_shell
from robfit.options.invocation import changes
from robfit.options.model import ModelOptions


@pytest.mark.parametrize(
    ("data", "keywords", "command"),
    [
        ("a.csv", {}, "a.csv --target y"),
        ("-", {}, "- --target y"),
        ("-a.csv", {}, "./-a.csv --target y"),
        ("a.csv", {"predictors": ["a", "b"]}, "a.csv --target y --predictors a,b"),
    ],
)
def test_a_command_has_only_what_differs_from_the_defaults(data, keywords, command):
    invocation = DataRequest.of(data, "y", keywords).invocation
    assert for_shell(invocation.command("fit", {})) == f"robfit fit {command}"


def test_an_option_that_was_taken_away_is_no_change_to_type():
    before = ModelOptions.of("y", {"weights": "w"})
    assert changes(ModelOptions.of("y", {"label": "name"}), before) == {"label": "name"}
