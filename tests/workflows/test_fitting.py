"""The loop of fit, check, repair and refit."""

import pytest
from helpers import codes, faulty, linear_data, messages, panel

import robfit
from robfit.messages.progress import announcing_waits_to
from robfit.workflows import fitting


@pytest.mark.parametrize(
    ("fault", "options", "words"),
    [
        ("none", {"auto": True}, "auto=True changed nothing, as the model passes the checks."),
        ("none", {"transform": "auto"}, "changed nothing, as no transform fits clearly better"),
        ("skew", {"transform": "auto"}, "transform='auto' stands for transform='log'."),
        ("curvature", {"auto": True}, "auto=True stands for formula="),
    ],
)
def test_a_choice_that_was_left_open_is_noted(fault, options, words):
    result = robfit.fit(faulty(fault, 150), "y", "ols", **options)
    (message,) = messages(result, "repaired") + messages(result, "unrepaired")
    assert words in message


def test_choosing_a_transform_adds_no_terms():
    result = robfit.fit(faulty("curvature", 150), "y", "ols", transform="auto")
    assert result.terms["term"].tolist() == ["Intercept", "x1", "x2"]


def test_a_given_transform_is_kept_by_a_repair():
    result = robfit.fit(faulty("skew", 150), "y", "ols", transform="sqrt", auto=True)
    assert result.to_dict()["transform"] == "sqrt"


@pytest.mark.parametrize("rival", [False, True])
def test_a_rival_that_is_asked_for_and_absent_is_a_warning(rival):
    result = robfit.fit(linear_data(30), "y", rival=rival)
    assert ("unrepaired" in codes(result.warnings)) is rival


@pytest.mark.parametrize(
    ("method", "limit", "count"), [("lad", 61, 1), ("lad", 64, 0), ("ols", 61, 0)]
)
def test_a_method_that_expands_a_large_factor_announces_the_wait(monkeypatch, method, limit, count):
    monkeypatch.setattr(fitting, "_SLOW_COLUMNS", limit)
    said = []
    with announcing_waits_to(said.append):
        robfit.fit(panel(62, 3), "y", method)
    assert len(said) == count
