"""The features and rows on which a model is checked."""

from types import SimpleNamespace as Stub

import numpy as np
import pytest
from helpers import linear_data
from scipy import stats

from robfit.checks.sample import _most_related, in_the_bulk, ranks, relation, too_few_rows_to_check
from robfit.data.categories import Categories

X, Y = np.random.default_rng(0).integers(9, size=(2, 30)).astype(float)


def test_ranks_are_midranks_between_0_and_1():
    assert ranks(X) == pytest.approx((stats.rankdata(X) - 0.5) / 30)


def test_a_relation_is_spearmans_squared_or_kruskal_and_wallis_share():
    assert relation(Stub(values=X), Y) == pytest.approx(stats.spearmanr(X, Y).statistic ** 2)
    codes = np.arange(30) // 12
    h = stats.kruskal(*(Y[codes == code] for code in range(3))).statistic
    assert relation(Stub(values=Categories(codes, tuple("abc"))), Y) == pytest.approx(h / 29)
    assert relation(Stub(values=np.ones(30)), Y) == relation(Stub(values=X), np.ones(30)) == 0


def test_only_the_thirty_features_most_related_to_the_target_are_kept():
    features = [Stub(values=X if j == 4 else -Y, name=j) for j in range(31)]
    assert [one.name for one in _most_related(features, Y)] == [0, 1, 2, 3, *range(5, 31)]


@pytest.mark.parametrize(("p", "least"), [(2, 20), (9, 27)])
def test_it_takes_twenty_rows_and_three_for_each_coefficient(p, least):
    assert too_few_rows_to_check(Stub(n=least, p=p)) is None
    assert too_few_rows_to_check(Stub(n=least - 1, p=p)).endswith(f"(it takes {least})")


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("I(x1^2) + x1 + x2", [("x1", "x1", True), ("x2", "x2", False)]),
        ("poly(x1, 2) + abs(x2)", [("x1", "x1", True), ("abs(x2)", "x2", False)]),
        ("I(x1 > 0) + abs(x1 - x2)", [("x1", "x1", True), ("abs(x1 - x2)", None, False)]),
    ],
)
def test_each_variable_is_one_feature(sample_of, terms, expected):
    features = sample_of(linear_data(), f"y ~ {terms}").features
    assert [(one.name, one.column, one.is_curved) for one in features] == expected


@pytest.mark.parametrize(("second", "apart"), [(10, 30), (11, 20)])
def test_groups_that_stand_apart_are_left_out_up_to_three_rows_in_ten(second, apart):
    rows, base = np.arange(100), np.sin(np.arange(100))
    columns = base + 50 * (rows < 20), base - 50 * ((rows >= 20) & (rows < 20 + second)), None
    sample = Stub(n=100, features=[Stub(amounts=one) for one in columns])
    assert np.array_equal(in_the_bulk(sample), rows >= apart)
