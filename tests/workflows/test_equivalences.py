"""Two routes to one answer agree, on generated tables and combinations of options.

docs/large.md lists what may differ.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import codes
from hypothesis import given, settings
from hypothesis import strategies as st

import robfit
from robfit.data import blocks
from robfit.workflows.streaming import sample

SLOPES = ["x1", "x2"]
a_few = settings(max_examples=8)


@st.composite
def tables(draw, rows, levels=(3, 8)):
    """y = x1 + 2 x2 + effects of g and h + noise, with any of outliers, gaps and weights."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n, count = draw(st.integers(*rows)), draw(st.integers(*levels))
    g, h = rng.permutation(n) % count, rng.integers(4, size=n)
    x1, x2, noise = rng.normal(size=(3, n))
    w = rng.choice([1.0, 2.0], n)
    y = x1 + 2 * x2 + 2 * rng.normal(size=count)[g] + h / 2 + noise
    fault = draw(st.sampled_from(["none", "targets", "leverage", "gaps"]))
    bad = rng.random(n) < 0.06
    if fault == "targets":
        y[bad] += 25
    elif fault == "leverage":
        x2[bad] += 15
    elif fault == "gaps":
        x1[bad] = np.nan
    table = pd.DataFrame({"x1": x1, "x2": x2, "y": y, "w": w}).round(4)
    return table.assign(g=[f"g{one}" for one in g], h=[f"h{one}" for one in h], site=g % 7)


def options(**choices):
    """Draw one value of each option. None leaves it out."""
    drawn = st.fixed_dictionaries({name: st.sampled_from(one) for name, one in choices.items()})
    return drawn.map(lambda given: {name: one for name, one in given.items() if one is not None})


def assert_same_estimates(ours, theirs, within, terms=None):
    """The estimates agree within this share of a standard error, and the errors within it too."""
    ours, theirs = (one.terms.set_index("term") for one in (ours, theirs))
    if terms is None:
        assert ours.index.tolist() == theirs.index.tolist()
    else:
        ours, theirs = ours.loc[terms], theirs.loc[terms]
    assert ((ours["estimate"] - theirs["estimate"]).abs() <= within * theirs["std_error"]).all()
    np.testing.assert_allclose(ours["std_error"], theirs["std_error"], rtol=within)
    # With absorbed factors the df are a lower bound, which hardly moves an interval.
    widths = [one["conf_high"] - one["conf_low"] for one in (ours, theirs)]
    np.testing.assert_allclose(*widths, rtol=within)


def assert_same_test(ours, theirs, within):
    assert ours.test.df == theirs.test.df
    assert ours.test.statistic == pytest.approx(theirs.test.statistic, rel=4 * within, abs=within)


def assert_same_flags(ours, theirs, within):
    """The flags agree, except on rows that lie at the cutoff. Both are tables of rows."""
    np.testing.assert_allclose(ours["studentized"], theirs["studentized"], rtol=within, atol=within)
    at_the_cutoff = np.isclose(theirs["studentized"].abs(), 2.5, atol=4 * within)
    assert (ours["outlier"].to_numpy() == theirs["outlier"].to_numpy())[~at_the_cutoff].all()


def warned(result):
    return set(codes(result.warnings)) - {"parts"}


@a_few
@given(
    tables(rows=(60, 400), levels=(8, 14)),
    options(
        method=["ols", "huber", "tukey", "mm", "smdm", "lad"],
        weights=[None, "w"],
        cluster=[None, "g"],
        seed=[None, 5],
    ),
)
def test_shuffled_rows_give_the_same_answers(table, given):
    shuffled = table.sample(frac=1, random_state=1)
    given |= {"predictors": "x1,x2,h", "test": "h"}
    ours, theirs = robfit.fit(shuffled, "y", **given), robfit.fit(table, "y", **given | {"seed": 0})
    assert_same_estimates(ours, theirs, 1e-3)
    assert_same_test(ours, theirs, 1e-3)
    in_order = np.argsort(ours.rows["label"].astype(int).to_numpy())
    assert_same_flags(ours.rows.iloc[in_order], theirs.rows, 1e-3)
    assert warned(ours) == warned(theirs)


@a_few
@given(
    tables(rows=(150, 400), levels=(8, 14)),
    options(
        method=["ols", "huber", "tukey", "mm", "smdm"],
        weights=[None, "w"],
        cluster=[None, None, "g", "site"],
    ),
    st.sampled_from(["g", "g,h"]),
)
def test_absorbed_factors_give_the_answers_of_their_dummies(table, given, absorbed):
    given |= {"predictors": "x1,x2,g,h", "test": SLOPES}
    ours, theirs = robfit.fit(table, "y", absorb=absorbed, **given), robfit.fit(table, "y", **given)
    # The correction for clusters is approximate where an absorbed level spans several.
    within = 0.02 if "cluster" in given and absorbed == "g,h" else 5e-3
    assert_same_estimates(ours, theirs, within, SLOPES)
    assert_same_test(ours, theirs, within)
    assert_same_flags(ours.rows, theirs.rows, within)
    # The checks look for no interaction or spread in a factor that is absorbed.
    assert warned(ours) - {"misfit"} == warned(theirs) - {"misfit"}


@a_few
@given(
    tables(rows=(90, 200), levels=(8, 14)),
    options(
        method=["ols", "huber", "mm", "s"],
        weights=[None, "w"],
        cluster=[None, "g"],
        spread=[None, "fitted"],
    ),
    st.sampled_from(["g", "g,h"]),
)
def test_singletons_change_nothing(table, given, absorbed):
    singletons = table.dropna().assign(g=lambda rows: [f"own{row}" for row in rows.index])
    given |= {"predictors": SLOPES, "absorb": absorbed, "test": SLOPES}
    ours = robfit.fit(pd.concat([table, singletons], ignore_index=True), "y", **given)
    theirs = robfit.fit(table, "y", **given)
    assert_same_estimates(ours, theirs, 5e-3)
    assert_same_test(ours, theirs, 5e-3)
    assert_same_flags(ours.rows[: len(theirs.rows)], theirs.rows, 5e-3)
    assert warned(ours) == warned(theirs) | {"leverage_one"}
    for field in ("clusters", "model_checks"):
        assert ours.to_dict()[field] == theirs.to_dict()[field]
    np.testing.assert_allclose(ours.predict(singletons).rows["fitted"], singletons["y"])


def in_parts(table, folder, cuts):
    ends = [0, *sorted(int(cut * len(table)) for cut in cuts), len(table)]
    for number in range(len(ends) - 1):
        table[ends[number] : ends[number + 1]].to_csv(Path(folder, f"p{number}.csv"), index=False)


@a_few
@given(
    tables(rows=(60, 300)),
    options(method=["ols", "mm", "lts"], weights=[None, "w"], categorical=[None, "site"]),
    st.lists(st.floats(0, 1), min_size=1, max_size=4),
)
def test_a_folder_gives_the_answers_of_its_concatenation(table, given, cuts):
    given |= {"predictors": "x1,x2,site", "test": SLOPES}
    with tempfile.TemporaryDirectory() as folder:
        in_parts(table, folder, cuts)
        ours, theirs = robfit.fit(folder, "y", **given), robfit.fit(table, "y", **given)
    assert_same_estimates(ours, theirs, 1e-9)
    assert_same_test(ours, theirs, 1e-9)
    assert_same_flags(ours.rows, theirs.rows, 1e-9)
    assert warned(ours) == warned(theirs)


@a_few
@given(
    tables(rows=(2000, 2900)),
    options(
        method=["ols", "huber", "mm", "s"],
        weights=[None, "w"],
        formula=["y ~ x1 + x2 + g + h", "y ~ x1 * h + x2 + g", "y ~ x1 + x2 + h + g + C(site)"],
    ),
    st.lists(st.floats(0, 1), max_size=3),
)
def test_a_stream_gives_the_answers_of_the_rows_in_memory(table, given, cuts):
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(sample, "SAMPLED_ROWS", 900)
        patch.setattr(blocks, "BLOCK_BYTES", 40_000)
        in_parts(table, folder, cuts)
        ours = robfit.fit(folder, stream=True, test="h", **given)
        rows = robfit.diagnose(folder, stream=True, **given).rows
    theirs = robfit.fit(table, test="h", **given)
    assert "streamed" in codes(ours.notes)
    within = 0.1 if given["method"] == "s" else 0.01  # Its scale is flat near the minimum.
    assert_same_estimates(ours, theirs, within)
    assert_same_test(ours, theirs, within)
    assert_same_flags(rows, theirs.rows, within)
    assert warned(ours) == warned(theirs)
