"""What is said of several groups together."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, faulty, linear_data, messages

import robfit


def in_groups(**tables):
    return pd.concat([data.assign(g=name) for name, data in tables.items()], ignore_index=True)


def test_one_wrong_model_puts_the_flags_in_doubt():
    data = in_groups(a=faulty("none", 100), b=faulty("curvature", 100))
    assert robfit.fit(data, "y", "ols", by="g").doubts_its_flags
    (finding,) = robfit.check(data, "y", "ols", by="g").findings
    assert finding == "Checked 2 of 2 groups. The model is in doubt in 'b'."


def test_a_fault_of_several_groups_is_said_once():
    curved = faulty("curvature", 100)
    result = robfit.fit(in_groups(a=curved, b=curved), "y", "ols", by="g")
    (message,) = messages(result, "misfit")
    assert message.startswith("Group 'a' (and likewise 'b')")


def test_the_groups_with_outliers_are_named():
    clean = pd.DataFrame({"x": np.arange(20) % 5, "y": np.random.default_rng(0).uniform(-1, 1, 20)})
    dirty = clean.assign(y=[50, *clean.y[1:]])
    assert robfit.fit(in_groups(a=clean, b=dirty), "y", "ols", by="g").findings == [
        "Fitted 2 of 2 groups. Outliers are in 'b' (1)."
    ]


@pytest.mark.parametrize(("levels", "count"), [("pq", 0), ("qr", 1)])
def test_groups_with_different_baselines_are_pointed_out(levels, count):
    data = linear_data(12, 1)
    groups = in_groups(a=data.assign(k=[*"pq"] * 6), b=data.assign(k=[*levels] * 6))
    assert len(messages(robfit.fit(groups, "y", "ols", by="g"), "baselines_differ")) == count


@pytest.mark.parametrize(("count", "is_noted"), [(2, False), (3, True)])
def test_a_note_says_if_some_groups_went_unchecked(monkeypatch, count, is_noted):
    monkeypatch.setattr("robfit.workflows.groups.MAX_CHECKED_GROUPS", 2)
    data = linear_data(36, 1).assign(g=np.arange(36) % count)
    assert ("unchecked" in codes(robfit.fit(data, "y", "ols", by="g").notes)) is is_noted
