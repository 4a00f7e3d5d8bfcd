"""Checks of the columns themselves: collinear predictors, and a target that is not continuous."""

import numpy as np

from robfit.checks.candidate import CheckInput
from robfit.checks.outcome import Harm, Outcome, about, failures, not_run
from robfit.checks.sample import MIN_CHECKED_ROWS, CheckSample, dummies, too_few_rows_to_check
from robfit.core.arrays import TINY, Floats, median
from robfit.core.scales import robust_z_scores
from robfit.data.categories import Categories
from robfit.messages import flag, listing, quoted
from robfit.model.transform import IDENTITY

# Collinearity.
_MAX_INFLATION = 10  # The usual rule of thumb for a variance inflation factor.
_FAR = 4.0  # Rows past this robust z-score are downweighted, or they alone could correlate columns.
_MAX_LEVELS = 30  # A factor with more levels is left out.
_RIDGE = 1e-12  # It keeps a singular correlation matrix invertible.
_MAX_NAMED = 4
_MIN_SPARE_ROWS = 5  # The rows that are needed beyond one for each column.

# A discrete target.
_BINARY_SHARE = 0.97  # A target is binary if two values hold this share. The rest may be errors.
_TIED_SHARE = 0.5  # One value that holds this share of the rows draws the line to itself.
_TIED_SHARE_AT_AN_END = 0.3  # Less suffices at an end of the range, as at 0 or a detection limit.
_END_SHARE = 0.03  # A value is at an end if under this share of the rows lie beyond it.
_SMALL_COUNT = 20  # Counts with a larger median behave like any other amount.
_MANY_ZEROS = 0.1  # A count with this share of zeros fails even if it scatters evenly.


def check_collinearity(given: CheckInput) -> Outcome:
    """Check for variance inflation factors over 10, under robust weights.

    A variable's own powers and products do not count, since they are meant to be alike.
    """
    sample = given.sample
    robust_weights: Floats = np.ones(sample.n)
    if given.candidate is not None:
        sample, robust_weights = given.candidate.sample, given.candidate.fit.weights
    amounts = {one.name: one.amounts for one in sample.features if one.amounts is not None}
    if not amounts or len(sample.features) < 2:
        return not_run("collinearity", "it takes two predictors, one of them numeric")
    scores = np.column_stack([robust_z_scores(values) for values in amounts.values()])
    factors = [one.values for one in sample.features if isinstance(one.values, Categories)]
    levels = [dummies(values) for values in factors if len(values.levels) <= _MAX_LEVELS]
    columns = np.hstack([scores, *levels])
    weights = robust_weights * (_FAR / np.maximum(np.abs(scores).max(axis=1), _FAR)) ** 2
    if np.count_nonzero(weights) < columns.shape[1] + _MIN_SPARE_ROWS:
        return not_run("collinearity", "there are too few rows")
    inflations = dict(zip(amounts, _inflations(columns, weights), strict=False))
    names = sorted(inflations, key=lambda name: -inflations[name])
    inflated = [name for name in names if inflations[name] > _MAX_INFLATION]
    if not inflated:
        return Outcome("collinearity", "no predictor nearly repeats the others")
    verb = "follows" if len(inflated) == 1 else "follow"
    return Outcome(
        "collinearity",
        f"{listing(map(quoted, inflated), _MAX_NAMED)} nearly {verb} from the other predictors",
        failed=True,
        harm=Harm.NOTHING,
        term=inflated[0],
        size=f"that makes intervals up to {about(inflations[inflated[0]] ** 0.5)} times as wide",
        fix=(
            "Predictions hold, but the separate effects are hard to tell apart: "
            "leave out a predictor if they matter."
        ),
    )


def _inflations(columns: Floats, weights: Floats) -> Floats:
    """Return the variance inflation factors: the diagonal of the inverse correlation matrix."""
    centred = columns - np.average(columns, axis=0, weights=weights)
    products = (centred.T * weights) @ centred
    lengths = np.sqrt(products.diagonal()) + TINY**0.25
    correlations = products / np.outer(lengths, lengths)
    np.fill_diagonal(correlations, 1 + _RIDGE)
    return np.linalg.inv(correlations).diagonal()


def check_target(given: CheckInput) -> Outcome:
    """Check for a target that is binary, a small count, or mostly one value."""
    sample, problem = given.sample, given.regression.problem
    if problem.n < MIN_CHECKED_ROWS:
        return not_run("discrete_target", str(too_few_rows_to_check(problem)))
    observed, name = sample.observed, quoted(sample.design.target)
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
            f"Fit the other rows alone{_as_missing(sample, commonest)}, and ask separately when "
            "that value occurs.",
        )
    zeros = float(np.mean(observed == 0))
    response = sample.design.response
    is_allowed_for = response.transform != IDENTITY or bool(response.spread.terms)
    is_uneven = any(one.check in ("unequal_spread", "skew") for one in failures(given.earlier))
    if is_count and not is_allowed_for and (is_uneven or zeros >= _MANY_ZEROS):
        return _failure(
            f"{name} is a small count",
            f"its median is {median(observed):g}, and counts scatter more as they rise",
            f"Try {flag('transform', 'sqrt')}, or Poisson regression, which robfit does not have.",
            is_repairable=True,
        )
    return Outcome("discrete_target", "the target varies freely enough for a line")


def _as_missing(sample: CheckSample, value: float) -> str:
    """Offer `--na` for a value of the target, unless that would drop rows for other columns too."""
    design = sample.design
    target = design.recipe.target.operand
    others = (cells for key, cells in design.cells.items() if key not in target.inputs)
    text = f"{value:.15g}"
    is_elsewhere = any(
        text in cells.levels if isinstance(cells, Categories) else value in cells
        for cells in others
    )
    return "" if is_elsewhere or target.is_code else f", with {flag('na', text)}"


def _is_small_count(observed: Floats) -> bool:
    """Return whether the values are whole numbers that start at 0 or 1 and have a small median."""
    is_whole = (observed >= 0) & (observed == np.round(observed))
    return bool(is_whole.all() and observed.min() <= 1 and median(observed) <= _SMALL_COUNT)


def _failure(finding: str, size: str, fix: str, *, is_repairable: bool = False) -> Outcome:
    return Outcome(
        "discrete_target", finding, failed=True, size=size, fix=fix, is_repairable=is_repairable
    )
