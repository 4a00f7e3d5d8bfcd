"""Whether the target is a yes or no, a small count, or mostly one value."""

import numpy as np

from robfit.analysis.checks.outcome import Outcome
from robfit.analysis.checks.subject import Subject
from robfit.core.arrays import Floats, median
from robfit.messages import flag, quoted

_BINARY_SHARE = 0.97  # The other rows may be errors.
_TIED_SHARE = 0.5
_TIED_SHARE_AT_AN_END = 0.3  # As zeros are, or a limit of detection.
_END_SHARE = 0.03
_SMALL_COUNT = 20  # As a median. Larger counts behave like any other amount.
_MANY_ZEROS = 0.1


def check_target(subject: Subject, *, is_uneven: bool) -> Outcome:
    """`is_uneven` says that another check of the scatter has failed, which a count explains."""
    observed, name = subject.observed, quoted(subject.design.target)
    values, counts = np.unique(observed, return_counts=True)
    by_count = np.argsort(-counts, kind="stable")
    shares = counts[by_count] / len(observed)
    commonest = values[by_count[0]]
    if len(values) > 1 and shares[:2].sum() >= _BINARY_SHARE > shares[0]:
        low, high = sorted(values[by_count[:2]])
        return _failure(
            f"{name} is binary",
            f"it is {low:g} or {high:g}, and a robust line may reject whichever is rarer",
            "Use logistic regression, which robfit does not have.",
        )
    beyond = min(np.mean(observed < commonest), np.mean(observed > commonest))
    is_piled_up = shares[0] >= (_TIED_SHARE_AT_AN_END if beyond < _END_SHARE else _TIED_SHARE)
    is_count = _is_small_count(observed)
    if len(values) > 1 and is_piled_up and not (is_count and shares[0] < _TIED_SHARE):
        return _failure(
            f"{name} is {'a count and ' if is_count else ''}often exactly {commonest:g}",
            f"{shares[0]:.0%} of the rows are, and they draw the line to that value",
            f"Fit the other rows alone, with {flag('na', f'{commonest:.15g}')} if no predictor "
            "has that value; and ask separately when it occurs.",
        )
    zeros = float(np.mean(observed == 0))
    is_allowed_for = subject.design.transform is not None or subject.design.spread is not None
    if is_count and not is_allowed_for and (is_uneven or zeros >= _MANY_ZEROS):
        return _failure(
            f"{name} is a small count",
            f"its median is {median(observed):g}, and counts scatter more as they rise",
            f"Try {flag('transform', 'sqrt')}, or Poisson regression, which robfit does not have.",
            is_mendable=True,
        )
    return Outcome("discrete_target", "the target varies freely enough for a line")


def _is_small_count(observed: Floats) -> bool:
    is_whole = (observed >= 0) & (observed == np.round(observed))
    return bool(is_whole.all() and observed.min() <= 1 and median(observed) <= _SMALL_COUNT)


def _failure(finding: str, size: str, mend: str, *, is_mendable: bool = False) -> Outcome:
    return Outcome(
        "discrete_target", finding, failed=True, size=size, mend=mend, is_mendable=is_mendable
    )
