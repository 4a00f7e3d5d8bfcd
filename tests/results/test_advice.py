"""Advice is kept only if it can be typed beside the options that were given."""

from dataclasses import replace
from functools import cache

import pytest
from helpers import linear_data, panel

import robfit
from robfit.messages import flag, warning

DATA = panel(8, 5).round(2)
FITS = {
    "ols": {"method": "ols"},
    "mm": {},
    "tuned": {"efficiency": 0.85},
    "campbell": {"method": "campbell2"},
    "theil-sen": {"method": "theil-sen"},
    "absorbed": {"absorb": "unit"},
    "clustered": {"method": "ols", "cluster": "unit"},
    "serial": {"method": "ols", "se": "hac"},
}


@cache
def filter_of(name):
    if name == "exact":
        return robfit.fit(linear_data(20, noise=0), "y").advice_filter
    if name == "alpha":
        return robfit.diagnose(DATA, "y", "ols", predictors="x1", alpha=0.05).advice_filter
    if name == "streamed":
        return replace(filter_of("ols"), is_streamed=True)
    if name == "bootstrap":
        return replace(filter_of("theil-sen"), command="bootstrap")
    return robfit.fit(DATA, "y", predictors="x1", **FITS[name]).advice_filter


@pytest.mark.parametrize(
    ("option", "value", "kept", "dropped"),
    [
        ("auto", True, ["ols"], ["streamed"]),
        ("cutoff", 4, ["ols", "streamed"], ["alpha", "campbell"]),
        ("spread", "fitted", ["ols"], ["theil-sen", "streamed"]),
        ("se", "hac", ["ols", "bootstrap"], ["theil-sen", "streamed"]),
        ("se", "sandwich", ["theil-sen"], []),
        ("method", "mm", ["ols", "streamed"], ["mm"]),
        ("method", "ols", ["absorbed"], ["ols"]),
        ("method", "lts", ["ols"], ["streamed", "absorbed"]),
        ("kind", "fast", ["mm"], ["ols", "absorbed", "exact"]),
        ("kind", "residual", ["ols"], ["clustered", "serial"]),
        ("kind", "pairs", ["ols", "clustered"], []),
        ("label", "mm", ["mm"], []),
    ],
)
def test_an_option_is_offered_only_where_it_would_be_accepted(option, value, kept, dropped):
    advice = f"Try {flag(option, value)}."
    found = {name: filter_of(name).advice(advice) for name in kept + dropped}
    assert found == dict.fromkeys(kept, advice) | dict.fromkeys(dropped, "")


def test_another_method_comes_with_the_options_to_drop():
    advice = f"Try {flag('method', 'lts')}."
    assert filter_of("tuned").advice(advice) == f"{advice} Drop {flag('efficiency')} for that."


@pytest.mark.parametrize(
    ("name", "code", "advice", "expected"),
    [
        ("streamed", "misfit", flag("auto", True), "Run robfit.check() on a part of the data"),
        ("streamed", "misfit", flag("transform", "log"), "transform='log'"),
        ("streamed", "masking", flag("auto", True), ""),
        ("theil-sen", "misfit", flag("spread", "fitted"), ""),
    ],
    ids=range(4),
)
def test_a_misfit_that_a_stream_cannot_repair_is_sent_to_check(name, code, advice, expected):
    notice = filter_of(name).notice(warning(code, "Found.", advice))
    assert notice.message.removesuffix(", in memory.") == f"Found. {expected}".strip()


def test_advice_falls_whole_if_one_of_its_options_is_refused():
    assert filter_of("mm").advice(f"Try {flag('method', 'mm')} with {flag('seed', 1)}.") == ""
