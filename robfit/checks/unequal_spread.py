"""The check for heteroscedasticity: whether rows scatter more in some places than in others."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from robfit.checks.candidate import CandidateFit
from robfit.checks.linearity import adjusted
from robfit.checks.outcome import Outcome, about, is_close_call, not_run, passed
from robfit.checks.sample import dummies, ranks
from robfit.checks.score import score_test
from robfit.core.arrays import Bools, Floats
from robfit.core.losses import Bisquare
from robfit.core.scales import mad
from robfit.data.categories import Categories, Values
from robfit.messages import flag, quoted
from robfit.options.model import FITTED

_SIZE = Bisquare(3.0)  # Its rho measures the size of a residual, up to a bound.
# The least ratio of the widest group's MAD to the tightest's. Less hardly adds to the rows flagged.
_MIN_RATIO = 1.6
# The least ratio if rejected rows count too. Outliers would need nearly half a level to feign it.
_MIN_RATIO_WITH_OUTLIERS = 3.0
_END_SHARE = 0.2  # The share of the rows that count as a predictor's low end, or its high end.
_MIN_LEVEL_ROWS = 8  # A smaller group has no reliable MAD.
_MAX_LEVELS = 30  # A factor with more levels is not tested.
_MAX_NAMED = 2
_LOG_MAD_VARIANCE = 1.36  # The variance of the log of a normal sample's MAD, times its size.


class _Contrast(NamedTuple):
    """Columns along which the spread might vary, and the groups of rows that show by how much."""

    columns: Floats
    groups: dict[str, Bools]


class _SpreadTest(NamedTuple):
    """The test of one contrast, in some feature or, if none, in the fitted value."""

    features: tuple[int, ...]
    p_value: float
    groups: dict[str, Bools]
    min_ratio: float


class _Ratio(NamedTuple):
    """The MAD of the widest group of rows, over that of the tightest."""

    value: float
    widest: str
    tightest: str
    is_close: bool

    @classmethod
    def of(cls, candidate: CandidateFit, test: _SpreadTest) -> "_Ratio | None":
        """Return the ratio, or None unless two groups have enough rows."""
        is_known = ~np.isnan(candidate.errors)
        errors = {where: candidate.errors[rows & is_known] for where, rows in test.groups.items()}
        spreads = {where: mad(own) for where, own in errors.items() if len(own) >= _MIN_LEVEL_ROWS}
        if len(spreads) < 2:
            return None
        tightest, *_, widest = sorted(spreads, key=spreads.__getitem__)
        if spreads[tightest] == 0:
            return cls(np.inf if spreads[widest] else 1.0, widest, tightest, is_close=False)
        ratio = spreads[widest] / spreads[tightest]
        variance = _LOG_MAD_VARIANCE * (1 / len(errors[widest]) + 1 / len(errors[tightest]))
        is_close = is_close_call(np.log(ratio), np.log(test.min_ratio), variance**0.5)
        return cls(ratio, widest, tightest, is_close)


def check_spread(candidate: CandidateFit, alpha: float) -> list[Outcome]:
    """Regress a bounded size of the residuals on each predictor, as Breusch and Pagan's test does.

    The check fails if a Bonferroni-corrected p-value is small, and the scatter differs enough to
    matter.
    """
    found = sorted(_spread_tests(candidate), key=lambda one: one.p_value)
    if not found:
        return [not_run("unequal_spread", "the model has nothing that it could vary with")]
    failures: dict[tuple[int, ...], Outcome] = {}
    is_close = False
    for one in found:
        p_value = adjusted(one.p_value, len(found))
        if p_value >= alpha or len(failures) == _MAX_NAMED:
            break
        is_new = one.features not in failures and (one.features or not failures)
        if is_new and (ratio := _Ratio.of(candidate, one)):
            is_close |= ratio.is_close
            if ratio.value >= one.min_ratio:
                failures[one.features] = _failure(candidate, one, ratio, p_value)
    absent, slight = "the rows scatter evenly", "the scatter varies too little to matter"
    p_value = adjusted(found[0].p_value, len(found))
    return list(failures.values()) or [passed("unequal_spread", p_value, absent, slight, is_close)]


def _spread_tests(candidate: CandidateFit) -> Iterator[_SpreadTest]:
    """Yield a score test of each contrast in each feature, and in the fitted value."""
    is_known = ~np.isnan(candidate.errors)
    sizes = _SIZE.rho(np.nan_to_num(candidate.errors))
    axes: dict[tuple[int, ...], Values] = {
        (place,): feature.values for place, feature in enumerate(candidate.features)
    }
    if len(axes) > 1:
        axes[()] = candidate.fitted
    for features, values in axes.items():
        tests = [(is_known & (candidate.fit.weights > 0), _MIN_RATIO)]
        if isinstance(values, Categories):  # The fit may have rejected most of a wide level.
            tests.append((is_known, _MIN_RATIO_WITH_OUTLIERS))
        for contrast, (rows, min_ratio) in product(_contrasts(values), tests):
            constant = np.full((len(rows), 1), rows.sum() ** -0.5)
            centred = sizes - sizes[rows].mean()
            score = score_test(centred, rows.astype(float), contrast.columns, constant)
            if score is not None:
                yield _SpreadTest(features, score.p_value, contrast.groups, min_ratio)


def _contrasts(values: Values) -> Iterator[_Contrast]:
    """Yield a factor's dummies, or a number's ranks and their distance from the middle."""
    if isinstance(values, Categories):
        if len(values.levels) <= _MAX_LEVELS:
            levels = enumerate(values.levels)
            groups = {f"is {quoted(level)}": values.codes == code for code, level in levels}
            yield _Contrast(dummies(values), groups)
        return
    places = ranks(values)
    is_low = places <= max(_END_SHARE, places.min())
    is_high = places >= min(1 - _END_SHARE, places.max())
    yield _Contrast(places[:, None], {"is low": is_low, "is high": is_high})
    from_middle = np.abs(places - 0.5)
    groups = {"is middling": from_middle <= _END_SHARE, "is low or high": is_low | is_high}
    yield _Contrast(from_middle[:, None], groups)


def _failure(candidate: CandidateFit, found: _SpreadTest, ratio: _Ratio, p_value: float) -> Outcome:
    feature = candidate.features[found.features[0]] if found.features else None
    along = "the fitted value" if feature is None else quoted(feature.name)
    column = FITTED if feature is None or feature.column is None else feature.column
    times = f"about {about(ratio.value)} times as wide" if ratio.value < np.inf else "far wider"
    return Outcome(
        "unequal_spread",
        f"the rows' scatter varies with {along}",
        failed=True,
        is_repairable=True,
        p_value=p_value,
        term=None if feature is None else feature.name,
        is_close=ratio.is_close,
        size=f"it is {times} where that {ratio.widest} as where it {ratio.tightest}",
        fix=f"Try {flag('spread', column)}.",
        features=found.features,
    )
