"""Whether a target that spans orders of magnitude belongs on a log scale.

A line through such data rejects the whole tail, and the other checks then see too few rows.
"""

import numpy as np
from scipy.special import chdtrc

from robfit.analysis.checks.outcome import Outcome, about
from robfit.analysis.checks.repair import moves
from robfit.analysis.checks.repair.attempt import Attempt, attempt
from robfit.analysis.checks.repair.mends import Mends
from robfit.analysis.checks.trial import Trial
from robfit.messages import flag, quoted

_WIDE_SPAN = 4.0  # Of the target's upper tenth over its lower.
_LEAST_GAIN_PER_ROW = 0.1  # In log likelihood, after the price of the changes.


def check_scale(trial: Trial, alpha: float) -> Outcome | None:
    """None unless it fails."""
    low, high = np.quantile(trial.subject.observed, [0.1, 0.9])
    if not high > _WIDE_SPAN * low > 0:
        return None
    start = Attempt(Mends(), trial)
    logged = (mends for mends in moves.first_transforms(start) if mends.transform == "log")
    tried = [one for mends in logged if (one := attempt(mends, trial)) is not None]
    gain = max((one.merit - start.merit for one in tried), default=0.0)
    p_value = float(chdtrc(1, 2 * max(gain, 0.0)))
    if p_value >= alpha or gain < _LEAST_GAIN_PER_ROW * trial.problem.n:
        return None
    return Outcome(
        "skew",
        f"{quoted(trial.target)} is so skewed that a line suits its log far better",
        failed=True,
        p_value=p_value,
        size=f"its high values are about {about(high / low)} times its low ones",
        mend=f"Try {flag('transform', 'log')}.",
        is_mendable=True,
    )
