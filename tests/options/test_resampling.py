"""Where the work may run."""

import pytest

import robfit
from robfit.options.commands import FitKeywords
from robfit.options.declaration import options_of


def test_a_scheduler_is_an_address_and_not_a_number():
    scheduler = options_of(FitKeywords)["scheduler"]
    assert scheduler.check("scheduler.json") == "scheduler.json"
    with pytest.raises(robfit.RobfitError, match="an address such as"):
        scheduler.check(8786)
