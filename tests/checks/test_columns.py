"""The checks of collinear predictors and of a discrete target."""

from types import SimpleNamespace as Stub

import numpy as np
import pytest

from robfit.checks.candidate import CheckInput
from robfit.checks.columns import _inflations, check_collinearity, check_target
from robfit.checks.outcome import Outcome
from robfit.checks.sample import Feature
from robfit.data.categories import Categories
from robfit.design.formulas.terms import Operand
from robfit.model.response import NormalResponse
from robfit.model.transform import PowerTransform

# Orthogonal columns of equal length, whose median and mean are 0.
A, B, C = (np.tile(np.repeat([1.0, -1], k), 20 // k) for k in (1, 2, 4))
PLAIN = NormalResponse()


def collinearity(weights=None, **columns):
    features = [Feature(Operand(name), values, name, name) for name, values in columns.items()]
    sample = Stub(n=len(columns["a"]), features=features)
    candidate = None if weights is None else Stub(sample=sample, fit=Stub(weights=weights))
    return check_collinearity(CheckInput(None, sample, candidate, 1, (), None))


def test_an_inflation_is_one_over_the_share_that_the_others_leave():
    rng = np.random.default_rng(0)
    x, weights = 5 + rng.normal(size=(30, 3)) @ rng.normal(size=(3, 3)), rng.uniform(size=30)
    roots = np.sqrt(weights)
    others = np.column_stack([np.ones(30), x[:, 1:]]) * roots[:, None]
    left, total = (np.linalg.lstsq(others[:, :k], roots * x[:, 0])[1][0] for k in (3, 1))
    assert _inflations(x, weights)[0] == pytest.approx(total / left)


@pytest.mark.parametrize(("inflation", "failed"), [(9.9, False), (10.1, True)])
def test_an_inflation_over_ten_fails(inflation, failed):
    assert collinearity(a=A, b=A + B / np.sqrt(inflation - 1)).failed == failed


def test_the_worst_predictor_is_named_first_with_the_root_of_its_inflation():
    outcome = collinearity(a=A, b=B, total=3 * A + 2 * B + C / 1.5)  # 21.25, 10 and 30.25.
    assert outcome.finding.startswith("'total'")
    assert "up to 5.5 times as wide" in outcome.size


def test_a_factor_can_explain_a_number():
    level = Categories((A > 0).astype(int), ("p", "q"))
    assert collinearity(a=A + B / 4, g=level).finding.startswith("'a' nearly follows")
    assert not collinearity(a=A).ran


def test_a_far_row_counts_as_if_it_lay_four_standard_deviations_out():
    """Each then adds about 35 to the sums of squares, which are 40 without them."""
    a, b = np.append(A, [1e6, -1e6]), np.append(B, [1e6, -1e6])
    assert not collinearity(a=a, b=b).failed
    assert collinearity(a=np.append(A, [1e6, -1e6]), b=np.append(A + B / 2, [1e6, -1e6])).failed


@pytest.mark.parametrize(("rows", "ran"), [(6, False), (7, True)])
def test_collinearity_takes_five_spare_rows_with_weight(rows, ran):
    assert collinearity(1.0 * (np.arange(40) < rows), a=A, b=B).ran == ran


def target(observed, response=PLAIN, earlier=()):
    design = Stub(target="y", response=response, cells={})
    design.recipe = Stub(target=Stub(operand=Operand("y")))
    sample = Stub(observed=np.array(observed, float), design=design)
    regression = Stub(problem=Stub(n=len(observed), p=2))
    return check_target(CheckInput(regression, sample, None, 1, earlier, None))


def tied(count, value, below=0):
    """A hundred values, of which so many are tied and so many lie below those."""
    return [value] * count + list(value + 0.5 + np.arange(-below, 100 - count - below))


@pytest.mark.parametrize(
    ("observed", "finding"),
    [
        ([2] * 58 + [5] * 40 + [7, 8], "is binary"),
        ([2] * 56 + [5] * 40 + [6, 7, 8, 9], "is often exactly 2"),
        ([2] * 98 + [5] * 2, "is often exactly 2"),
        ([2] * 100, None),
        (tied(30, 4), "is often exactly 4"),
        (tied(29, 4), None),
        (tied(30, 4, below=68), "is often exactly 4"),
        (tied(30, 4, below=4), None),
        (tied(50, 4, below=20), "is often exactly 4"),
        ([0] * 50 + [1, 2, 3, 4, 5] * 10, "is a count and often exactly 0"),
        ([0] * 40 + [1, 2, 3, 4, 5] * 12, "is a small count"),
        ([*range(10)] * 10, "is a small count"),
        ([*range(11)] * 10, None),
        ([*range(-1, 9)] * 10, None),
        ([0] * 10 + [*range(10, 100)], None),
    ],
)
def test_what_makes_a_target_discrete(observed, finding):
    outcome = target(observed)
    assert (outcome.finding.removeprefix("'y' ") if outcome.failed else None) == finding


def test_a_count_without_zeros_fails_only_if_it_scatters_unevenly_and_starts_low():
    uneven = (Outcome("curvature", "", failed=True), Outcome("skew", "", failed=True))
    counts = np.tile(np.arange(1, 11), 10)
    assert target(counts, earlier=uneven).failed
    assert not target(counts, earlier=uneven[:1]).failed
    assert not target(counts + 1, earlier=uneven).failed
    assert not target(counts, NormalResponse(PowerTransform("sqrt")), uneven).failed
    assert not target(counts[:19]).ran
