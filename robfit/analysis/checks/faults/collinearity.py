"""Whether some predictors say nearly the same thing."""

import numpy as np

from robfit.analysis.checks.outcome import Outcome, about, not_run
from robfit.analysis.checks.subject import Subject, dummies
from robfit.core.arrays import TINY, Floats
from robfit.core.scales import robust_z_scores
from robfit.data.categories import Categories
from robfit.messages import flag, listing, quoted

_MOST_INFLATION = 10  # Of a variance: the usual rule of thumb.
_FAR = 4.0  # In standard deviations. Further rows could make a correlation by themselves.
_MOST_LEVELS = 30
_RIDGE = 1e-12
_MOST_NAMED = 4
_LEAST_SPARE_ROWS = 5


def check_collinearity(subject: Subject, trust: Floats) -> Outcome:
    """A variable's own powers and products do not count: they are meant to be alike."""
    amounts = {one.name: one.amounts for one in subject.features if one.amounts is not None}
    if not amounts or len(subject.features) < 2:
        return not_run("collinearity", "it takes two predictors, one of them numeric")
    scores = np.column_stack([robust_z_scores(values) for values in amounts.values()])
    factors = [one.values for one in subject.features if isinstance(one.values, Categories)]
    levels = [dummies(values) for values in factors if len(values.levels) <= _MOST_LEVELS]
    columns = np.hstack([scores, *levels])
    weights = trust * (_FAR / np.maximum(np.abs(scores).max(axis=1), _FAR)) ** 2
    if np.count_nonzero(weights) < columns.shape[1] + _LEAST_SPARE_ROWS:
        return not_run("collinearity", "there are too few rows")
    inflations = dict(zip(amounts, _inflations(columns, weights), strict=False))
    names = sorted(inflations, key=lambda name: -inflations[name])
    inflated = [name for name in names if inflations[name] > _MOST_INFLATION]
    if not inflated:
        return Outcome("collinearity", "no predictor nearly repeats the others")
    verb = "follows" if len(inflated) == 1 else "follow"
    return Outcome(
        "collinearity",
        f"{listing(map(quoted, inflated), _MOST_NAMED)} nearly {verb} from the other predictors",
        failed=True,
        term=inflated[0],
        size=f"that makes intervals up to {about(inflations[inflated[0]] ** 0.5)} times as wide",
        mend=(
            "Predictions hold, but the separate effects are hard to tell apart: "
            f"{flag('exclude')} a predictor if they matter."
        ),
    )


def _inflations(columns: Floats, weights: Floats) -> Floats:
    centred = columns - np.average(columns, axis=0, weights=weights)
    products = (centred.T * weights) @ centred
    lengths = np.sqrt(products.diagonal()) + TINY**0.25
    correlations = products / np.outer(lengths, lengths)
    np.fill_diagonal(correlations, 1 + _RIDGE)
    return np.linalg.inv(correlations).diagonal()
